package ubifs

import (
	"cmp"
	"fmt"

	"flashck/internal/region"
)

// An index is what the B+tree says of the leaves at the last commit.
type index struct {
	root   *node
	leaves []*node
	size   int64
	use    lebUses
	// gaps are the keys that the tree cannot speak for. Patches from older trees fill some of
	// them, and the rest are blind.
	gaps, blind region.Spans
	patches     []patch
	hashes      []expectedHash
	// lost is set if an index node is unreadable, and damaged has the LEBs of those.
	lost    bool
	damaged map[LEB]bool
	// wrong is set by any pass that finds a branch untrue.
	wrong bool
}

func (x *index) reportLost(faults *faultLog, format string, at place) {
	x.lost = true
	if faults.layout.contains(at) {
		x.damaged[at.leb] = true
	}
	faults.report(indexLost, format, at).in(at)
}

func (x *index) reportWrong(faults *faultLog, format string, args ...any) *faultGroup {
	x.wrong = true
	return faults.report(indexWrong, format, args...)
}

// lebUse is the space that the index, or its leaves, take in a LEB.
type lebUse struct {
	bytes int
	index bool
}

type lebUses []lebUse

func (uses lebUses) of(leb LEB) lebUse {
	if leb < 0 || int(leb) >= len(uses) {
		return lebUse{}
	}
	return uses[leb]
}

func (x *index) exact() bool { return len(x.gaps) == 0 }

// A branch points to an index node, or from level 0 to a leaf.
type branch struct {
	key key
	place
	length int
	hash   string
}

const branchSize = branchKey + keySize

func (lay *layout) hashLength() int {
	if lay.hash == 0 {
		return 0
	}
	return lay.hash.Size()
}

func (fl *flash) levelOf(n *node) int { return fl.indexIn(n).level }

func (lay *layout) wellFormed(n *node) bool {
	x := lay.indexIn(n)
	return indexHeaderSize+x.count*(branchSize+lay.hashLength()) == int(n.length) && x.level <= maxLevels
}

// branches appends those of an index node to room. One that is not well formed has none.
func (lay *layout) branches(room []branch, n *node) []branch {
	if !lay.wellFormed(n) {
		return room
	}
	x, hashLength := lay.indexIn(n), lay.hashLength()
	for range x.count {
		room = append(room, x.nextBranch(hashLength))
	}
	return room
}

func encodeIndex(level int, branches []branch) []byte {
	b := make([]byte, indexHeaderSize+len(branches)*branchSize)
	le.PutUint16(b[idxChildCnt:], uint16(len(branches)))
	le.PutUint16(b[idxLevel:], uint16(level))
	for i, br := range branches {
		field := b[indexHeaderSize+i*branchSize:]
		le.PutUint32(field[branchLnum:], uint32(br.leb))
		le.PutUint32(field[branchOffs:], uint32(br.offs))
		le.PutUint32(field[branchLen:], uint32(br.length))
		br.key.encode(field[branchKey:])
	}
	return b
}

// child is the index node that a branch of parent points to, if one that can be its child is there.
func (lay *layout) child(parent *node, b branch) *node {
	n := lay.leb(b.leb).at(b.offs)
	if n == nil || n.kind != indexNode || n.is(indexed) || b.leb < lay.mainFirst() {
		return nil
	}
	if parent != nil && (n.sqnum >= parent.sqnum || lay.levelOf(n) != lay.levelOf(parent)-1) {
		return nil
	}
	return n
}

// keysBelow is the i-th branch's share of its node's keys. Names with one hash may lie on both
// sides of a boundary.
func keysBelow(branches []branch, i int, keys region.Span) region.Span {
	if i > 0 {
		keys.Start = branches[i].key.rank()
	}
	if i+1 < len(branches) {
		keys.End = branches[i+1].key.rank()
		if branches[i+1].key.hashed() {
			keys.End++
		}
	}
	return keys
}

type indexReader struct {
	*layout
	*masters
	journal *journal
	index   *index
	faults  *faultLog
}

// readIndex needs the master node, and the journal to know which places were written again. It
// yields the leaves of the last commit, and the keys for which it cannot speak.
func readIndex(lay *layout, m *masters, j *journal, faults *faultLog) *index {
	ir := &indexReader{layout: lay, masters: m, journal: j, index: &index{damaged: map[LEB]bool{}}, faults: faults}
	ir.readTree()
	return ir.index
}

func (ir *indexReader) readTree() {
	x := ir.index
	x.use = make([]lebUse, ir.lebCount)
	m, trusted := ir.master, ir.masterTrusted
	if trusted {
		x.root = ir.child(nil, branch{place: m.root})
	}
	if x.root != nil && !ir.canBeRoot(x.root) {
		x.root = nil
	}
	if x.root == nil {
		// A root that is older than the log says nothing of the commits between the two.
		if root := ir.searchRoot(); root != nil && ir.journal.start != 0 && root.sqnum > ir.journal.start {
			x.root = root
		}
	}
	if trusted && x.root != nil && (m.root != x.root.place() || m.rootLength != int(x.root.length)) {
		ir.reportUntrue(ir.faults, "the root of the index is given as %d bytes at %s, and is %d at %s",
			uint32(m.rootLength), m.root, x.root.length, x.root.place())
	}
	if x.root != nil {
		x.leaves = make([]*node, 0, ir.countLeaves())
		ir.walk(x.root, allKeys)
	} else {
		x.gaps = region.Spans{allKeys}
		if trusted {
			x.reportLost(ir.faults, "the root of the index, at %s, is unreadable", m.root)
		}
	}
	ir.patchGaps()
	sortNodes(x.leaves, ir.compareLeaves)
}

// countLeaves counts those on the flash, whether live or not.
func (fl *flash) countLeaves() (count int) {
	for n := range fl.surveyed() {
		if n.isLeaf() {
			count++
		}
	}
	return count
}

// canBeRoot reports whether the node that the master node points to can be the root of its index.
func (ir *indexReader) canBeRoot(n *node) bool {
	if n.sqnum > ir.master.sqnum || !ir.wellFormed(n) {
		return false
	}
	return n.key <= rootKey || ir.searchRoot() == nil
}

func (ir *indexReader) count(at place, length int, isIndex bool) {
	if use := ir.index.use.of(at.leb); at.leb >= 0 && int(at.leb) < ir.lebCount {
		ir.index.use[at.leb] = lebUse{use.bytes + align8(length), use.index || isIndex}
	}
}

// walk takes in the tree below n, which its parent makes answer for the given keys.
func (ir *indexReader) walk(n *node, keys region.Span) {
	x, at := ir.index, n.place()
	n.flags = n.flags&^adrift | indexed
	x.size += int64(n.size())
	ir.count(at, n.size(), true)
	branches, level := ir.branches(make([]branch, 0, usualFanout), n), ir.levelOf(n)
	if why := cmp.Or(disorder(branches, keys), ir.outOfRange(branches, level)); why != "" {
		ir.index.reportWrong(ir.faults, "the index node at %s has %s", at, why).in(at)
	}
	for i, b := range branches {
		if level == 0 {
			ir.count(b.place, b.length, false)
			ir.index.expectHash(ir.takeLeaf(n, b, 0), b.hash)
			continue
		}
		below := keysBelow(branches, i, keys)
		child := ir.child(n, b)
		if child == nil || !ir.wellFormed(child) || child.key.rank() >= below.End && !below.Empty() {
			x.gaps = x.gaps.Add(below)
			x.reportLost(ir.faults, "the index node at %s is unreadable", b.place)
			continue
		}
		if int(child.length) != b.length || child.key < b.key {
			ir.index.reportWrong(ir.faults, "the index node at %s does not match the branch that points to it", b.place).in(b.place)
		}
		ir.index.expectHash(child, b.hash)
		ir.walk(child, below)
	}
}

func disorder(branches []branch, keys region.Span) string {
	for i, b := range branches {
		switch {
		case !b.key.valid() && b.key.kind() > xattrNode:
			return fmt.Sprintf("a key of type %d", b.key.kind())
		case i > 0 && (b.key < branches[i-1].key || b.key == branches[i-1].key && !b.key.hashed()):
			return "keys out of order"
		case b.key.rank() < keys.Start || b.key.rank() >= keys.End:
			return "a key outside its range"
		}
	}
	return ""
}

// outOfRange finds what Linux refuses in a node of level 0, even if the journal has replaced the leaf.
func (lay *layout) outOfRange(branches []branch, level int) string {
	for _, b := range branches {
		limits := lengthLimits[b.key.kind()]
		placed := lay.isInMain(b.leb) && b.offs >= 0 && b.offs%8 == 0 && b.offs <= lay.lebSize-b.length
		if level == 0 && (!placed || uint32(b.length) < limits.least || uint32(b.length) > limits.most) {
			return fmt.Sprintf("a branch to %d bytes at %s", uint32(b.length), b.place)
		}
	}
	return ""
}

// leafAt is the leaf that lies where a branch points, if it has that key and length.
func (lay *layout) leafAt(b branch) *node {
	n := lay.leb(b.leb).at(b.offs)
	if n == nil || b.leb < lay.mainFirst() {
		return nil
	}
	if matches := n.key == b.key && int(n.length) == b.length; !matches || !n.isLeaf() || !n.wellKeyed() {
		return nil
	}
	return n
}

// isSuccessor reports whether a leaf came after its parent. A LEB that was collected since may
// have another node of the same key in the same place.
func (ir *indexReader) isSuccessor(n, parent *node) bool {
	return n.sqnum > parent.sqnum && (ir.journal.covers(n) || !ir.journal.whole || !ir.index.exact())
}

// takeLeaf adds what a branch points to, or a record that it is missing, which was true as of a
// given sqnum.
func (ir *indexReader) takeLeaf(parent *node, b branch, asOf sqnum) *node {
	n := ir.leafAt(b)
	if n == nil || ir.isSuccessor(n, parent) || n.is(indexed) {
		n = &node{key: b.key, sqnum: asOf, leb: max(b.leb, 0), offs: int32(b.offs), length: uint16(b.length), kind: b.key.kind(), flags: missing}
	}
	n.flags = n.flags&^adrift | indexed | live
	ir.index.leaves = append(ir.index.leaves, n)
	return n
}
