package ubifs

import (
	"slices"

	"flashck/internal/region"
)

// An lpt is the LPT as the last commit left it.
type lpt struct {
	lptShape
	main  []space
	table []space
	// used is the space that the tree's own nodes take in each of its LEBs.
	used   []int
	packed [][]byte // the leaves in order, for the hash of an authenticated volume
}

func (fl *flash) lptNodeAt(g lptShape, at place, want lptType) (*bitCursor, bool) {
	if at.leb < 0 || at.offs < 0 || at.offs > fl.lebSize-g.nodeSizes[want] {
		return nil, false
	}
	b := make([]byte, g.nodeSizes[want])
	region.ReadFlash(fl.r, b, fl.offset(at))
	c, t, ok := g.open(b)
	return c, ok && t == want
}

// readLPT needs a master node that can be trusted. It yields the whole LPT, or else the place in
// the volume at which that breaks off, if there is one.
func readLPT(lay *layout, from *masters, faults *faultLog) (*lpt, *place) {
	m := from.master
	if !from.masterTrusted || lay.areasInferred || m.lebs > lay.lebCount || m.lebs <= int(lay.mainFirst()) {
		return nil, nil
	}
	r := lptReader{layout: lay, master: m, t: &lpt{lptShape: newLPTShape(&lay.Superblock, m.lebs), used: make([]int, lay.LPTLEBs)}}
	r.t.main = slices.Repeat([]space{{free: lay.lebSize}}, m.lebs-int(lay.mainFirst()))
	if r.descend(m.lptRoot, 0, 0) && r.tables() {
		return r.t, nil
	}
	faults.report(lptLost, "the LPT has no valid node at %s", r.last).in(r.last)
	if !lay.contains(r.last) {
		return nil, nil
	}
	return nil, new(r.last)
}

type lptReader struct {
	*layout
	master *master
	t      *lpt
	last   place
}

func (r *lptReader) node(at place, want lptType) (*bitCursor, bool) {
	r.last = at
	if at.leb < r.lptFirst() || at.leb >= r.orphanFirst() {
		return nil, false
	}
	r.t.used[at.leb-r.lptFirst()] += r.t.nodeSizes[want]
	return r.lptNodeAt(r.t.lptShape, at, want)
}

func (r *lptReader) descend(at place, depth, column int) bool {
	t, want := r.t, lptBranches
	if depth == t.height {
		want = lptProperties
	}
	c, ok := r.node(at, want)
	if !ok || c.get(t.numberBits) != t.number(depth, column) {
		return false
	}
	if want == lptProperties {
		t.packed = append(t.packed, c.node)
	}
	for child := column * lptFanout; child < (column+1)*lptFanout; child++ {
		if want == lptProperties {
			s := space{8 * c.get(t.spaceBits), 8 * c.get(t.spaceBits), c.get(1) == 1}
			if child < len(t.main) {
				t.main[child] = s
			}
			continue
		}
		below := place{r.lptFirst() + LEB(c.get(t.lebBits)), c.get(t.offsetBits)}
		absent, firstLeaf := below.leb == r.orphanFirst(), child<<(2*(t.height-depth-1))
		if !absent && firstLeaf < t.leaves && !r.descend(below, depth+1, child) {
			return false
		}
	}
	return true
}

func (r *lptReader) tables() bool {
	c, ok := r.node(r.master.lptTable, lptTable)
	for i := 0; ok && i < r.LPTLEBs; i++ {
		r.t.table = append(r.t.table, space{free: c.get(r.t.tableBits), dirty: c.get(r.t.tableBits)})
	}
	if ok && r.Flags.Has(BigLPT) {
		c, ok = r.node(r.master.lptSaved, lptSaved)
		for i := 0; ok && i < r.savedLEBs; i++ {
			leb := c.get(r.t.savedBits)
			ok = leb >= int(r.mainFirst()) && leb < r.lebCount
		}
	}
	return ok
}

// spaceOf is false where there is no LPT to ask. A LEB that the volume has gained since is empty.
func (ld *loader) spaceOf(leb LEB) (space, bool) {
	if ld.lpt == nil || leb < ld.mainFirst() {
		return space{}, false
	}
	if i := int(leb - ld.mainFirst()); i < len(ld.lpt.main) {
		return ld.lpt.main[i], true
	}
	return space{free: ld.lebSize}, true
}

func (lay *layout) usedIn(s space) int { return lay.lebSize - s.free - s.dirty }
