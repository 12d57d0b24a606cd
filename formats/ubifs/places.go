package ubifs

import (
	"flashck/internal/region"
	"flashck/internal/tree"
)

func (fs *fileSet) spanOf(n *node) region.Span {
	return region.SpanOf(fs.offset(n.place()), int64(n.length))
}

func (fs *fileSet) placesOf(holds tree.Holding, nodes []*node) (places []tree.Place) {
	for _, n := range nodes {
		if n.leb >= 0 && !n.is(missing) {
			places = append(places, tree.Place{Holds: holds, Region: fs.r, Span: fs.spanOf(n)})
		}
	}
	return places
}

func (t liveTree) Locate(id tree.ID) []tree.Place {
	f := t.file(Inum(id))
	return append(t.placesOf(tree.HoldsInode, f.only(inodeNode)), t.placesOf(tree.HoldsData, f.only(dataNode))...)
}

func (t *deletedTree) Locate(id tree.ID) []tree.Place {
	return t.placesOf(tree.HoldsData, t.former[id].blocks)
}

// Unallocated is what has been written in the main area and is no longer live, but for the LEBs of the index.
func (u filesystem) Unallocated() (free region.Spans) {
	v := u.Volume
	var live []region.Span
	for _, n := range v.fs.live {
		if n.leb >= 0 {
			live = append(live, region.SpanOf(v.fs.offset(n.place()), int64(n.size())))
		}
	}
	taken := region.Merge(live)
	for leb, use := range v.Usage() {
		if v.Area(LEB(leb)) == "main" && !use.Index {
			free = append(free, taken.Gaps(region.SpanOf(v.fs.offset(place{LEB(leb), 0}), int64(use.Written)))...)
		}
	}
	return region.Merge(free)
}
