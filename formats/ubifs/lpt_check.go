package ubifs

import (
	"fmt"

	"flashck/internal/region"
	"flashck/internal/round"
)

// judgeLPT holds the LPT and the master's totals against the index that was committed with them.
// It needs to know which LEBs have lost nodes, and yields only faults.
func (ld *loader) judgeLPT(lost *losses) {
	if ld.lpt == nil || !ld.index.exact() || ld.index.wrong {
		return
	}
	m := ld.master
	for i, s := range ld.lpt.main {
		leb := ld.mainFirst() + LEB(i)
		if why := ld.spaceFault(leb, s, lost); why != "" {
			ld.faults.report(lptWrong, "the LPT says that LEB %d %s", leb, why).in(place{leb, 0})
			return
		}
	}
	for i, s := range ld.lpt.table {
		leb := ld.lptFirst() + LEB(i)
		if why := ld.tableFault(leb, s, ld.lpt.used[i]); why != "" {
			ld.faults.report(lptWrong, "the LPT says that its own LEB %d %s", leb, why).in(place{leb, 0})
			return
		}
	}
	if ld.masterUntrue {
		return
	}
	real := ld.sumUp(ld.lpt.main)
	head, _ := ld.spaceOf(m.indexHead.leb)
	for _, total := range []struct {
		name         string
		stated, real int64
	}{
		{"free space", m.totals.free, real.free}, {"dirty space", m.totals.dirty, real.dirty}, {"used space", m.totals.used, real.used},
		{"dead space", m.totals.dead, real.dead}, {"dark space", m.totals.dark, real.dark}, {"size of the index", m.indexSize, ld.index.size},
		{"number of empty LEBs", int64(m.totals.emptyLEBs), int64(real.emptyLEBs)}, {"number of index LEBs", int64(m.totals.indexLEBs), int64(real.indexLEBs)},
		{"head of the index", int64(m.indexHead.offs), int64(ld.lebSize - head.free)},
	} {
		if total.stated != total.real {
			ld.faults.report(masterTotals, "the master node gives the %s as %d, and it is %d", total.name, total.stated, total.real).in(place{masterLEB, 0})
			return
		}
	}
}

func (ld *loader) spaceFault(leb LEB, s space, lost *losses) string {
	c, use := ld.leb(leb), ld.index.use.of(leb)
	bud, isBud := ld.journal.budIn[leb]
	// What the journal has written to, or emptied, has moved on since the commit.
	unchanged := c.holds((*node).isLive) && !isBud && ld.journal.whole && !lost.inLEB[leb]
	isIndexHead := leb == ld.master.indexHead.leb && !ld.dirty
	endDiffers := len(c.damage) == 0 && s.free != ld.lebSize-c.end
	switch {
	case s.free%ld.MinIO != 0 || ld.usedIn(s) != use.bytes:
		return fmt.Sprintf("has %d bytes free and %d dirty, which leaves %d, but %d are in use", s.free, s.dirty, ld.usedIn(s), use.bytes)
	case isBud && ld.journal.buds[bud].offs != 0 && ld.journal.buds[bud].offs != ld.lebSize-s.free:
		return fmt.Sprintf("has %d bytes free, but the journal goes on there at %d", s.free, ld.journal.buds[bud].offs)
	case use.bytes > 0 && s.index != use.index, s.index && !ld.dirty && c.startsWith(inodeNode, dataNode, entryNode, xattrNode):
		return "holds the other kind of node, index or files"
	case endDiffers && (unchanged && !s.index || isIndexHead):
		return fmt.Sprintf("has %d bytes free, but it has %d", s.free, ld.lebSize-c.end)
	}
	return ""
}

func (ld *loader) tableFault(leb LEB, s space, used int) string {
	if ld.usedIn(s) != used {
		return fmt.Sprintf("has %d bytes free and %d dirty, which leaves %d, but %d are in use", s.free, s.dirty, ld.usedIn(s), used)
	}
	head, written := ld.master.lptHead, ld.lebSize-s.free
	if head.leb < ld.lptFirst() || head.leb >= ld.orphanFirst() || leb == head.leb && head.offs != written {
		return fmt.Sprintf("has %d bytes free, but the master node puts its head at %s", s.free, head)
	}
	if written == 0 {
		return ""
	}
	b := make([]byte, ld.lebSize)
	region.ReadFlash(ld.r, b, ld.offset(place{leb, 0}))
	for at := 0; at < written; {
		if _, t, ok := ld.lpt.open(b[at:]); ok {
			at += ld.lpt.nodeSizes[t]
		} else if at%ld.MinIO != 0 {
			at = round.Up(at, ld.MinIO)
		} else {
			return fmt.Sprintf("is written up to %d, but its nodes stop at %d", written, at)
		}
	}
	if !region.IsErased(b[written:]) && (leb != head.leb || !ld.commitWasCutAt(head)) {
		return fmt.Sprintf("is erased from %d on, but it is not", written)
	}
	return ""
}
