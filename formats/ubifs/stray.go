package ubifs

import (
	"iter"
	"slices"

	"flashck/internal/parallel"
	"flashck/internal/region"
)

// Stray is an eraseblock that holds data and is part of no volume.
type Stray struct {
	Data region.Region
	// LEB is where a stale copy once belonged in this volume.
	LEB LEB
	// Adopt is set instead for one that has lost its header, and makes it a LEB of this volume.
	Adopt func(LEB)
	// Restore is set for a stale copy that may only look half erased, and makes it that LEB again.
	Restore func()
	// Unrivalled is set if no other filesystem could have written it.
	Unrivalled bool
}

// Each adoption can bring more of the index to light, and so identify more eraseblocks.
const maxAdoptionRounds = 8

func (fl *flash) surveyStrays() {
	if fl.strays != nil || !fl.fitsHost() {
		return
	}
	fl.strays = make([]*content, len(fl.host.Strays))
	parallel.Workers(len(fl.strays), func() func(int) {
		worker := surveyor{leb: make([]byte, fl.lebSize)}
		return func(i int) { fl.strays[i] = worker.survey(fl.host.Strays[i].Data, 0, firstStray-LEB(i)) }
	})
}

// spareNodes yields the nodes of the main area, and those of its stale copies.
func (lay *layout) spareNodes() iter.Seq[*node] {
	lebs := slices.Clone(lay.lebs[min(int(lay.mainFirst()), len(lay.lebs)):])
	for i, c := range lay.strays {
		if stray := lay.host.Strays[i]; stray.Adopt == nil && stray.LEB >= lay.mainFirst() {
			lebs = append(lebs, c)
		}
	}
	return nodesOf(lebs)
}

// restoreNeeded takes back the eraseblocks that UBI takes for half erased, if they hold what the
// filesystem lacks. It reports whether it did.
func (ld *loader) restoreNeeded() bool {
	isCandidate := func(s Stray) bool { return s.Restore != nil && ld.isVacant(s.LEB) }
	if !ld.fitsHost() || !slices.ContainsFunc(ld.host.Strays, isCandidate) {
		return false
	}
	ld.surveyStrays()
	wanted := ld.expectations()
	var left []Stray
	for i, stray := range ld.host.Strays {
		if isCandidate(stray) && ld.isNeeded(i, wanted) {
			stray.Restore()
		} else {
			left = append(left, stray)
		}
	}
	restored := len(left) < len(ld.host.Strays)
	ld.host.Strays = left
	return restored
}

// isNeeded reports whether Linux would not have begun to erase a stray. It erases no bud before its
// commit, and nothing that the last commit points to before that has been copied.
func (ld *loader) isNeeded(i int, wanted map[expectation][]branch) bool {
	c, leb := ld.strays[i], ld.host.Strays[i].LEB
	if at, isBud := ld.journal.budIn[leb]; isBud {
		isNewWrite := func(n *node) bool { return n.isLeaf() && n.sqnum > ld.journal.buds[at].sqnum && !n.is(groupOpen) }
		if c.holds(isNewWrite) {
			return true
		}
		if ld.journal.buds[at].offs == 0 {
			return false
		}
	}
	if leb >= ld.mainFirst() {
		expected, found := byExpectation(c, wanted)
		return found && expected == leb
	}
	expected, found := ld.byKind(i)
	return found && expected == leb && !c.startsWith(masterNode)
}

// adoptStrays gives the eraseblocks that have lost their header to the unmapped LEBs whose
// content they have. It reports whether it did.
func (ld *loader) adoptStrays() bool {
	headerless := func(s Stray) bool { return s.Adopt != nil }
	if !ld.fitsHost() || !slices.ContainsFunc(ld.host.Strays, headerless) {
		return false
	}
	ld.surveyStrays()
	wanted := ld.expectations()
	var left []Stray
	adopted := false
	for _, identify := range []func(int) (LEB, bool){
		func(i int) (LEB, bool) { return byExpectation(ld.strays[i], wanted) },
		ld.byKind,
		func(i int) (LEB, bool) { return ld.anywhere(i, adopted) },
	} {
		for i, stray := range ld.host.Strays {
			if !headerless(stray) {
				continue
			}
			if leb, ok := identify(i); ok && ld.isVacant(leb) {
				stray.Adopt(leb)
				ld.host.Strays[i].Data, ld.host.Strays[i].Adopt, adopted = nil, nil, true
			}
		}
	}
	for _, stray := range ld.host.Strays {
		if stray.Data != nil {
			left = append(left, stray)
		}
	}
	ld.host.Strays = left
	return adopted
}

func (fl *flash) isVacant(leb LEB) bool {
	return leb >= 0 && int(leb) < len(fl.lebs) && !fl.host.Mapped(leb)
}

// An expectation is a node that the index points to, in a LEB that is not mapped.
type expectation struct {
	offs, length int
	isIndex      bool
}

func (ld *loader) expectations() map[expectation][]branch {
	wanted := map[expectation][]branch{}
	expect := func(b branch, isIndex bool) {
		if e := (expectation{b.offs, b.length, isIndex}); ld.isVacant(b.leb) {
			wanted[e] = append(wanted[e], b)
		}
	}
	if m := ld.master; m != nil {
		expect(branch{key: rootKey, place: m.root, length: m.rootLength}, true)
	}
	for _, n := range ld.live {
		if n.is(missing) {
			expect(branch{key: n.key, place: n.place(), length: int(n.length)}, false)
		}
	}
	for n := range ld.inMain() {
		if n.kind == indexNode && n.is(indexed) && ld.levelOf(n) > 0 {
			for _, b := range ld.branches(make([]branch, 0, usualFanout), n) {
				expect(b, true)
			}
		}
	}
	return wanted
}

// byExpectation picks the LEB in which most nodes are expected with the stray's keys, lengths and offsets.
func byExpectation(c *content, wanted map[expectation][]branch) (best LEB, found bool) {
	votes := map[LEB]int{}
	for n := range c.all {
		for _, b := range wanted[expectation{int(n.offs), int(n.length), n.kind == indexNode}] {
			if b.key == n.key {
				votes[b.leb]++
				if !found || votes[b.leb] > votes[best] {
					best, found = b.leb, true
				}
			}
		}
	}
	return best, found
}

// byKind places what only one LEB can hold, and the buds, whose nodes are newer than the index.
func (ld *loader) byKind(i int) (LEB, bool) {
	c, m := ld.strays[i], ld.master
	alone := ld.host.Strays[i].Unrivalled
	switch {
	case c.startsWith(superblockNode):
		return superblockLEB, decodeSuperblock(c.body(&c.nodes[0])).LEBSize == ld.lebSize
	case c.startsWith(masterNode):
		twin := m != nil && c.nodes[len(c.nodes)-1].kind == masterNode && sameMaster(c.body(&c.nodes[len(c.nodes)-1]), m.raw)
		if ld.isVacant(masterLEB) {
			return masterLEB, twin || m == nil && alone
		}
		return masterLEB + 1, twin
	case m == nil:
		return 0, false
	case c.startsWith(commitNode):
		return m.log, le.Uint64(c.body(&c.nodes[0])[csCmtNo:]) == m.commit
	case len(c.nodes) == 0 && ld.lptBreak != nil:
		first := make([]byte, ld.lebSize)
		region.ReadFlash(ld.host.Strays[i].Data, first, 0)
		_, _, ok := newLPTShape(&ld.Superblock, ld.lebCount).open(first)
		return ld.lptBreak.leb, ok
	}
	// A bud's first node follows its reference closely, unless it is a copy with an old sqnum.
	const closely = 16
	for _, b := range ld.journal.buds {
		n := c.at(b.offs)
		if n == nil || !ld.isVacant(b.leb) || !ld.journal.wasCurrent(b, n) {
			continue
		}
		if alone || n.sqnum-b.sqnum < closely {
			return b.leb, true
		}
	}
	return 0, false
}

// wasCurrent reports whether a bud was the one that its head wrote to when a node was made.
func (j *journal) wasCurrent(b bud, n *node) bool {
	cameBetween := func(next bud) bool { return next.head == b.head && next.sqnum > b.sqnum && next.sqnum < n.sqnum }
	return n.journalled() && b.head != gcHead && n.sqnum > b.sqnum && !slices.ContainsFunc(j.buds, cameBetween)
}

// anywhere is the last resort, for a volume whose index cannot say what it lacks. Leaves do not
// know their place, so any LEB will do.
func (ld *loader) anywhere(i int, progress bool) (LEB, bool) {
	c := ld.strays[i]
	if progress || len(ld.index.blind) == 0 || !ld.host.Strays[i].Unrivalled || !c.holds((*node).isLeaf) {
		return 0, false
	}
	fallback, found := LEB(0), false
	for leb := ld.mainFirst(); int(leb) < ld.lebCount; leb++ {
		if s, known := ld.spaceOf(leb); ld.isVacant(leb) && (!known || !s.index && ld.usedIn(s) > 0) {
			fallback, found = leb, true
			if !known || s.free == ld.lebSize-c.end {
				break
			}
		}
	}
	return fallback, found
}
