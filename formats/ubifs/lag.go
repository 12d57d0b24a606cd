package ubifs

import (
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// A dump of a mounted volume shows each LEB as it stood when it was read. The journal of such a dump
// can look like that of a power cut, except that one head has gone on long after another stopped.

// JournalLag is how many nodes are absent from a journal that shows no damage, if a power cut cannot
// explain that. Otherwise it is zero. It is for flashck's own packages.
func (v *Volume) JournalLag() int { return v.journalLag }

// LaggingLEBs lists the LEBs that stop short of nodes which the rest refers to, as if they were read
// before those were written. It gives nil if there is damage that a later write would not explain.
// It is for flashck's own packages.
func (v *Volume) LaggingLEBs() []LEB {
	var lebs []LEB
	for _, g := range v.faults.inOrder() {
		switch g.Problem {
		case superblockLost, masterLost, flippedBit, lebGarbage:
			return nil
		case indexLost, nodesLost:
			if g.Offset == layer.Nowhere {
				return nil
			}
			size := int64(v.LEBSize)
			rest := make([]byte, size-g.Offset%size)
			region.ReadFlash(v.fs.r, rest, g.Offset)
			if !region.IsErased(rest) {
				return nil
			}
			lebs = append(lebs, LEB(g.Offset/size))
		case logLost:
			if len(g.lebs) > 0 {
				lebs = append(lebs, g.lebs[0])
			}
		}
	}
	slices.Sort(lebs)
	return slices.Compact(lebs)
}

// findLag is for a volume with no other fault, so it counts only what no healthy device leaves.
func (ld *loader) findLag() {
	gaps := slices.DeleteFunc(ld.absentSqnums(), func(gap sqnumGap) bool {
		// A creation that fails takes one sqnum. Each mount takes some for master nodes, which are erased in time.
		return gap.count == 1 || ld.master != nil && gap.before <= ld.master.sqnum
	})
	ld.journal.lag = max(ld.neverBuffered(gaps), ld.absentFromShortBuds(gaps), len(ld.unreachedPlaces()))
	if ld.journal.lag > 0 {
		ld.journal.corrupt, ld.journal.hasUnplacedLoss = true, true
		ld.faults.report(journalCorrupt, "the journal lacks about %d nodes, as their sqnums are absent", ld.journal.lag).losing()
	}
}

// unreachedPlaces lists the ends of the buds that stop short of where a commit saw their head. A head
// writes its buffer before a commit records its place, so each lacks a node or more.
func (ld *loader) unreachedPlaces() (ends []place) {
	for _, b := range ld.journal.buds {
		if end := ld.leb(b.leb).end; end < b.reached {
			ends = append(ends, place{b.leb, end})
		}
	}
	return ends
}

// absentFromShortBuds counts the sqnums that are absent between the end of a bud and the next bud of
// its head, where there was room for them. A head flushes its buffer before it moves on.
func (ld *loader) absentFromShortBuds(gaps []sqnumGap) (count int) {
	var latest [headCount]*bud
	for i := range ld.journal.buds {
		next := &ld.journal.buds[i]
		left := latest[next.head]
		latest[next.head] = next
		if left == nil || next.head == gcHead || ld.leb(next.leb).end <= next.offs {
			continue
		}
		c := ld.leb(left.leb)
		if len(c.nodes) == 0 || ld.lebSize-c.end < ld.MinIO+2*blockSize {
			continue
		}
		stopped := max(left.sqnum, c.nodes[len(c.nodes)-1].sqnum)
		for _, gap := range gaps {
			if gap.before > stopped && gap.before <= next.sqnum {
				count += gap.count
			}
		}
	}
	return count
}
