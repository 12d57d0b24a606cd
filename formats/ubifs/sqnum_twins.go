package ubifs

import (
	"cmp"
	"slices"
)

// renumberTwins finds the nodes of the journal that share a sqnum, which Linux asserts against when
// it sorts them. A live one gets a new sqnum, as garbage collection may put it in a journal again.
// It needs the live leaves to be settled.
func (ld *loader) renumberTwins() {
	nodes := slices.Clone(ld.journal.nodes)
	slices.SortStableFunc(nodes, func(a, b *node) int { return cmp.Compare(a.sqnum, b.sqnum) })
	for i := 1; i < len(nodes); i++ {
		first, twin := nodes[i-1], nodes[i]
		if first.sqnum != twin.sqnum {
			continue
		}
		f := ld.faults.report(journalTwins, "the journal's nodes at %s and %s both have sqnum %d", first.place(), twin.place(), twin.sqnum).about(twin)
		if ld.compareLeaves(first, twin) == 0 && !slices.Equal(ld.bytesOf(first), ld.bytesOf(twin)) {
			f.inferring()
			ld.doubts.add(twin.key.inum(), "two versions of one of its nodes have the same sqnum")
		}
		if twin.isLive() {
			ld.replace(twin, ld.bytesOf(twin))
		}
	}
	ld.regroup()
}
