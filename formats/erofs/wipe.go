package erofs

import (
	"cmp"
	"slices"
	"sort"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// Uncompressed data has nothing to show that it is damaged. But damage seldom ends where a
// structure does, so the data next to a destroyed one is put in doubt.

// doubtNeighboursOfLost doubts each record that ends where garbage has replaced an inode, unless
// its padding shows that the garbage began later.
func (w *walker) doubtNeighboursOfLost() {
	for nid, fl := range w.lost {
		i, _ := w.search(nid)
		if fl.problem != inodeLost || nid.synthetic() || i == 0 || w.inodes[i-1].nid.boxed() != nid.boxed() {
			continue
		}
		before := w.inodes[i-1]
		a, at := w.v.place(nid)
		if padding := at - before.end; before.size > 0 && padding >= 0 && padding < slotSize {
			b := make([]byte, padding+slotSize)
			a.read(b, before.end)
			if !isBlank(b[padding:]) && (padding == 0 || !region.IsZero(b[:padding])) {
				w.doubtFor(inodeLost, before.nid, "uncertain: its record lies next to an inode that was destroyed")
			}
		}
	}
}

// doubtWipedRecords doubts each inode whose xattrs or mapping reach into a wipe.
func (w *walker) doubtWipedRecords() {
	for _, f := range w.inodes {
		a, at := w.v.place(f.nid)
		if wipes := w.v.wipesIn(region.Span{Start: at, End: f.end}); a == w.v.main && len(wipes) > 0 {
			// An extended inode ends in reserved zeros, and inline data is judged when it is read.
			if in := w.inode(f.nid); in != nil && in.size > 0 && in.layout != flatInline && f.end > at+in.headerSize {
				w.doubtFor(wipes[0].problem, f.nid, "inode uncertain: its record ends in bytes that may have been wiped or moved")
			}
		}
	}
}

func isBlank(b []byte) bool { return region.IsZero(b) || region.IsErased(b) }

// findWipes gives, in order, the runs of zeros or erased bytes in which a structure was lost.
func (v *Volume) findWipes(faults []layer.Fault) []flaw {
	slices.SortStableFunc(faults, func(a, b layer.Fault) int { return cmp.Compare(a.Offset, b.Offset) })
	var wipes []flaw
	var start [direntSize]byte
	done := int64(0)
	for _, f := range faults {
		destroysStructure := f.Problem == superblockLost || f.Problem == inodeLost || f.Problem == dirCorrupt
		if f.Offset < done || !destroysStructure {
			continue
		}
		if v.main.read(start[:], f.Offset) == nil && isBlank(start[:]) {
			run := region.Span{Start: v.runEnd(f.Offset, start[0], -1) + 1, End: v.runEnd(f.Offset, start[0], 1)}
			wipes, done = append(wipes, flaw{run, f.Problem, false, f.Offset, "it lies in bytes that were wiped"}), run.End
		}
	}
	return wipes
}

// runEnd steps from at to the first byte that is not fill.
func (v *Volume) runEnd(at int64, fill byte, step int64) int64 {
	page := make([]byte, pageSize)
	for at >= 0 && at < v.main.size {
		start := at &^ (pageSize - 1)
		v.main.read(page, start)
		for ; at >= start && at < start+pageSize; at += step {
			if page[at-start] != fill {
				return at
			}
		}
	}
	return at
}

// wipesIn gives the wipes that touch span.
func (v *Volume) wipesIn(span region.Span) []flaw {
	wipes := v.wiped[sort.Search(len(v.wiped), func(i int) bool { return v.wiped[i].End > span.Start }):]
	return wipes[:sort.Search(len(wipes), func(i int) bool { return wipes[i].Start >= span.End })]
}
