package ubifs

import (
	"cmp"
	"slices"
)

// Every node that Linux writes, and every inode that it creates, takes the next sqnum, and no bud
// is collected before its commit. So the sqnums that are absent since the last commit count the
// nodes that the journal has lost, even where they have left nothing else behind.

// The fewest bytes that a sqnum takes in the write buffer of a head, and the sqnums that may be
// absent besides: those of a torn write, or of an inode whose creation failed.
const (
	baseBytesPerSqnum = 96
	dataBytesPerSqnum = 56
	spareSqnums       = 4
)

// findJournalGaps reports the losses of a journal that its log cannot show. It needs the torn
// tails, and to know whether the volume has seemed sound so far. It may find the journal corrupt.
func (ld *loader) findJournalGaps(seemsSound bool) {
	j := ld.journal
	if !ld.mayBeCut() || j.start == 0 || ld.journal.corrupt {
		return
	}
	if !j.whole {
		ld.findDamagedBuds()
	}
	if j.corrupt {
		return
	}
	lacksBud := slices.ContainsFunc(j.buds, func(b bud) bool { return ld.leb(b.leb) == nothing })
	if seemsSound && !lacksBud && !ld.mayLackLEBs() {
		ld.findLag()
		return
	}
	for _, end := range ld.unreachedPlaces() {
		j.hasUnplacedLoss = true
		j.reportDamage(ld.faults, end)
	}
	absent := ld.absentSqnums()
	if lost := ld.neverBuffered(absent); lost > 0 {
		j.corrupt, j.hasUnplacedLoss = true, true
		ld.faults.report(journalCorrupt, "the journal has lost about %d nodes, as their sqnums are absent", lost).losing()
	} else if !j.whole {
		ld.doubtHoles(absent)
	}
}

// findDamagedBuds takes a LEB for a bud from its first node that is newer than the commit.
func (ld *loader) findDamagedBuds() {
	for leb := ld.mainFirst(); int(leb) < len(ld.lebs); leb++ {
		c := ld.leb(leb)
		first := slices.IndexFunc(c.nodes, func(n node) bool { return n.journalled() && n.sqnum > ld.journal.start && !n.is(indexed) })
		if first < 0 || ld.journal.isBud(leb) {
			continue
		}
		cut, torn := ld.journal.cuts[leb]
		for _, d := range c.damage {
			if d.start > int(c.nodes[first].offs) && (!torn || d.start < cut) {
				ld.journal.reportDamage(ld.faults, place{leb, d.start})
			}
		}
	}
}

// A sqnumGap is a run of absent sqnums, just before one that is present.
type sqnumGap struct {
	before sqnum
	count  int
}

func (ld *loader) absentSqnums() (gaps []sqnumGap) {
	since := ld.journal.start
	if ld.index.root != nil {
		since = max(since, ld.index.root.sqnum)
	} else if ld.master != nil {
		since = max(since, ld.master.sqnum)
	}
	var present []sqnum
	opensLEB := map[sqnum]bool{}
	for n := range ld.surveyed() {
		if n.sqnum <= since {
			continue
		}
		present = append(present, n.sqnum)
		if n.offs == 0 {
			opensLEB[n.sqnum] = true
		}
		if n.kind == inodeNode {
			present = append(present, min(max(ld.inodeIn(n).created, since), n.sqnum))
		}
	}
	slices.Sort(present)
	for _, next := range present {
		count := int(min(next-since, MaxLEBs)) - 1
		if opensLEB[next] && !ld.journal.whole {
			count-- // its reference went with the log
		}
		if count > 0 {
			gaps = append(gaps, sqnumGap{next, count})
		}
		since = next
	}
	return gaps
}

// neverBuffered counts the absent sqnums, if a power cut cannot explain them. That takes from
// each head at most one buffer, of nodes that are newer than all that the head has written.
func (ld *loader) neverBuffered(gaps []sqnumGap) int {
	var lastBase, lastData sqnum
	for n := range ld.inMain() {
		switch {
		case !n.journalled() || n.is(adrift):
		case n.kind == dataNode:
			lastData = max(lastData, n.sqnum)
		default:
			lastBase = max(lastBase, n.sqnum)
		}
	}
	absentUntil := func(last sqnum) (count int) {
		for _, gap := range gaps {
			// Without the log, a lone one may be the reference of a bud that holds only copies.
			if gap.before <= last && (gap.count > 1 || ld.journal.whole) {
				count += gap.count
			}
		}
		return count
	}
	buffer := max(ld.MinIO, largestBuffer)
	explained := absentUntil(min(lastBase, lastData)) <= spareSqnums &&
		absentUntil(lastData) <= spareSqnums+buffer/baseBytesPerSqnum &&
		absentUntil(lastBase) <= spareSqnums+buffer/dataBytesPerSqnum
	if explained {
		return 0
	}
	return absentUntil(max(lastBase, lastData))
}

// doubtHoles is for a journal that may have lost a few blocks, which then read as holes. They are
// of the files that were written just before or after an absent sqnum, or where a LEB is torn.
func (ld *loader) doubtHoles(gaps []sqnumGap) {
	const nearby = 2 // a directory's inode may come between
	borders := func(n *node) bool {
		_, torn := ld.journal.cuts[n.leb]
		i, _ := slices.BinarySearchFunc(gaps, n.sqnum-nearby, func(gap sqnumGap, at sqnum) int { return cmp.Compare(gap.before, at) })
		return torn || i < len(gaps) && gaps[i].before-sqnum(gaps[i].count) <= n.sqnum+nearby
	}
	for n := range ld.inMain() {
		if n.isLeaf() && n.sqnum > ld.journal.start && borders(n) {
			ld.doubts.holes[n.key.inum()] = true
		}
	}
}
