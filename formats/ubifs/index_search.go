package ubifs

import (
	"cmp"
	"slices"
	"sort"

	"flashck/internal/region"
)

// A patch is a range of keys for which an index node survives that the root does not reach. It
// lists the leaves that were live at some commit, so only newer nodes are in doubt.
type patch struct {
	region.Span
	asOf sqnum
}

// searchRoot returns the newest index node if it is surely a root. A commit writes that last.
func (lay *layout) searchRoot() *node {
	var newest *node
	for n := range lay.inMain() {
		if n.kind == indexNode && !n.is(adrift) && (newest == nil || n.sqnum > newest.sqnum) {
			newest = n
		}
	}
	if newest == nil || newest.key > rootKey || !lay.wellFormed(newest) {
		return nil
	}
	level := lay.levelOf(newest)
	for n := range lay.inMain() {
		if n.kind != indexNode || n.is(adrift) {
			continue
		}
		if other := lay.levelOf(n); other > level || other == level && n.key > rootKey {
			return nil
		}
	}
	return newest
}

// A timeline has the index nodes, oldest first, each with the newest leaf that had been indexed
// when it was written. Its commit began after that leaf.
type timeline []moment

type moment struct {
	node   *node
	newest sqnum
}

func (lay *layout) timeline() timeline {
	var t timeline
	for n := range lay.inMain() {
		if n.kind == indexNode && !n.is(adrift) {
			t = append(t, moment{node: n})
		}
	}
	slices.SortStableFunc(t, func(a, b moment) int { return cmp.Compare(a.node.sqnum, b.node.sqnum) })
	var newest sqnum
	for i, m := range t {
		for _, b := range lay.branches(make([]branch, 0, usualFanout), m.node) {
			if leaf := lay.leafAt(b); leaf != nil && leaf.sqnum < m.node.sqnum {
				newest = max(newest, leaf.sqnum)
			}
		}
		t[i].newest = newest
	}
	for i := len(t) - 2; i >= 0; i-- { // the nodes of one commit share the newest leaf of them all
		if t[i+1].newest < t[i].node.sqnum {
			t[i].newest = t[i+1].newest
		}
	}
	return t
}

func (t timeline) asOf(n *node) sqnum {
	if i := sort.Search(len(t), func(i int) bool { return t[i].node.sqnum > n.sqnum }); i > 0 {
		return t[i-1].newest
	}
	return 0
}

// patchGaps lets each surviving index node, newest first, speak for the keys that no newer one has.
func (ir *indexReader) patchGaps() {
	x := ir.index
	if x.exact() {
		return
	}
	p := patcher{indexReader: ir, claimed: x.gaps.Gaps(allKeys)}
	root := ir.searchRoot()
	t, since := ir.timeline(), ir.lastCommitAtMost()
	for _, m := range slices.Backward(t) {
		if !m.node.is(indexed) {
			p.asOf, p.current = m.newest, m.node.sqnum > since && m.newest == t[len(t)-1].newest
			p.descend(m.node, region.Span{Start: m.node.key.rank(), End: allKeys.End}, m.node == root)
		}
	}
	x.blind = p.claimed.Gaps(allKeys)
	slices.SortFunc(x.patches, func(a, b patch) int { return cmp.Compare(a.Start, b.Start) })
	if x.root == nil && len(x.blind.Within(region.Span{Start: rootKey.rank(), End: allKeys.End})) > 0 && !x.lost {
		x.lost = true
		ir.faults.report(indexLost, "no whole index survives")
	}
}

// lastCommitAtMost is the latest that the last commit can have begun. Without a log, any leaf may
// have been followed by one.
func (ir *indexReader) lastCommitAtMost() sqnum {
	if ir.journal.start != 0 && ir.masterTrusted {
		return ir.journal.start
	}
	var commit, leaf sqnum
	for n := range ir.surveyed() {
		if n.kind == commitNode {
			commit = max(commit, n.sqnum)
		} else if n.isLeaf() {
			leaf = max(leaf, n.sqnum)
		}
	}
	return cmp.Or(commit, leaf)
}

type patcher struct {
	*indexReader
	claimed region.Spans
	asOf    sqnum
	// current is set for a node of the last commit. An older one may list what was deleted since.
	current bool
}

// descend claims what it can of keys. Unless their end is known, it is taken to be the last leaf.
func (p *patcher) descend(n *node, keys region.Span, endKnown bool) {
	n.flags |= indexed
	branches := p.branches(make([]branch, 0, usualFanout), n)
	if len(branches) == 0 || disorder(branches, keys) != "" {
		return
	}
	if p.levelOf(n) > 0 {
		for i, b := range branches {
			if child := p.child(n, b); child != nil && int(child.length) == b.length {
				p.descend(child, keysBelow(branches, i, keys), endKnown || i+1 < len(branches))
			}
		}
		return
	}
	if !endKnown {
		keys.End = branches[len(branches)-1].key.rank() + 1
	}
	open := p.claimed.Gaps(keys)
	for _, b := range branches {
		if !open.Overlaps(region.SpanOf(b.key.rank(), 1)) {
			continue
		}
		if leaf := p.takeLeaf(n, b, p.asOf); !p.current || leaf.is(missing) && !p.journal.whole {
			leaf.flags |= inferred
		}
	}
	for _, part := range open {
		p.index.patches, p.claimed = append(p.index.patches, patch{part, p.asOf}), p.claimed.Add(part)
	}
}

// knownUntil is the sqnum up to which the index has settled a key that lies in a gap.
func (x *index) knownUntil(k key) sqnum {
	i := sort.Search(len(x.patches), func(i int) bool { return x.patches[i].End > k.rank() })
	if i == len(x.patches) || x.patches[i].Start > k.rank() {
		return 0
	}
	// More names with the hash on a boundary may have been in the next node.
	if p := x.patches[i]; !k.hashed() || k.rank() != p.Start && k.rank() != p.End-1 {
		return p.asOf
	}
	return 0
}

func (x *index) inGap(k key) bool { return x.gaps.Overlaps(region.SpanOf(k.rank(), 1)) }

func keysOf(inum Inum) region.Span {
	return region.Span{Start: makeKey(inum, inodeNode, 0).rank(), End: makeKey(inum, xattrNode, valueMask).rank() + 1}
}
