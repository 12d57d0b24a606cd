package ubifs

import (
	"slices"

	"flashck/internal/region"
)

// matters reports whether Linux would read a LEB. It erases the others before it uses them.
func (v *Volume) matters(leb LEB) bool {
	if leb >= v.mainFirst() {
		s, _ := v.spaceOf(leb)
		return s.index || v.index.useOf(leb).index || v.journal.isBud(leb) || v.leb(leb).holds((*node).isLive)
	}
	return leb < v.lptFirst() && !v.areasInferred || leb < logLEB || leb >= v.orphanFirst() && v.dirty && !v.areasInferred
}

// belongs reports whether a node may lie in a LEB of the main area that holds the index, or files.
func belongs(n *node, isIndex bool) bool {
	if isIndex {
		return n.kind == indexNode
	}
	return n.journalled() && (!n.isLeaf() || n.wellKeyed())
}

// judgeDamage reports what the survey found wrong, where nothing that was lost with it says more.
func (v *Volume) judgeDamage() {
	lacking := map[LEB]bool{}
	for _, n := range v.live {
		if n.is(missing) {
			lacking[n.leb] = true
		}
	}
	for _, kind := range []FaultKind{IndexLost, JournalCorrupt} {
		if f := v.faults[kind]; f != nil {
			for _, leb := range f.LEBs {
				lacking[leb] = true
			}
		}
	}
	for i, c := range v.lebs {
		leb := LEB(i)
		if !v.matters(leb) {
			continue
		}
		end := v.believedEnd(leb)
		for _, flip := range c.flips {
			if flip.at < end {
				v.reportFlip(leb, flip.at)
			}
		}
		// Linux never looks past the superblock, and reads a LEB's erased space only when it scans it.
		for _, at := range c.specks {
			if leb != superblockLEB && (end == v.lebSize || at >= align(end+headerSize, v.MinIO)) {
				v.report(ErasedFlip, "a bit is flipped in the erased space at %s", place{leb, at}).in(place{leb, at})
			}
		}
		if at, found := v.garbageIn(leb, end); found && leb >= v.mainFirst() && !lacking[leb] {
			v.report(Garbage, "the bytes at %s are neither a node nor padding, though no live node was there", place{leb, at}).in(place{leb, at})
		}
	}
	v.findJournalGaps()
	// An unreadable eraseblock is more likely a bad one, unless the journal has a gap that it could fill.
	hasGap := !v.journal.whole || slices.ContainsFunc(v.journal.buds, func(b bud) bool { return v.leb(b.leb) == nothing })
	if v.has(JournalCorrupt) || v.mayBeCut() && (v.isTruncated() || hasGap && v.mayLackLEBs()) {
		v.doubtJournalled()
	}
}

// believedEnd is where a LEB's torn tail starts, or its size if it has none.
func (v *Volume) believedEnd(leb LEB) int {
	if cut, torn := v.journal.cuts[leb]; torn {
		return cut
	}
	c := v.leb(leb)
	if !v.mayBeCut() || leb < v.mainFirst() {
		return v.lebSize
	}
	if v.masterTrusted && leb == v.master.indexHead.leb && v.commitWasCutAt(v.master.indexHead) && !c.holds((*node).isLive) {
		return v.master.indexHead.offs
	}
	// Without the log any LEB may be a bud, and a commit may have taken any that holds nothing live.
	anyHead := !v.journal.whole || !v.masterTrusted || !v.journal.isBud(leb) && v.index.useOf(leb).bytes == 0
	if cut, torn := c.tornAt(0, v.MinIO); torn && anyHead && !c.holds(func(n *node) bool { return n.isLive() && n.end() > cut }) {
		v.tear(leb, cut)
		return cut
	}
	return v.lebSize
}

// commitWasCutAt reports whether writing went on at a head of the index or the LPT. Linux then
// wipes the rest of that LEB.
func (v *Volume) commitWasCutAt(head place) bool {
	if !v.dirty || head.offs < 0 || head.offs >= v.lebSize {
		return false
	}
	b := make([]byte, min(max(v.MinIO, usualBuffer), v.lebSize-head.offs))
	region.ReadFlash(v.r, b, v.offset(head))
	return !region.IsErased(b)
}

func (v *Volume) reportFlip(leb LEB, at int) {
	f := v.report(FlippedBit, "a bit is flipped at %s", place{leb, at}).in(place{leb, at})
	c := v.leb(leb)
	if i := c.firstFrom(at+1) - 1; i >= 0 && c.nodes[i].isLive() && at < c.nodes[i].end() {
		f.about(&c.nodes[i])
	}
}

func (v *Volume) garbageIn(leb LEB, end int) (int, bool) {
	c := v.leb(leb)
	if len(c.damage) > 0 && c.damage[0].start < end {
		return c.damage[0].start, true
	}
	isIndex := v.index.useOf(leb).index || c.startsWith(indexNode) && !c.holds((*node).isLive)
	if i := slices.IndexFunc(c.nodes, func(n node) bool { return int(n.offs) < end && !belongs(&n, isIndex) }); i >= 0 {
		return int(c.nodes[i].offs), true
	}
	return c.end, c.end < end && c.end%v.MinIO != 0 && end == v.lebSize
}

// doubtJournalled names the files that were being changed when the journal was written. The nodes
// that it has lost are most likely theirs, though they could be any file's.
func (v *Volume) doubtJournalled() {
	for _, f := range v.files {
		if !slices.ContainsFunc(f, v.isRecent) {
			continue
		}
		v.doubt(f.inum(), "its last changes may be in a part of the journal that is lost")
		if fault := v.faults[JournalCorrupt]; fault != nil {
			fault.touching(f.inum())
		}
	}
}
