package qnx6

import (
	"cmp"
	"slices"
)

// longNames is the tree that gives each name of more than 27 bytes a block of its own.
type longNames struct {
	slots    []longSlot
	indirect []Block
	changed  bool // the superblock's root no longer describes it
}

type longSlot struct {
	block Block
	user  InodeNumber // what the entry that refers to it names
	name  string
	// vacated marks a slot of the surviving snapshot whose block the lost, newer one had freed.
	vacated bool
}

func (s longSlot) inUse() bool { return s.block != noBlock && !s.vacated }

func (n *longNames) blocks() blockMap {
	m := blockMap{indirect: n.indirect}
	for i, slot := range n.slots {
		if slot.block != noBlock {
			m.add(int64(i), slot.block)
		}
	}
	return m
}

// readLongNames needs the bitmap. It yields the slots, and adds their blocks to those that are owned.
func (l *loader) readLongNames() {
	leaves := l.blocksFor(l.super.longNames.size)
	w := l.walker.walk(l.super.longNames)
	if !w.sound(leaves) {
		l.longNames.changed = true
		l.fault(badPointer, 0, "the tree of long names has wrong pointers")
	}
	blocks, seen := w.list(min(leaves, l.present)), l.newBlockSet()
	l.longNames.indirect, l.longNames.slots = w.indirect, make([]longSlot, len(blocks))
	for i, b := range blocks {
		l.longNames.slots[i] = longSlot{block: b, vacated: l.rebuilt() && !l.marked.has(b)}
		if seen.has(b) {
			l.longNames.slots[i].block, l.longNames.changed = noBlock, true
			l.fault(blockShared, 0, "block %d holds two long names", b).Offset = l.Offset(b)
		}
		seen.add(b)
	}
	l.eachBlock(blocks, func(i int, data []byte) { l.longNames.slots[i].name = decodeLongName(data, l.Order) })
	l.own(l.longNames.blocks())
}

// nameOf gives the name of an entry, or "" if it has none that passes its checksum.
func (s *Snapshot) nameOf(e entry) string {
	if !e.long {
		return e.name
	}
	if int64(e.slot) >= int64(len(s.longNames.slots)) {
		return ""
	}
	slot := s.longNames.slots[e.slot]
	sums := nameChecksums(slot.name)
	failsChecksum := s.super.checksumsNames() && !slices.Contains(sums[:], e.checksum)
	if !slot.inUse() || failsChecksum {
		return ""
	}
	return slot.name
}

// unnamedEntry is a long entry for which nameOf gives nothing.
type unnamedEntry struct {
	entry
	dir    *file
	offset int64
}

// looseName is a long name that no entry refers to.
type looseName struct {
	name   string
	block  Block
	carved bool // it is outside the tree
}

// findLongNames matches entries with loose names by checksum. Where that leaves a choice, or the
// volume has no checksums, it pairs them in the order of slots and blocks, which may be wrong.
func (n *naming) findLongNames() {
	if len(n.unnamed) == 0 {
		return
	}
	loose, taken := n.looseNames(), map[Block]bool{}
	choices := map[uint32]int{}
	for sum, names := range loose {
		choices[sum] = len(names)
	}
	slots := int64(len(n.longNames.slots) + 2*len(n.carve().names) + rootPointers)
	slices.SortStableFunc(n.unnamed, func(a, b unnamedEntry) int { return cmp.Compare(a.slot, b.slot) })
	for _, e := range n.unnamed {
		sum := n.sumKey(e.checksum)
		for len(loose[sum]) > 0 && taken[loose[sum][0].block] {
			loose[sum] = loose[sum][1:]
		}
		if len(loose[sum]) == 0 {
			n.keepUnverified(e)
			continue
		}
		found := loose[sum][0]
		taken[found.block] = true
		child := n.link(e.dir, e.inode, found.name, e.offset)
		if child != nil && (choices[sum] > 1 || !n.super.checksumsNames()) {
			child.doubt("its long name is a guess")
		}
		placed := found.carved && int64(e.slot) < slots && n.place(e, found)
		if !placed || !n.rebuilt() {
			n.entryFault(badLongName, e.dir, e.offset, "", "slot %d does not hold the long name of inode %d, which is in block %d", e.slot, e.inode, found.block)
		}
	}
	n.unnamed = nil
}

func (n *naming) sumKey(checksum uint32) uint32 {
	if n.super.checksumsNames() {
		return checksum
	}
	return 0
}

func (n *naming) looseNames() map[uint32][]looseName {
	names := slices.Clone(n.carve().names)
	for _, slot := range n.longNames.slots {
		// Without a checksum, a slot that nothing refers to is far more likely a deleted name.
		if slot.user == 0 && slot.name != "" && slot.inUse() && n.super.checksumsNames() {
			names = append(names, looseName{name: slot.name, block: slot.block})
		}
	}
	bySum := map[uint32][]looseName{}
	for _, name := range names {
		sums := nameChecksums(name.name)
		for _, sum := range slices.Compact([]uint32{n.sumKey(sums[0]), n.sumKey(sums[1])}) {
			bySum[sum] = append(bySum[sum], name)
		}
	}
	return bySum
}

// place puts a carved name in the slot that its entry refers to, unless another entry has that.
func (n *naming) place(e unnamedEntry, found looseName) bool {
	names := &n.longNames
	for int64(len(names.slots)) <= int64(e.slot) {
		names.slots = append(names.slots, longSlot{block: noBlock})
		names.changed = true
	}
	if names.slots[e.slot].user != 0 {
		return false
	}
	names.slots[e.slot], names.changed = longSlot{block: found.block, user: e.inode, name: found.name}, true
	return true
}

// keepUnverified falls back on what the slot holds, if that is a name and no other entry's.
func (n *naming) keepUnverified(e unnamedEntry) {
	if int64(e.slot) < int64(len(n.longNames.slots)) {
		if slot := &n.longNames.slots[e.slot]; slot.user == 0 && printable(slot.name) {
			slot.user, slot.vacated = e.inode, false
			child := n.link(e.dir, e.inode, slot.name, e.offset)
			if child == nil || n.nameOf(e.entry) != "" && n.super.checksumsNames() {
				return
			}
			child.doubt("its long name may be wrong")
			if n.nameOf(e.entry) == "" {
				e.dir.doubt("a long name in it is damaged")
				n.entryFault(badLongName, e.dir, e.offset, slot.name, "the long name has checksum %#08x, but its entry says %#08x", nameChecksums(slot.name)[0], e.checksum)
			}
			return
		}
	}
	n.child(e.inode)
	n.entryFault(badLongName, e.dir, e.offset, "", "the long name of inode %d, in slot %d, is lost", e.inode, e.slot)
}
