package qnx6

import (
	"flashck/internal/region"
	"flashck/internal/tree"
)

// Locate is for flashck's own packages.
func (s *Snapshot) Locate(id tree.ID) []tree.Place {
	f := s.files[InodeNumber(id)]
	var places []tree.Place
	if s.tableBlock(f.number) != noBlock {
		places = append(places, tree.Place{Holds: tree.HoldsInode, Region: s.region, Span: region.SpanOf(s.inodeOffset(f.number), inodeSize)})
	}
	return append(places, s.dataPlaces(f)...)
}

func (t *deletedTree) Locate(id tree.ID) []tree.Place { return t.dataPlaces(t.files[id]) }

func (d *disk) dataPlaces(f *file) (places []tree.Place) {
	for _, r := range f.runs {
		span := d.bytesOf(r).Intersect(region.SpanOf(d.Offset(r.block), f.size-r.index*d.BlockSize))
		places = append(places, tree.Place{Holds: tree.HoldsData, Region: d.region, Span: span})
	}
	return places
}

// Unallocated is the blocks that the current snapshot does not use.
func (q filesystem) Unallocated() (free region.Spans) {
	s := q.volume.Current()
	for b := range Block(s.present) {
		if !s.owned.has(b) {
			free = free.Add(region.SpanOf(s.Offset(b), s.BlockSize))
		}
	}
	return free
}
