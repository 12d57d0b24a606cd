package qnx6

import (
	"cmp"
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// gaps gives the leaves within a file's size that have no block: its holes and its lost ranges.
func (g Geometry) gaps(f *file) region.Spans {
	var held region.Spans
	for _, r := range f.runs {
		held = held.Add(region.Span{Start: r.index, End: r.end()})
	}
	return held.Gaps(region.Span{End: g.blocksFor(f.size)})
}

// matchGapsWithStrays weighs the blocks that are in use and have no owner against the files that
// lack blocks. An erased pointer looks like a hole, so holes are then in doubt. If one file lacks
// exactly as many as there are, they are its own, and most likely in ascending order.
func (l *loader) matchGapsWithStrays() {
	strays := l.marked.countWithout(l.owned)
	if strays == 0 || l.later != nil {
		return
	}
	var lacking []*file
	for _, f := range l.ordered {
		if f.mode.Type() == tree.Regular && f.leafCount() < l.blocksFor(f.size) {
			lacking = append(lacking, f)
			f.noteDamage().uncertain = region.Merge(slices.Concat(f.noteDamage().uncertain, l.gaps(f)))
		}
	}
	if len(lacking) == 1 && l.gaps(lacking[0]).Len() == strays && l.owned.countWithout(l.marked) == 0 {
		l.refill(lacking[0], slices.Collect(l.marked.without(l.owned)))
	}
}

func (l *loader) refill(f *file, blocks []Block) {
	l.withdrawFaults(func(fault layer.Fault) bool { return fault.Problem == badPointer && inodeOf(fault) == f.number })
	l.fault(badPointer, f.number, "its pointers to %s are lost, and just as many are in use with no owner", display.Count(len(blocks), "block"))
	l.Sparse -= count(f.leafCount()+f.lostLeaves() < l.blocksFor(f.size))
	var found blockMap
	for _, gap := range l.gaps(f) {
		for index := gap.Start; index < gap.End; index, blocks = index+1, blocks[1:] {
			found.add(index, blocks[0])
		}
	}
	l.own(found)
	f.runs = mergeRuns(f.runs, found.runs)
	f.damage.lost, f.damage.rewriteTree = nil, true
}

// mergeRuns joins two lists that map different leaves.
func mergeRuns(a, b []run) []run {
	runs := slices.Concat(a, b)
	slices.SortFunc(runs, func(a, b run) int { return cmp.Compare(a.index, b.index) })
	return runs
}
