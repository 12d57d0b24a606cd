package ubifs

import (
	"cmp"
	"maps"
	"math/big"
	"slices"
	"sync"
)

// inferLive judges the leaves that are live only because nothing newer was found. The nodes that
// deleted them may have been collected long ago. But if no leaf is lost, three kinds of total must
// come out exactly: the size of each directory, the links of each inode, and the LPT's count of
// live bytes in each LEB. A leaf is dropped if none of the ways to meet a total keeps it, and is
// sure if all do. What stays undecided is kept, and doubted. It needs the number of orphans
// removed, as the LPT still counts those, and adds to what is lost.
func (ld *loader) inferLive(lost *losses, orphans int) {
	if ld.index.exact() {
		return
	}
	inf := inference{loader: ld, lost: lost, orphans: orphans}
	inf.lossSeen = inf.lostLeaves()
	inf.balanceLEBs()
	ld.regroup()
	if !inf.lossSeen && ld.lpt != nil && !slices.ContainsFunc(ld.live, isInferred) {
		return
	}
	inf.renamedDirectories()
	inf.dropUnreached()
	// Each decision can settle another total. Real volumes need a handful of rounds.
	const maxRounds = 16
	for round := 0; round < maxRounds && !inf.lossSeen; round++ {
		inf.progress = false
		inf.balanceLEBs()
		inf.balanceNames()
		inf.dropUnreached()
		if !inf.progress {
			break
		}
	}
	inf.doubtFiles()
	ld.regroup()
}

type inference struct {
	*loader
	lost    *losses
	orphans int
	// lossSeen is set if leaves may be lost, of which nothing says what they were.
	lossSeen bool
	progress bool
}

func isInferred(n *node) bool { return n.is(inferred) && n.isLive() }

// committed appends to room the leaves of a LEB that the LPT should count.
func (inf *inference) committed(room []*node, leb LEB) []*node {
	for n := range inf.leb(leb).all {
		if n.isLive() && !inf.journal.covers(n) {
			room = append(room, n)
		}
	}
	return room
}

func (inf *inference) lostLeaves() bool {
	// What the last commit's index nodes list as missing is a loss that is known in full.
	accounted, inferredIn := maps.Clone(inf.lost.dropped), map[LEB]int{}
	for _, n := range inf.live {
		switch {
		case n.is(indexed) && (n.is(missing) || !n.is(inferred)):
			accounted[n.leb] += n.size()
		case n.is(inferred):
			inferredIn[n.leb] += n.size()
		}
	}
	for leb := inf.mainFirst(); int(leb) < inf.lebCount; leb++ {
		c := inf.leb(leb)
		if s, known := inf.spaceOf(leb); known && !inf.journal.isBud(leb) {
			addsUp := inf.usedIn(s) == accounted[leb] || inf.usedIn(s) == accounted[leb]+inferredIn[leb]
			if !s.index && !inf.isWhole(leb) && !addsUp && inf.usedIn(s) > 0 {
				return true
			}
		} else if _, torn := inf.journal.cuts[leb]; len(c.damage) > 0 && !torn && !c.holds(func(n *node) bool { return n.kind == indexNode }) {
			return true
		}
	}
	return inf.journal.corrupt || inf.lpt == nil && inf.mayLackLEBs()
}

func (inf *inference) namesByInode() map[Inum][]*node {
	names := map[Inum][]*node{}
	for _, n := range inf.live {
		if n.key.hashed() && n.isLive() {
			names[inf.entryOf(n).inum()] = append(names[inf.entryOf(n).inum()], n)
		}
	}
	return names
}

// renamedDirectories keeps only the newest name of each directory.
func (inf *inference) renamedDirectories() {
	for inum, names := range inf.namesByInode() {
		if in, _ := inf.inodeOf(inf.file(inum)); in.mode.IsDir() {
			newest := slices.MaxFunc(names, func(a, b *node) int { return cmp.Compare(a.sqnum, b.sqnum) })
			drop(slices.DeleteFunc(names, func(n *node) bool { return n == newest || !isInferred(n) })...)
		}
	}
}

// balanceLEBs needs an LPT that the journal has not outdated.
func (inf *inference) balanceLEBs() {
	if inf.lpt == nil || !inf.journal.whole || len(inf.journal.nodes)+inf.orphans > 0 {
		return
	}
	var leaves []*node
	for leb := inf.mainFirst(); int(leb) < len(inf.lebs); leb++ {
		if s, known := inf.spaceOf(leb); known && inf.isWhole(leb) {
			leaves = inf.committed(leaves[:0], leb)
			inf.balance(leaves, int64(inf.usedIn(s)/8), func(n *node) int { return n.size() / 8 })
		}
	}
}

// balanceNames works down from the root, as only the totals of an inode that is sure are current.
func (inf *inference) balanceNames() {
	names := inf.namesByInode()
	inf.confirm(inf.file(rootInum).inode())
	for f := range inf.reachable {
		in, found := inf.inodeOf(f)
		if slices.ContainsFunc(names[f.inum()], func(n *node) bool { return n.isLive() && !n.is(inferred) }) {
			inf.confirm(f.inode())
		}
		if !found || !f.inode().isLive() || f.inode().is(inferred|standIn) {
			continue
		}
		one := func(*node) int { return 1 }
		inf.balance(f.only(xattrNode), int64(in.xattrs.count), one)
		if in.mode.IsDir() {
			met := inf.balance(f.only(entryNode), (in.size-inodeSize)/8, func(n *node) int { return n.size() / 8 })
			subdirs := slices.DeleteFunc(slices.Clone(f.only(entryNode)), func(n *node) bool { return !inf.entryOf(n).fileType.mode().IsDir() })
			inf.balance(subdirs, int64(in.links)-2, one)
			inf.lossSeen = inf.lossSeen || !met && inf.lpt == nil && inf.excess(f) < 0
			in.links = 1 // of names
		}
		if in.inum != rootInum {
			inf.balance(names[in.inum], int64(in.links), one)
		}
	}
}

func (inf *inference) confirm(nodes ...*node) {
	for _, n := range nodes {
		if n != nil && isInferred(n) {
			n.flags, inf.progress = n.flags&^inferred, true
		}
	}
}

// balance decides what it can of the inferred leaves, given what the live ones must weigh in all.
// It is false if no choice of them does.
func (inf *inference) balance(leaves []*node, total int64, weight func(*node) int) bool {
	var open []*node
	surplus, most := -total, int64(0)
	for _, n := range leaves {
		if n.isLive() {
			surplus += int64(weight(n))
		}
		if isInferred(n) {
			open, most = append(open, n), most+int64(weight(n))
		}
	}
	const maxTable = 1 << 26 // bits
	if surplus == 0 {
		inf.confirm(open...)
		return true
	}
	if surplus < 0 || surplus > most || surplus*int64(len(open)) > maxTable {
		return false
	}
	// Bit s of owed[i] is set if the leaves from i on can make up the surplus once s of it is dropped.
	owed := make([]big.Int, len(open)+1)
	owed[len(open)].SetBit(new(big.Int), int(surplus), 1)
	for i, n := range slices.Backward(open) {
		owed[i].Or(&owed[i+1], owed[i].Rsh(&owed[i+1], uint(weight(n))))
	}
	if owed[0].Bit(0) == 0 {
		return false
	}
	var ifKept, ifDropped big.Int
	dropped := big.NewInt(1) // the amounts that the leaves so far can have dropped
	for i, n := range open {
		ifKept.And(dropped, &owed[i+1])
		ifDropped.And(ifDropped.Lsh(dropped, uint(weight(n))), &owed[i+1])
		dropped.Or(&ifKept, &ifDropped)
		if ifDropped.Sign() == 0 {
			inf.confirm(n)
		} else if ifKept.Sign() == 0 && !inf.lossSeen { // or else it may be the best that is left
			drop(n)
			inf.progress = true
		}
	}
	return true
}

// excess is by how much a directory's entries exceed its size.
func (inf *inference) excess(dir file) int64 {
	in, found := inf.inodeOf(dir)
	if !found || !in.mode.IsDir() {
		return 0
	}
	size := int64(inodeSize)
	for _, n := range dir.only(entryNode) {
		if n.isLive() {
			size += int64(n.size())
		}
	}
	return size - in.size
}

// reachable yields the files that live entries and xattrs lead to, from the root down.
func (inf *inference) reachable(yield func(file) bool) {
	seen := newByInode[bool](inf.inums)
	seen.set(rootInum, true)
	for queue := []Inum{rootInum}; len(queue) > 0; queue = queue[1:] {
		f := inf.file(queue[0])
		if f != nil && !yield(f) {
			return
		}
		for _, n := range f.named() {
			if child := inf.entryOf(n).inum(); n.isLive() && !seen.get(child) {
				seen.set(child, true)
				queue = append(queue, child)
			}
		}
	}
}

// dropUnreached drops the names of inodes that are gone, and the files that have no name. If a
// directory may lack an entry, those stay instead, for lost+found.
func (inf *inference) dropUnreached() {
	inf.regroup()
	for f := range inf.files {
		excess := inf.excess(f)
		for _, n := range f.named() {
			counted := n.kind == entryNode && excess <= 0 && inf.lpt == nil
			if isInferred(n) && !inf.lossSeen && !counted && inf.file(inf.entryOf(n).inum()).inode() == nil {
				drop(n)
			}
		}
	}
	reached, short := newByInode[bool](inf.inums), inf.lossSeen || inf.file(rootInum) == nil
	for f := range inf.reachable {
		reached.set(f.inum(), true)
		short = short || f.inode() == nil || inf.lpt == nil && inf.excess(f) < 0
	}
	for f := range inf.files {
		if !reached.get(f.inum()) && !short && inf.index.gaps.Overlaps(keysOf(f.inum())) && slices.ContainsFunc(f, isInferred) {
			drop(f...)
		}
	}
	inf.regroup()
}

func (inf *inference) doubtFiles() {
	known := make([]sqnum, 0, inf.countLeaves())
	for n := range inf.surveyed() {
		known = append(known, n.sqnum)
	}
	slices.Sort(known)
	known = slices.Compact(known)
	// Every node takes the next sqnum, so where none is missing, no truncation or overwrite is.
	unbroken := func(from, to sqnum) bool {
		i, _ := slices.BinarySearch(known, from)
		j, _ := slices.BinarySearch(known, to)
		return sqnum(j-i) >= to-from
	}
	for f := range inf.files {
		inf.confirmUnchanged(f, unbroken)
	}
	reached, everNamed := newByInode[bool](inf.inums), sync.OnceValue(inf.namesOnFlash)
	for f := range inf.reachable {
		reached.set(f.inum(), true)
		excess := inf.excess(f)
		// Lost entries can make up for obsolete ones, unless the size comes out exactly.
		unsettled := inf.lossSeen && (excess != 0 || f.inode() == nil)
		for _, n := range f.only(entryNode) {
			if !isInferred(n) {
				continue
			}
			mayBeReplaced := inf.lossSeen && (inf.mayBeRenamed(n) || inf.isOutnumbered(n, everNamed()))
			if unsettled || int64(n.size()) <= excess || mayBeReplaced {
				inf.doubts.add(inf.entryOf(n).inum(), "found without the index, and may have been deleted or renamed")
			}
		}
		if in, found := inf.inodeOf(f); found && uint32(len(f.only(xattrNode))) > in.xattrs.count {
			inf.doubts.add(f.inum(), "found without the index, and an xattr may have been removed")
		}
	}
	for f := range inf.files {
		if !inf.index.gaps.Overlaps(keysOf(f.inum())) {
			continue
		}
		in, found := inf.inodeOf(f)
		oldest, newest := lastSqnum, sqnum(0)
		for _, n := range f {
			pastEnd := found && n.blockStart() >= in.size
			switch {
			case n.is(missing) && (pastEnd || inf.wasCollected(n)):
				drop(n)
			case n.is(missing) && n.is(inferred):
				inf.lost.report(inf.faults, n).about(n).losing()
			case n.kind == dataNode && n.is(inferred):
				oldest = min(oldest, n.sqnum)
			}
			newest = max(newest, n.sqnum)
		}
		switch {
		case !reached.get(f.inum()):
			inf.doubts.add(f.inum(), "found without the index, and may have been deleted")
		case inf.lossSeen && !in.mode.IsDir() && !f.isConfirmed():
			inf.doubts.add(f.inum(), "found without the index, and newer parts of it may be lost")
		case oldest < newest && !unbroken(oldest, newest):
			inf.doubts.add(f.inum(), "found without the index, and may have blocks that were cut off")
		}
		if inf.lossSeen || inf.lpt == nil && inf.index.blind.Overlaps(keysOf(f.inum())) {
			inf.doubts.holes[f.inum()] = true
		}
	}
}

// confirmUnchanged confirms the leaves of a file that cannot have been replaced. A change also writes
// the inode, so if that is the last version, none came after it. Up to then, an old index node or an
// unbroken row of sqnums can speak for a leaf.
func (inf *inference) confirmUnchanged(f file, unbroken func(from, to sqnum) bool) {
	last := f.inode()
	if last == nil || last.is(inferred|standIn|missing) || last.leb == inMemory {
		return
	}
	for _, n := range f[1:] {
		isListed := n.is(indexed) && inf.index.knownUntil(n.key) >= last.sqnum
		if !n.is(missing) && (isListed || n.sqnum < last.sqnum && unbroken(n.sqnum, last.sqnum)) {
			inf.confirm(n)
		}
	}
}

// isConfirmed reports whether the inode, and all else that is left of a file, is known to be live.
func (f file) isConfirmed() bool { return f.inode() != nil && !slices.ContainsFunc(f, isInferred) }

// wasCollected reports whether a missing leaf that only an old index lists was obsolete, as its LEB has lost nothing.
func (inf *inference) wasCollected(n *node) bool {
	return inf.lpt != nil && inf.isWhole(n.leb) && n.is(inferred)
}

// mayBeRenamed reports whether an inode was written after both its entry and its content, as a
// rename does. The entry that took this one's place may be lost, and have had the same size.
func (inf *inference) mayBeRenamed(n *node) bool {
	const oneWrite = 8 // sqnums, within which an inode goes with its entry or its data
	f, newest := inf.file(inf.entryOf(n).inum()), n.sqnum
	if f.inode() == nil {
		return false
	}
	for _, other := range f[1:] {
		newest = max(newest, other.sqnum)
	}
	return f.inode().sqnum > newest+oneWrite
}

// namesOnFlash lists the entries, live or not, by the inode that they name.
func (inf *inference) namesOnFlash() map[Inum][]*node {
	names := map[Inum][]*node{}
	for n := range inf.inMain() {
		if n.kind == entryNode && !n.is(adrift) {
			inum := inf.entryOf(n).inum()
			names[inum] = append(names[inum], n)
		}
	}
	return names
}

// isOutnumbered reports whether newer entries have given an inode as many other names as it has links.
func (inf *inference) isOutnumbered(n *node, everNamed map[Inum][]*node) bool {
	inum := inf.entryOf(n).inum()
	in, found := inf.inodeOf(inf.file(inum))
	if in.mode.IsDir() {
		in.links = 1 // of names
	}
	const mostCompared = 256 // keeps the work linear for a file with very many names
	others := map[key]bool{}
	for _, other := range everNamed[inum][:min(len(everNamed[inum]), mostCompared)] {
		if other.sqnum > n.sqnum && other.key != n.key {
			others[other.key] = true
		}
	}
	return found && len(others) >= max(int(in.links), 1)
}
