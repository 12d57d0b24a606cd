package ubifs

import (
	"cmp"
	"slices"
)

// replay brings the index up to date. For each key and name the newest node wins, so the order in
// which the journal's heads wrote does not matter. It yields the live leaves.
func (ld *loader) replay() *leafSet {
	set := &leafSet{layout: ld.layout, live: ld.index.leaves}
	updates := append(ld.strandedNodes(), ld.journal.nodes...)
	// A copy made by garbage collection has the sqnum of its original, and must win.
	sortNodes(updates, func(a, b *node) int {
		if a.key != b.key {
			return cmp.Compare(a.key, b.key)
		}
		return cmp.Or(ld.compareLeaves(a, b), cmp.Compare(a.kind, b.kind), cmp.Compare(a.sqnum, b.sqnum))
	})
	set.added = make([]*node, 0, len(updates))
	var deleted []Inum
	cuts := map[Inum][]cut{}
	for i, n := range updates {
		switch superseded := i+1 < len(updates) && updates[i+1].kind == n.kind && ld.compareLeaves(n, updates[i+1]) == 0; {
		case n.kind == truncationNode:
			cuts[n.key.inum()] = append(cuts[n.key.inum()], ld.cutOf(n))
		case superseded || !set.displace(n):
		case n.kind == inodeNode && ld.traitsIn(n).links == 0:
			deleted = append(deleted, n.key.inum())
		case !n.key.hashed() || ld.entryOf(n).target != 0:
			set.add(n)
		}
	}
	set.regroup()
	for _, inum := range deleted {
		set.remove(set.file(inum))
	}
	ld.addCutsInGaps(set, cuts)
	set.cuts = cuts
	for inum, made := range cuts {
		truncate(set.file(inum).only(dataNode), made)
	}
	set.regroup()
	return set
}

// displace drops the indexed leaf that n supersedes. It is false if that leaf is the newer.
func (set *leafSet) displace(n *node) bool {
	rivals := withKey(set.live, n.key)
	i, found := slices.BinarySearchFunc(rivals, n, set.compareLeaves)
	if !found { // a missing entry has no name to compare
		i = slices.IndexFunc(rivals, func(old *node) bool { return old.is(missing) && old.isLive() })
	}
	if i < 0 {
		return true
	}
	if old := rivals[i]; old == n || !old.is(missing) && old.sqnum > n.sqnum {
		return false
	}
	drop(rivals[i])
	return true
}

// strandedNodes lists what may be live, though neither the index nor the log leads to it.
func (ld *loader) strandedNodes() (nodes []*node) {
	x, j := ld.index, ld.journal
	if x.exact() && j.whole {
		return nil
	}
	if j.start == 0 && x.root != nil {
		j.start = ld.timeline().asOf(x.root)
	}
	ld.dropUnfinishedGroup()
	// Garbage collection may have moved what an old index node lists.
	moved := map[key]uint16{}
	for _, n := range x.leaves {
		if n.is(missing) && n.is(inferred) {
			moved[n.key] = n.length
		}
	}
	nodes = make([]*node, 0, max(ld.countLeaves()-len(x.leaves), 0))
	for n := range ld.inMain() {
		if n.is(adrift|indexed) || !ld.replayable(n) || j.covers(n) {
			continue
		}
		length, listed := moved[n.key]
		listed = listed && (n.kind != dataNode || n.length == length)
		if ld.mayBeLive(n, listed) {
			n.flags |= inferred
			nodes = append(nodes, n)
		}
	}
	if f := ld.faults.of(logLost); f != nil && (len(nodes) > 0 || ld.dirty) {
		f.inferring()
	}
	return nodes
}

// mayBeLive judges a node that nothing leads to. listed is set if an old index node has it in another place.
func (ld *loader) mayBeLive(n *node, listed bool) bool {
	if !ld.index.inGap(n.key) {
		return !ld.journal.whole && n.sqnum > ld.journal.start
	}
	// A LEB that the last commit found to be all dirt has nothing to give.
	s, known := ld.spaceOf(n.leb)
	dead := known && ld.journal.whole && (s.index || ld.usedIn(s) == 0)
	return !dead && (listed || n.sqnum > ld.index.knownUntil(n.key))
}

// dropUnfinishedGroup does without the log what cutTail does with it. Only the newest operation
// can have been interrupted.
func (ld *loader) dropUnfinishedGroup() {
	var newest *node
	for n := range ld.inMain() {
		mayBeGrouped := n.journalled() && n.kind != dataNode
		if mayBeGrouped && !n.is(adrift) && (newest == nil || n.sqnum > newest.sqnum) {
			newest = n
		}
	}
	if ld.journal.whole || !ld.mayBeCut() || newest == nil || newest.is(indexed) {
		return
	}
	c := ld.leb(newest.leb)
	if last := len(c.nodes) - 1; newest == &c.nodes[last] {
		for ; last >= 0 && c.nodes[last].is(groupOpen); last-- {
			c.nodes[last].flags |= adrift
		}
	}
}

// A cut is a size that a file had: no older block lies past it.
type cut struct {
	sqnum sqnum
	size  int64
}

func (fl *flash) cutOf(n *node) cut {
	if n.kind == truncationNode {
		_, size := decodeTruncation(fl.body(n))
		return cut{n.sqnum, size}
	}
	return cut{n.sqnum, fl.inodeIn(n).size}
}

// addCutsInGaps adds every size on record for the files that the index cannot speak for.
// Truncation nodes do not outlive garbage collection, but any version of the inode serves as well.
func (ld *loader) addCutsInGaps(set *leafSet, cuts map[Inum][]cut) {
	if ld.index.exact() {
		return
	}
	for n := range ld.inMain() {
		inum, givesSize := n.key.inum(), n.kind == inodeNode || n.kind == truncationNode
		if givesSize && !n.is(adrift) && ld.replayable(n) && ld.index.gaps.Overlaps(keysOf(inum)) {
			if c := ld.cutOf(n); c.size >= 0 && c.size < set.file(inum).dataEnd() {
				cuts[inum] = append(cuts[inum], c)
			}
		}
	}
}

// truncate drops the blocks that a later cut leaves wholly past the end.
func truncate(blocks []*node, cuts []cut) {
	slices.SortFunc(cuts, func(a, b cut) int { return cmp.Compare(a.size, b.size) })
	var latest sqnum
	for _, n := range blocks {
		for ; len(cuts) > 0 && cuts[0].size <= n.blockStart(); cuts = cuts[1:] {
			latest = max(latest, cuts[0].sqnum)
		}
		if n.sqnum < latest {
			drop(n)
		}
	}
}

func (f file) changedSince(commit sqnum) bool {
	return slices.ContainsFunc(f, func(n *node) bool { return n.isNewerThan(commit) })
}

// isNewerThan reports whether a leaf was written after the last commit that the index knows of.
func (n *node) isNewerThan(commit sqnum) bool {
	return !n.is(missing) && !n.is(indexed) && (n.is(inferred) || n.sqnum > commit)
}
