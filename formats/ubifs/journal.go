package ubifs

import (
	"cmp"
	"slices"
)

// The journal is what was written since the last commit. The log lists the buds that hold it.
type journal struct {
	// start is the sqnum at which the last commit began, or zero if that is not known.
	start sqnum
	// whole is set if the log names every bud.
	whole bool
	buds  []bud
	budIn map[LEB]int // places in buds
	nodes []*node
	// cuts are where the LEBs with a torn tail are to end.
	cuts       map[LEB]int
	tornWrites int
	// corrupt is set if nodes are lost in a way that no power cut explains, and damaged has the LEBs where that shows.
	corrupt bool
	damaged map[LEB]bool
	// hasUnplacedLoss is set if nodes are lost in another way than by damage within a bud.
	hasUnplacedLoss bool
	lag             int // see JournalLag
}

type journalReader struct {
	*layout
	*masters
	journal *journal
	faults  *faultLog
}

// readJournal needs the master node, or else searches for the last commit. It yields the buds, and
// their nodes up to any torn write.
func readJournal(lay *layout, m *masters, faults *faultLog) *journal {
	j := &journal{budIn: map[LEB]int{}, cuts: map[LEB]int{}, damaged: map[LEB]bool{}}
	jr := &journalReader{layout: lay, masters: m, journal: j, faults: faults}
	jr.readLog()
	jr.readBuds()
	return j
}

// A bud is the rest of a LEB, given to one of the three heads that write the journal.
type bud struct {
	place
	head  uint32
	sqnum sqnum
	// reached is where the head stood when a commit began that was not finished, or zero.
	reached int
}

const (
	gcHead    = 0 // copies nodes with their old sqnums, and has no groups
	baseHead  = 1 // writes all but the blocks of files
	headCount = 3
)

func (j *journal) isBud(leb LEB) bool {
	_, found := j.budIn[leb]
	return found
}

// covers reports whether a node's place is in the part of a bud that was written since the commit.
func (j *journal) covers(n *node) bool {
	i, found := j.budIn[n.leb]
	return found && int(n.offs) >= j.buds[i].offs
}

func (lay *layout) logLEBs() []LEB {
	end := lay.lptFirst()
	if lay.areasInferred {
		end = lay.mainFirst()
	}
	var lebs []LEB
	for leb := logLEB; leb < end && int(leb) < len(lay.lebs); leb++ {
		lebs = append(lebs, leb)
	}
	return lebs
}

// commitStart finds the node that began the last complete commit. Without a master node to give
// its number, that is the one just before the newest root of the index.
func (jr *journalReader) commitStart() (start *node) {
	var root *node
	if !jr.masterTrusted {
		root = jr.searchRoot()
		if root == nil {
			return nil
		}
	}
	for _, leb := range jr.logLEBs() {
		if !jr.leb(leb).startsWith(commitNode) {
			continue
		}
		n := &jr.leb(leb).nodes[0]
		matches := jr.masterTrusted && le.Uint64(jr.body(n)[csCmtNo:]) == jr.master.commit || !jr.masterTrusted && n.sqnum < root.sqnum
		if matches && (start == nil || n.sqnum > start.sqnum) {
			start = n
		}
	}
	if start != nil && !jr.masterTrusted && start.sqnum < jr.timeline().asOf(root) {
		return nil
	}
	return start
}

func (jr *journalReader) readLog() {
	j := jr.journal
	start := jr.commitStart()
	if start == nil {
		if m := jr.master; jr.masterTrusted {
			jr.faults.report(logLost, "the log does not start with commit %d in LEB %d", m.commit, uint32(m.log)).in(place{m.log, 0})
		}
		return
	}
	j.start, j.whole = start.sqnum, true
	chain := slices.DeleteFunc(jr.logLEBs(), func(leb LEB) bool {
		nodes := jr.leb(leb).nodes
		return len(nodes) == 0 || nodes[0].sqnum < j.start || nodes[0].kind != commitNode && nodes[0].kind != referenceNode
	})
	slices.SortFunc(chain, func(a, b LEB) int { return cmp.Compare(jr.leb(a).nodes[0].sqnum, jr.leb(b).nodes[0].sqnum) })
	next := start.leb
	for i, leb := range chain {
		if leb != next && !jr.areasInferred {
			jr.reportLog(next, 0)
		}
		jr.readLogLEB(leb, i == len(chain)-1)
		next = logLEB + (leb+1-logLEB)%LEB(jr.LogLEBs)
	}
	if m := jr.master; jr.masterTrusted && m.log != start.leb {
		jr.reportUntrue(jr.faults, "the log is to start in LEB %d, and starts in LEB %d", uint32(m.log), start.leb)
	}
	if next != start.leb && !jr.areasInferred {
		jr.checkLogEnd(next, true) // Linux reads one LEB more, to see that it is older
	}
	jr.findUnlogged()
}

func (jr *journalReader) reportLog(leb LEB, offs int) {
	jr.journal.whole = false
	jr.faults.report(logLost, "the log is damaged at %s", place{leb, offs}).in(place{leb, offs})
}

// checkLogEnd returns the offset at which the nodes to be believed end.
func (jr *journalReader) checkLogEnd(leb LEB, last bool) int {
	c := jr.leb(leb)
	if cut, torn := c.tornAt(0, jr.MinIO); torn && last && jr.mayBeCut() {
		jr.journal.tear(leb, c, cut)
		return cut
	}
	if len(c.damage) > 0 {
		jr.reportLog(leb, c.damage[0].start)
	} else if c.end%jr.MinIO != 0 {
		jr.reportLog(leb, c.end)
	}
	return c.end
}

// tear records that a LEB ends in an interrupted write.
func (j *journal) tear(leb LEB, c *content, cut int) {
	j.cuts[leb] = cut
	j.tornWrites++
	for i := c.firstFrom(cut); i < len(c.nodes); i++ {
		c.nodes[i].flags |= adrift
	}
}

func (jr *journalReader) readLogLEB(leb LEB, last bool) {
	j, c := jr.journal, jr.leb(leb)
	for i := range c.firstFrom(jr.checkLogEnd(leb, last)) {
		n := &c.nodes[i]
		if n.kind == commitNode && n.offs == 0 {
			continue // a commit that was not finished
		}
		if n.kind != referenceNode || n.sqnum < j.start {
			jr.reportLog(leb, int(n.offs))
			continue
		}
		body := jr.body(n)
		b := bud{place{LEB(le.Uint32(body[refLnum:])), int(int32(le.Uint32(body[refOffs:])))}, le.Uint32(body[refJhead:]), n.sqnum, 0}
		earlier, known := j.budIn[b.leb]
		switch {
		case b.head >= headCount || !jr.isWritePosition(b.place), known && (j.buds[earlier].head != b.head || j.buds[earlier].offs > b.offs):
			jr.reportLog(leb, int(n.offs))
		case !known:
			j.budIn[b.leb], j.buds = len(j.buds), append(j.buds, b)
		case b.head != gcHead:
			j.buds[earlier].reached = b.offs
		}
	}
}

// findUnlogged notices a log that has lost its end, by the newer nodes that it does not name.
func (jr *journalReader) findUnlogged() {
	j := jr.journal
	if !j.whole {
		return
	}
	for n := range jr.inMain() {
		if n.sqnum > j.start && !j.isBud(n.leb) && n.isFinishedWrite() {
			j.whole = false
			if jr.master != nil {
				jr.faults.report(logLost, "the log does not name LEB %d, which was written after the last commit", n.leb).in(place{jr.master.log, 0})
			}
			return
		}
	}
}

// isFinishedWrite reports whether a node is a leaf that ends its operation, and can be trusted.
func (n *node) isFinishedWrite() bool {
	return n.isLeaf() && !n.is(adrift|groupOpen)
}

// isLast reports whether a bud is where its head stopped writing. One more may have been named already.
func (jr *journalReader) isLast(i int) bool {
	later := 0
	for _, b := range jr.journal.buds[i+1:] {
		if b.head != jr.journal.buds[i].head {
			continue
		}
		later++
		if later > 1 || jr.leb(b.leb).end > b.offs {
			return false
		}
	}
	return true
}

func (jr *journalReader) readBuds() {
	j := jr.journal
	for i, b := range j.buds {
		c := jr.leb(b.leb)
		end := c.end
		last := jr.isLast(i)
		if last && jr.mayBeCut() {
			end = jr.cutTail(b)
		}
		// A head does not leave a LEB while that is empty, and a bud starts where the LEB was written to.
		if end == 0 && !last || end < b.offs && jr.mayBeCut() {
			j.hasUnplacedLoss = true
			jr.journal.reportDamage(jr.faults, b.place)
		}
		for _, d := range c.damage {
			if d.end > b.offs && d.start < end {
				jr.journal.reportDamage(jr.faults, place{b.leb, max(d.start, b.offs)})
			}
		}
		for k := c.firstFrom(b.offs); k < len(c.nodes) && int(c.nodes[k].offs) < end; k++ {
			switch n := &c.nodes[k]; {
			case !jr.replayable(n) && n.kind != authNode:
				j.hasUnplacedLoss = true
				jr.journal.reportDamage(jr.faults, place{b.leb, int(n.offs)})
			case n.kind != authNode && !n.is(adrift):
				j.nodes = append(j.nodes, n)
			case n.is(adrift):
				j.hasUnplacedLoss = true
			}
		}
	}
}

func (fl *flash) replayable(n *node) bool {
	if n.kind == truncationNode {
		from, to := decodeTruncation(fl.body(n))
		return n.key.valid() && to >= 0 && to < from && from <= maxFileSize
	}
	return n.isLeaf() && n.wellKeyed()
}

func (j *journal) reportDamage(faults *faultLog, at place) {
	j.corrupt = true
	if faults.layout.contains(at) {
		j.damaged[at.leb] = true
	}
	faults.report(journalCorrupt, "the journal is damaged at %s", at).in(at).losing()
}

// cutTail finds where a last bud ends once its interrupted write is undone, and with it the
// operation that this was part of.
func (jr *journalReader) cutTail(b bud) int {
	c := jr.leb(b.leb)
	cut, torn := c.tornAt(b.offs, jr.MinIO)
	if !torn {
		cut = c.end
	}
	first, last := c.firstFrom(b.offs), c.firstFrom(cut)
	if last > first && c.stopsOneBitShort(&c.nodes[last-1]) {
		last--
		c.flips = slices.DeleteFunc(c.flips, func(f flip) bool { return f.at >= int(c.nodes[last].offs) })
	}
	for last > first && jr.Flags.Has(Authentication) && c.nodes[last-1].kind != authNode {
		last--
	}
	for last > first && b.head != gcHead && c.nodes[last-1].is(groupOpen) {
		last--
	}
	if last < len(c.nodes) && int(c.nodes[last].offs) < cut {
		cut, torn = int(c.nodes[last].offs), true
	}
	if torn {
		jr.journal.tear(b.leb, c, cut)
	}
	return cut
}

// stopsOneBitShort reports whether the bit that was corrected in a node is one that its write did not reach.
func (c *content) stopsOneBitShort(n *node) bool {
	if len(c.flips) == 0 {
		return false
	}
	f := c.flips[len(c.flips)-1]
	return f.last && f.at >= int(n.offs) && f.at < n.end()
}
