package jffs2

import (
	"sort"

	"flashck/internal/region"
)

// A fragment is a range of a file, and the index of the node that holds it.
type fragment struct{ start, end, node uint32 }

func (f fragment) span() region.Span { return region.Span{Start: int64(f.start), End: int64(f.end)} }

// fragments are in order, and do not overlap.
type fragments []fragment

// layOut gives each byte below size to the newest of the chosen nodes that holds it. The nodes are oldest first.
func layOut(nodes []inodeNode, size uint32, chosen func(*inodeNode) bool) fragments {
	all := make(fragments, 0, len(nodes))
	for i := range nodes {
		if n := &nodes[i]; n.dsize > 0 && n.offset < size && chosen(n) {
			all = append(all, fragment{n.offset, min(n.offset+n.dsize, size), uint32(i)})
		}
	}
	return flatten(all)
}

// flatten works by halves, so that no order of writes costs quadratic time.
func flatten(pile []fragment) fragments {
	for i := 1; i < len(pile); i++ {
		if pile[i].start < pile[i-1].end {
			return overlay(flatten(pile[:len(pile)/2]), flatten(pile[len(pile)/2:]))
		}
	}
	return pile
}

// overlay changes older.
func overlay(older, newer fragments) fragments {
	merged := make(fragments, 0, len(older)+len(newer))
	for _, top := range newer {
		for len(older) > 0 && older[0].start < top.end {
			under := &older[0]
			if under.start < top.start {
				merged = append(merged, fragment{under.start, min(under.end, top.start), under.node})
			}
			if under.end > top.end {
				under.start = top.end
				break
			}
			older = older[1:]
		}
		merged = append(merged, top)
	}
	return append(merged, older...)
}

// within is the fragments that have a byte in s.
func (all fragments) within(s region.Span) fragments {
	if s.Empty() {
		return nil
	}
	all = all[sort.Search(len(all), func(i int) bool { return int64(all[i].end) > s.Start }):]
	return all[:sort.Search(len(all), func(i int) bool { return int64(all[i].start) >= s.End })]
}

// gaps is the bytes below size that no fragment holds.
func (all fragments) gaps(size uint32) (gaps region.Spans) {
	var end int64
	for _, f := range all {
		gaps, end = gaps.Add(region.Span{Start: end, End: int64(f.start)}), int64(f.end)
	}
	return gaps.Add(region.Span{Start: end, End: int64(size)})
}
