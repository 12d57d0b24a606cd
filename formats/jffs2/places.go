package jffs2

import (
	"flashck/internal/region"
	"flashck/internal/tree"
)

func (t liveTree) Locate(id tree.ID) []tree.Place { return t.fs.placesOf(t.fs.files.get(inum(id))) }

func (t *deletedTree) Locate(id tree.ID) []tree.Place { return t.fs.placesOf(t.former[id].file()) }

// placesOf gives whole nodes. The newest has the attributes.
func (m *medium) placesOf(f *file) (places []tree.Place) {
	if f.latest != nil {
		places = append(places, tree.Place{Holds: tree.HoldsInode, Region: m.r, Span: region.SpanOf(f.latest.at, inodeSize)})
	}
	for _, part := range f.fragments {
		places = append(places, tree.Place{Holds: tree.HoldsData, Region: m.r, Span: f.nodes[part.node].span()})
	}
	return places
}
