package ubifs

import (
	"maps"
	"slices"

	"flashck/internal/region"
	"flashck/internal/round"
)

// matters reports whether Linux would read a LEB. It erases the others before it uses them.
func (ld *loader) matters(leb LEB) bool {
	if leb >= ld.mainFirst() {
		s, _ := ld.spaceOf(leb)
		return s.index || ld.index.use.of(leb).index || ld.journal.isBud(leb) || ld.leb(leb).holds((*node).isLive)
	}
	if leb < logLEB {
		return true
	}
	inLog, inOrphans := leb < ld.lptFirst(), leb >= ld.orphanFirst()
	return !ld.areasInferred && (inLog || inOrphans && ld.dirty)
}

// belongs reports whether a node may lie in a LEB of the main area that holds the index, or files.
func belongs(n *node, isIndex bool) bool {
	if isIndex {
		return n.kind == indexNode
	}
	return n.journalled() && (!n.isLeaf() || n.wellKeyed())
}

// judgeDamage reports what the survey found wrong, where nothing that was lost with it says more.
// It needs the live leaves. It records the remaining torn tails, and yields the LEBs with flipped bits.
func (ld *loader) judgeDamage() (flipped []LEB) {
	lacking := maps.Clone(ld.index.damaged)
	maps.Copy(lacking, ld.journal.damaged)
	for _, n := range ld.live {
		if n.is(missing) {
			lacking[n.leb] = true
		}
	}
	for i, c := range ld.lebs {
		leb := LEB(i)
		if !ld.matters(leb) {
			continue
		}
		end := ld.believedEnd(leb)
		for _, flip := range c.flips {
			if flip.at < end {
				ld.reportFlip(leb, flip.at)
				flipped = append(flipped, leb)
			}
		}
		// Linux never looks past the superblock, and reads a LEB's erased space only when it scans it.
		for _, at := range c.specks {
			if leb != superblockLEB && (end == ld.lebSize || at >= round.Up(end+headerSize, ld.MinIO)) {
				ld.faults.report(erasedFlip, "a bit is flipped in the erased space at %s", place{leb, at}).in(place{leb, at})
				flipped = append(flipped, leb)
			}
		}
		if at, found := ld.garbageIn(leb, end); found && leb >= ld.mainFirst() && !lacking[leb] {
			ld.faults.report(lebGarbage, "the bytes at %s are neither a node nor padding, though no live node was there", place{leb, at}).in(place{leb, at})
		}
	}
	return slices.Compact(flipped)
}

// journalMayLackNodes reports whether writes that were finished may be absent from the journal.
func (ld *loader) journalMayLackNodes() bool {
	// An unreadable eraseblock is more likely a bad one, unless the journal has a gap that it could fill.
	hasGap := !ld.journal.whole || slices.ContainsFunc(ld.journal.buds, func(b bud) bool { return ld.leb(b.leb) == nothing })
	mayLackBuds := ld.isTruncated() || hasGap && ld.mayLackLEBs()
	return ld.journal.corrupt || ld.mayBeCut() && mayLackBuds
}

// believedEnd is where a LEB's torn tail starts, or its size if it has none.
func (ld *loader) believedEnd(leb LEB) int {
	if cut, torn := ld.journal.cuts[leb]; torn {
		return cut
	}
	c := ld.leb(leb)
	if !ld.mayBeCut() || leb < ld.mainFirst() {
		return ld.lebSize
	}
	if ld.masterTrusted && leb == ld.master.indexHead.leb && ld.commitWasCutAt(ld.master.indexHead) && !c.holds((*node).isLive) {
		return ld.master.indexHead.offs
	}
	// Without the log any LEB may be a bud, and a commit may have taken any that holds nothing live.
	anyHead := !ld.journal.whole || !ld.masterTrusted || !ld.journal.isBud(leb) && ld.index.use.of(leb).bytes == 0
	if cut, torn := c.tornAt(0, ld.MinIO); torn && anyHead && !c.holds(func(n *node) bool { return n.isLive() && n.end() > cut }) {
		ld.journal.tear(leb, c, cut)
		return cut
	}
	return ld.lebSize
}

// commitWasCutAt reports whether writing went on at a head of the index or the LPT. Linux then
// wipes the rest of that LEB.
func (ld *loader) commitWasCutAt(head place) bool {
	if !ld.dirty || head.offs < 0 || head.offs >= ld.lebSize {
		return false
	}
	b := make([]byte, min(max(ld.MinIO, usualBuffer), ld.lebSize-head.offs))
	region.ReadFlash(ld.r, b, ld.offset(head))
	return !region.IsErased(b)
}

func (ld *loader) reportFlip(leb LEB, at int) {
	f := ld.faults.report(flippedBit, "a bit is flipped at %s", place{leb, at}).in(place{leb, at})
	c := ld.leb(leb)
	if i := c.firstFrom(at+1) - 1; i >= 0 && c.nodes[i].isLive() && at < c.nodes[i].end() {
		f.about(&c.nodes[i])
	}
}

func (ld *loader) garbageIn(leb LEB, end int) (int, bool) {
	c := ld.leb(leb)
	if len(c.damage) > 0 && c.damage[0].start < end {
		return c.damage[0].start, true
	}
	isIndex := ld.index.use.of(leb).index || c.startsWith(indexNode) && !c.holds((*node).isLive)
	if i := slices.IndexFunc(c.nodes, func(n node) bool { return int(n.offs) < end && !belongs(&n, isIndex) }); i >= 0 {
		return int(c.nodes[i].offs), true
	}
	return c.end, c.end < end && c.end%ld.MinIO != 0 && end == ld.lebSize
}

// damagedLEBs are those that a block map marks.
func (ld *loader) damagedLEBs(lost *losses) map[LEB]bool {
	damaged := maps.Clone(lost.inLEB)
	for i, c := range ld.lebs {
		leb := LEB(i)
		if _, torn := ld.journal.cuts[leb]; len(c.damage) > 0 && !torn && ld.matters(leb) {
			damaged[leb] = true
		}
	}
	// What follows the node is never read, and mkfs.ubifs leaves zeros there.
	damaged[superblockLEB] = ld.superblockInferred
	return damaged
}
