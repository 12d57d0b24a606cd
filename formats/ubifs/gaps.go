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

// findJournalGaps reports the losses of a journal that its log cannot show.
func (v *Volume) findJournalGaps() {
	j := &v.journal
	if !v.mayBeCut() || j.start == 0 || v.has(JournalCorrupt) {
		return
	}
	if !j.whole {
		v.findDamagedBuds()
	}
	// The count is not trusted to condemn a volume that shows nothing else.
	lacksBud := slices.ContainsFunc(j.buds, func(b bud) bool { return v.leb(b.leb) == nothing })
	if v.has(JournalCorrupt) || len(v.faults) == 0 && !lacksBud && !v.mayLackLEBs() {
		return
	}
	absent := v.absentSqnums()
	if lost := v.neverBuffered(absent); lost > 0 {
		v.report(JournalCorrupt, "the journal has lost about %d nodes, as their sqnums are absent", lost).losing()
	} else if !j.whole {
		v.doubtHoles(absent)
	}
}

// findDamagedBuds takes a LEB for a bud from its first node that is newer than the commit.
func (v *Volume) findDamagedBuds() {
	for leb := v.mainFirst(); int(leb) < len(v.lebs); leb++ {
		c := v.leb(leb)
		first := slices.IndexFunc(c.nodes, func(n node) bool { return n.journalled() && n.sqnum > v.journal.start && !n.is(indexed) })
		if first < 0 || v.journal.isBud(leb) {
			continue
		}
		cut, torn := v.journal.cuts[leb]
		for _, d := range c.damage {
			if d.start > int(c.nodes[first].offs) && (!torn || d.start < cut) {
				v.budDamaged(place{leb, d.start})
			}
		}
	}
}

// A sqnumGap is a run of absent sqnums, just before one that is present.
type sqnumGap struct {
	before sqnum
	count  int
}

func (v *Volume) absentSqnums() (gaps []sqnumGap) {
	since := v.journal.start
	if v.index.root != nil {
		since = max(since, v.index.root.sqnum)
	} else if v.master != nil {
		since = max(since, v.master.sqnum)
	}
	var present []sqnum
	opensLEB := map[sqnum]bool{}
	for n := range v.surveyed() {
		if n.sqnum <= since {
			continue
		}
		present = append(present, n.sqnum)
		if n.offs == 0 {
			opensLEB[n.sqnum] = true
		}
		if n.kind == inodeNode {
			present = append(present, min(max(decodeInode(v.body(n)).created, since), n.sqnum))
		}
	}
	slices.Sort(present)
	for _, next := range present {
		count := int(min(next-since, MaxLEBs)) - 1
		if opensLEB[next] && !v.journal.whole {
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
func (v *Volume) neverBuffered(gaps []sqnumGap) int {
	var lastBase, lastData sqnum
	for n := range v.inMain() {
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
			if gap.before <= last && (gap.count > 1 || v.journal.whole) {
				count += gap.count
			}
		}
		return count
	}
	buffer := max(v.MinIO, largestBuffer)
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
func (v *Volume) doubtHoles(gaps []sqnumGap) {
	const nearby = 2 // a directory's inode may come between
	borders := func(n *node) bool {
		_, torn := v.journal.cuts[n.leb]
		i, _ := slices.BinarySearchFunc(gaps, n.sqnum-nearby, func(gap sqnumGap, at sqnum) int { return cmp.Compare(gap.before, at) })
		return torn || i < len(gaps) && gaps[i].before-sqnum(gaps[i].count) <= n.sqnum+nearby
	}
	for n := range v.inMain() {
		if n.isLeaf() && n.sqnum > v.journal.start && borders(n) {
			v.holes[n.key.inum()] = true
		}
	}
}
