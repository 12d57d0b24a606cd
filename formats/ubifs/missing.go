package ubifs

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"flashck/internal/region"
)

// losses are the leaves that the index names in vain.
type losses struct {
	any    bool
	inLEB  map[LEB]bool
	inodes map[Inum]bool // for which nothing stands in
	// dropped is the space that those took which the last commit lists, and are no longer among the leaves.
	dropped map[LEB]int
}

// replaceMissing deals with the leaves that the index names in vain, and that the journal has not
// replaced. Each is found elsewhere, or has an older version stand in, or is lost. A lost block
// stays in its file, to mark the place. It yields what was lost.
func (ld *loader) replaceMissing() *losses {
	lost := &losses{inLEB: map[LEB]bool{}, inodes: map[Inum]bool{}, dropped: map[LEB]int{}}
	wanted := map[key][]*node{}
	s := seeker{loader: ld, lost: lost, unaccounted: map[LEB]int{}}
	for _, n := range ld.live {
		if n.is(missing) {
			wanted[n.key] = nil
			s.unaccounted[n.leb] += n.size()
			if n.key.hashed() {
				s.lostEntries++
			}
		}
	}
	if len(wanted) == 0 {
		return lost
	}
	ld.surveyStrays()
	for n := range ld.spareNodes() {
		if spares, ok := wanted[n.key]; ok && n.isLeaf() && n.wellKeyed() && !n.is(live|indexed|adrift) {
			wanted[n.key] = append(spares, n)
		}
	}
	s.mentioned = ld.mentions()
	for _, n := range ld.live {
		if !n.is(missing) {
			continue
		}
		if n.is(inferred) || !s.find(n, wanted[n.key]) {
			s.giveUp(n)
		}
		if !n.isLive() && !n.is(inferred) {
			lost.dropped[n.leb] += n.size()
		}
	}
	ld.regroup()
	return lost
}

// dropDuplicates keeps the newest of the inodes or blocks that a wrong index has left with one key.
func (ld *loader) dropDuplicates() {
	var kept *node
	for _, n := range ld.live {
		if kept != nil && kept.key == n.key && !n.key.hashed() {
			loser := n
			if kept.is(missing) || !n.is(missing) && n.sqnum > kept.sqnum {
				loser, kept = kept, n
			}
			drop(loser)
			ld.index.reportWrong(ld.faults, "two nodes have the key of the one at %s", loser.place()).about(kept).inferring()
			ld.doubts.add(n.key.inum(), "two of its nodes had one key, and the newer was kept")
			continue
		}
		kept = n
	}
	ld.regroup()
}

type seeker struct {
	*loader
	lost      *losses
	mentioned *byInode[mention]
	// unaccounted is the space that the missing leaves were said to take.
	unaccounted map[LEB]int
	lostEntries int
}

// find tries the ways to get a missing leaf back, the surest first.
func (s seeker) find(gone *node, spares []*node) bool {
	return s.refile(gone) || s.correctWorn(gone) || s.readRemains(gone) || s.substitute(gone, spares) || s.giveWorn(gone)
}

// refile takes the leaf that lies where the index points, if the two differ only in key or length.
func (s seeker) refile(gone *node) bool {
	n := s.leb(gone.leb).at(int(gone.offs))
	reused := s.journal.covers(gone) || !s.journal.whole && s.mayBeCut() || gone.leb < s.mainFirst()
	isSpareLeaf := n != nil && n.isLeaf() && !n.is(live|indexed)
	if !isSpareLeaf || reused || n.key != gone.key && n.length != gone.length {
		return false
	}
	candidates := []key{n.key, gone.key}
	for _, value := range []uint32{n.key.value(), 0, s.KeyHash.of(s.name(n))} {
		candidates = append(candidates, makeKey(n.key.inum(), n.kind, value))
	}
	i := slices.IndexFunc(candidates, func(k key) bool { return s.suits(n, k) })
	if i < 0 {
		return false
	}
	drop(gone)
	if i == 0 {
		s.index.reportWrong(s.faults, "the index has the wrong key or length for the node at %s", n.place()).about(s.add(n))
		return true
	}
	body := s.bytesOf(n)
	candidates[i].encode(body[leafKey:])
	rekeyed := s.draft(body)
	if n.wellKeyed() && !n.key.hashed() {
		rekeyed.flags |= standIn
	}
	n.flags |= adrift
	s.index.reportWrong(s.faults, "the node at %s has the wrong key", n.place()).in(n.place()).about(rekeyed).inferring()
	return true
}

// suits reports whether the rest of the filesystem has a place for a leaf under the given key.
func (s seeker) suits(n *node, k key) bool {
	if !k.valid() || k.kind() != n.kind {
		return false
	}
	if k.hashed() {
		return s.KeyHash.of(s.name(n)) == k.value() && s.file(k.inum()).inode() != nil
	}
	if slices.ContainsFunc(withKey(s.live, k), func(other *node) bool { return !other.is(missing) }) {
		return false
	}
	if n.kind == inodeNode {
		return s.mentioned.get(k.inum()) != mention{} || k == rootKey
	}
	in, found := s.inodeOf(s.file(k.inum()))
	return found && int64(k.value())*blockSize < in.size
}

// readRemains saves an entry whose name is still there, as the hash in the index shows, if the
// inode that it names lacks one.
func (s seeker) readRemains(gone *node) bool {
	if !gone.key.hashed() || !gone.key.valid() || gone.length <= entryHeaderSize+1 || gone.length > entryHeaderSize+maxNameLength+1 {
		return false
	}
	remains := make([]byte, gone.length)
	region.ReadFlash(s.r, remains, s.offset(gone.place()))
	e := decodeEntry(remains)
	if s.KeyHash != hashR5 || s.KeyHash.of(e.name) != gone.key.value() || !s.lacksName(e.inum()) {
		return false
	}
	n := s.take(gone, s.draft(e.encode(gone.key)), 0)
	s.lost.report(s.faults, gone).about(n).inferring()
	if s.lostEntries > 1 && !s.liesBeside(gone, e.inum()) {
		s.doubtName(n, "its entry is damaged, and may have named another file")
	}
	return true
}

// liesBeside reports whether an inode is, or was, written next to a lost entry, as both Linux and
// mkfs.ubifs do with the entry that creates it.
func (s seeker) liesBeside(gone *node, inum Inum) bool {
	adjoins := func(n *node) bool {
		return n.key == makeKey(inum, inodeNode, 0) && n.leb == gone.leb && (int(n.offs) == gone.end() || n.end() == int(gone.offs))
	}
	return s.leb(gone.leb).holds(adjoins) || slices.ContainsFunc(s.file(inum), adjoins)
}

func (s seeker) lacksName(inum Inum) bool {
	in, found := s.inodeOf(s.file(inum))
	m := s.mentioned.get(inum)
	hasNone := m.names+m.xattrs == 0 && inum != rootInum && s.file(inum) != nil
	hasTooFew := found && !in.mode.IsDir() && m.names+m.xattrs < in.links
	return hasNone || hasTooFew
}

// substitute looks among the obsolete nodes of the same key, newest first.
func (s seeker) substitute(gone *node, spares []*node) bool {
	slices.SortStableFunc(spares, func(a, b *node) int { return cmp.Compare(b.sqnum, a.sqnum) })
	remains := make([]byte, headerSize)
	region.ReadFlash(s.r, remains, s.offset(gone.place()))
	for i, n := range spares {
		if n.isLive() || n.length != gone.length || s.isDeletion(n) {
			continue
		}
		// The sqnum or the CRC is enough to tell a copy that garbage collection left behind.
		header := s.bytesOf(n)[:headerSize]
		if bytes.Equal(header[chCRC:chSqnum], remains[chCRC:chSqnum]) || bytes.Equal(header[chSqnum:chLen], remains[chSqnum:chLen]) {
			s.lost.report(s.faults, gone).about(s.take(gone, n, 0))
			return true
		}
		if i == 0 && s.countedLive(n) {
			s.index.reportWrong(s.faults, "the index points to %s for the node at %s", gone.place(), n.place()).about(s.take(gone, n, 0))
			return true
		}
	}
	i := slices.IndexFunc(spares, func(n *node) bool { return !n.isLive() && s.mayStandIn(gone, n) })
	if i < 0 || i > 0 && gone.kind == dataNode || s.isOutdated(spares[i], spares[:i]) {
		return false
	}
	n := s.take(gone, spares[i], standIn)
	s.lost.report(s.faults, gone).about(n).inferring()
	if n.key.hashed() {
		s.doubtName(n, "its entry is lost, and the older one that gives this name may be obsolete")
	}
	return true
}

// isOutdated reports whether one of the newer entries has removed a name, or given it to another inode.
func (s seeker) isOutdated(n *node, newer []*node) bool {
	return n.key.hashed() && slices.ContainsFunc(newer, func(other *node) bool {
		return s.compareLeaves(n, other) == 0 && s.entryOf(other).target != s.entryOf(n).target
	})
}

// doubtName warns of the file that an entry names, which may not be the one that has that name.
func (ld *loader) doubtName(n *node, why string) {
	if n.kind == xattrNode {
		ld.doubts.add(n.key.inum(), "an xattr may have an older value")
		return
	}
	inum := ld.entryOf(n).inum()
	ld.doubts.add(inum, why)
	ld.doubts.misnamed[inum] = true
}

// isDeletion needs a leaf that is well keyed.
func (fl *flash) isDeletion(n *node) bool {
	return n.kind == inodeNode && fl.traitsIn(n).links == 0 || n.key.hashed() && fl.entryOf(n).target == 0
}

func isDeletion(leaf []byte) bool {
	n := describe(leaf)
	return n.kind == inodeNode && decodeInode(leaf).links == 0 || n.key.hashed() && decodeEntry(leaf).target == 0
}

// countedLive reports whether the LPT counts a node as live: its LEB has lost nothing, and has
// more in use than the index accounts for.
func (s seeker) countedLive(n *node) bool {
	used, known := s.spaceOf(n.leb)
	return known && s.index.exact() && s.isWhole(n.leb) && s.usedIn(used)-s.index.use.of(n.leb).bytes+s.unaccounted[n.leb] >= n.size()
}

// isWhole reports whether a LEB has no damage, and holds as much as the LPT says.
func (ld *loader) isWhole(leb LEB) bool {
	s, _ := ld.spaceOf(leb)
	return len(ld.leb(leb).damage) == 0 && ld.leb(leb).end >= ld.lebSize-s.free
}

// mayStandIn says where an obsolete node does more good than harm. Old data does so only if it is
// likely to be the same data: a copy that was moved, with no log to say so.
func (s seeker) mayStandIn(gone, n *node) bool {
	switch {
	case s.isDeletion(n):
		return false
	case n.kind == inodeNode:
		return true
	case n.length != gone.length:
		return false
	case n.kind == dataNode:
		samePlace := n.leb <= firstStray && s.host.Strays[firstStray-n.leb].LEB == gone.leb && n.offs == gone.offs
		return samePlace || !s.journal.whole && s.mayBeCut()
	}
	return s.lacksName(s.entryOf(n).inum())
}

func (s seeker) take(gone, n *node, flags nodeFlags) *node {
	drop(gone)
	s.lost.inLEB[gone.leb] = true
	if n.leb <= firstStray { // the stale eraseblock may be the next to be reused
		n.flags |= adrift
		n = s.keep(s.bytesOf(n))
	} else if !n.isLive() {
		s.add(n)
	}
	n.flags |= flags
	if n.key.hashed() {
		m := s.mentioned.get(s.entryOf(n).inum())
		m.names++
		s.mentioned.set(s.entryOf(n).inum(), m)
	}
	return n
}

func (s seeker) giveUp(gone *node) {
	if gone.kind != dataNode || !gone.key.valid() {
		drop(gone)
	}
	// What an old index names may since have been deleted. Whether a block was shows later.
	if gone.is(inferred) {
		return
	}
	s.lost.inLEB[gone.leb] = true
	switch inum := gone.key.inum(); gone.kind {
	case inodeNode:
		s.lost.inodes[inum] = true
	case entryNode:
		s.doubts.add(inum, "an entry is lost")
	case xattrNode:
		s.doubts.add(inum, "an xattr is lost")
	}
	f := s.lost.report(s.faults, gone).about(gone).inferring()
	if gone.kind != inodeNode {
		f.losing()
	}
}

func (lost *losses) report(faults *faultLog, gone *node) *faultGroup {
	lost.any = true
	what := fmt.Sprintf("inode %d", gone.key.inum())
	switch gone.kind {
	case dataNode:
		what = fmt.Sprintf("block %d of %s", gone.key.value(), what)
	case entryNode:
		what = "an entry of " + what
	case xattrNode:
		what = "an xattr of " + what
	}
	return faults.report(nodesLost, "%s, at %s, is unreadable", what, gone.place()).in(gone.place())
}
