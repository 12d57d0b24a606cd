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

func (v *Volume) surveyStrays() {
	if v.strays != nil || v.host == nil || v.host.LEBSize != v.lebSize {
		return
	}
	v.strays = make([]*content, len(v.host.Strays))
	parallel.Workers(len(v.strays), func() func(int) {
		worker := surveyor{leb: make([]byte, v.lebSize)}
		return func(i int) { v.strays[i] = worker.survey(v.host.Strays[i].Data, 0, firstStray-LEB(i)) }
	})
}

// spareNodes yields the nodes of the main area, and those of its stale copies.
func (v *Volume) spareNodes() iter.Seq[*node] {
	lebs := slices.Clone(v.lebs[min(int(v.mainFirst()), len(v.lebs)):])
	for i, c := range v.strays {
		if stray := v.host.Strays[i]; stray.Adopt == nil && stray.LEB >= v.mainFirst() {
			lebs = append(lebs, c)
		}
	}
	return nodesOf(lebs)
}

// restoreBuds takes back the eraseblocks of buds that are not mapped, if they hold a finished write
// that is newer than the bud. Linux erases no bud before its commit. It reports whether it did.
func (v *Volume) restoreBuds() bool {
	if v.host == nil || v.host.LEBSize != v.lebSize {
		return false
	}
	for i, stray := range v.host.Strays {
		at, isBud := v.journal.budIn[stray.LEB]
		if stray.Restore == nil || !isBud || !v.isVacant(stray.LEB) {
			continue
		}
		v.surveyStrays()
		if v.strays[i].holds(func(n *node) bool { return n.isLeaf() && n.sqnum > v.journal.buds[at].sqnum && !v.groupGoesOn(n) }) {
			stray.Restore()
			v.host.Strays = slices.Delete(v.host.Strays, i, i+1)
			return true
		}
	}
	return false
}

// adoptStrays gives the eraseblocks that have lost their header to the unmapped LEBs whose
// content they have. It reports whether it did.
func (v *Volume) adoptStrays() bool {
	headerless := func(s Stray) bool { return s.Adopt != nil }
	if v.host == nil || v.host.LEBSize != v.lebSize || !slices.ContainsFunc(v.host.Strays, headerless) {
		return false
	}
	v.surveyStrays()
	wanted := v.expectations()
	var left []Stray
	adopted := false
	for _, identify := range []func(int) (LEB, bool){
		func(i int) (LEB, bool) { return v.byExpectation(v.strays[i], wanted) },
		v.byKind,
		func(i int) (LEB, bool) { return v.anywhere(i, adopted) },
	} {
		for i, stray := range v.host.Strays {
			if !headerless(stray) {
				continue
			}
			if leb, ok := identify(i); ok && v.isVacant(leb) {
				stray.Adopt(leb)
				v.host.Strays[i].Data, v.host.Strays[i].Adopt, adopted = nil, nil, true
			}
		}
	}
	for _, stray := range v.host.Strays {
		if stray.Data != nil {
			left = append(left, stray)
		}
	}
	v.host.Strays = left
	return adopted
}

func (v *Volume) isVacant(leb LEB) bool {
	return leb >= 0 && int(leb) < len(v.lebs) && !v.host.Mapped(leb)
}

// An expectation is a node that the index points to, in a LEB that is not mapped.
type expectation struct {
	offs, length int
	isIndex      bool
}

func (v *Volume) expectations() map[expectation][]branch {
	wanted := map[expectation][]branch{}
	expect := func(b branch, isIndex bool) {
		if e := (expectation{b.offs, b.length, isIndex}); v.isVacant(b.leb) {
			wanted[e] = append(wanted[e], b)
		}
	}
	if m := v.master; m != nil {
		expect(branch{key: rootKey, place: m.root, length: m.rootLength}, true)
	}
	for _, n := range v.live {
		if n.is(missing) {
			expect(branch{key: n.key, place: n.place(), length: int(n.length)}, false)
		}
	}
	for n := range v.inMain() {
		if n.kind == indexNode && n.is(indexed) && levelOf(v.body(n)) > 0 {
			for _, b := range v.branches(make([]branch, 0, usualFanout), n) {
				expect(b, true)
			}
		}
	}
	return wanted
}

// byExpectation picks the LEB in which most nodes are expected with the stray's keys, lengths and offsets.
func (v *Volume) byExpectation(c *content, wanted map[expectation][]branch) (best LEB, found bool) {
	votes := map[LEB]int{}
	for n := range c.all {
		for _, b := range wanted[expectation{int(n.offs), int(n.length), n.kind == indexNode}] {
			if b.key == n.key {
				if votes[b.leb]++; !found || votes[b.leb] > votes[best] {
					best, found = b.leb, true
				}
			}
		}
	}
	return best, found
}

// byKind places what only one LEB can hold, and the buds, whose nodes are newer than the index.
func (v *Volume) byKind(i int) (LEB, bool) {
	c, m := v.strays[i], v.master
	alone := v.host.Strays[i].Unrivalled
	switch {
	case c.startsWith(superblockNode):
		return superblockLEB, decodeSuperblock(c.body(&c.nodes[0])).LEBSize == v.lebSize
	case c.startsWith(masterNode):
		twin := m != nil && c.nodes[len(c.nodes)-1].kind == masterNode && sameMaster(c.body(&c.nodes[len(c.nodes)-1]), m.raw)
		if v.isVacant(masterLEB) {
			return masterLEB, twin || m == nil && alone
		}
		return masterLEB + 1, twin
	case m == nil:
		return 0, false
	case c.startsWith(commitNode):
		return m.log, le.Uint64(c.body(&c.nodes[0])[headerSize:]) == m.commit
	case len(c.nodes) == 0 && v.has(LPTLost):
		first := make([]byte, v.lebSize)
		region.ReadFlash(v.host.Strays[i].Data, first, 0)
		_, _, ok := newLPTShape(&v.Superblock, v.lebCount).open(first)
		return LEB(v.faults[LPTLost].Offset / int64(v.lebSize)), ok && v.faults[LPTLost].Offset >= 0
	}
	// A bud's first node follows its reference closely, unless it is a copy with an old sqnum.
	const closely = 16
	for _, b := range v.journal.buds {
		if n := c.at(b.offs); n != nil && n.journalled() && v.isVacant(b.leb) && b.head != gcHead && n.sqnum > b.sqnum && (alone || n.sqnum-b.sqnum < closely) {
			if later := slices.IndexFunc(v.journal.buds, func(next bud) bool { return next.head == b.head && next.sqnum > b.sqnum && next.sqnum < n.sqnum }); later < 0 {
				return b.leb, true
			}
		}
	}
	return 0, false
}

// anywhere is the last resort, for a volume whose index cannot say what it lacks. Leaves do not
// know their place, so any LEB will do.
func (v *Volume) anywhere(i int, progress bool) (LEB, bool) {
	c := v.strays[i]
	if progress || len(v.index.blind) == 0 || !v.host.Strays[i].Unrivalled || !c.holds((*node).isLeaf) {
		return 0, false
	}
	fallback, found := LEB(0), false
	for leb := v.mainFirst(); int(leb) < v.lebCount; leb++ {
		if s, known := v.spaceOf(leb); v.isVacant(leb) && (!known || !s.index && v.usedIn(s) > 0) {
			if fallback, found = leb, true; !known || s.free == v.lebSize-c.end {
				break
			}
		}
	}
	return fallback, found
}
