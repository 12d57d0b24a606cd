package qnx6

import (
	"cmp"
	"slices"

	"flashck/internal/display"
	"flashck/internal/region"
)

func (d *disk) readBitmap(leaves []Block) blockSet {
	set := d.newBlockSet()
	d.eachBlock(leaves, func(leaf int, data []byte) { copy(set.part(leaf, d.BlockSize), data) })
	set.trim(d.present)
	return set
}

// systemBlocks is what is in use whatever the files and names are.
func (s *Snapshot) systemBlocks() blockSet {
	set := s.newBlockSet()
	for b := range Block(min(s.reserved, s.present)) {
		set.add(b)
	}
	for _, m := range append([]blockMap{s.area.bitmap.blocks(), s.area.table.blocks()}, s.unnamed...) {
		set.addAll(m.all())
	}
	return set
}

// claim works out which blocks have an owner, and which have more than one.
func (l *loader) claim() {
	l.owned, l.shared = l.systemBlocks(), l.newBlockSet()
	l.own(l.longNames.blocks())
	for _, f := range l.ordered {
		l.own(f.blockMap)
	}
}

func (l *loader) own(m blockMap) {
	for b := range m.all() {
		if l.owned.has(b) {
			l.shared.add(b)
		}
		l.owned.add(b)
	}
}

// separateShared distrusts every owner of a shared block, as nothing says whose content it holds.
func (l *loader) separateShared() {
	if l.shared.count() == 0 {
		return
	}
	if b := l.longNames.blocks().find(l.shared.has); b != noBlock {
		l.longNames.changed = true
		l.fault(blockShared, 0, "block %d of the long names has another owner", b).Offset = l.Offset(b)
	}
	for _, f := range l.ordered {
		b := f.find(l.shared.has)
		if b == noBlock {
			continue
		}
		l.fault(blockShared, f.number, "its block %d has another owner", b).Offset = l.Offset(b)
		damage := f.noteDamage()
		damage.rewriteTree, damage.rewriteEntries = true, f.mode.IsDir()
		damage.uncertain = region.Merge(slices.Concat(damage.uncertain, f.leavesBehind(l.shared.has)))
	}
}

// account needs the final owners. It holds the bitmap and the free counts against them, and yields
// what is rightly withheld from the counts.
func (l *loader) account() {
	if l.present < l.Blocks {
		return
	}
	l.acceptUnlinked()
	l.acceptLargerSystemArea()
	l.matchGapsWithStrays()
	if l.rebuilt() {
		return
	}
	l.checkBitmap()
	free, holes := l.Blocks-l.owned.count(), int64(0)
	for _, f := range l.ordered {
		holes += min(l.blocksFor(f.size)-f.leafCount()-f.lostLeaves(), l.Blocks)
	}
	// QNX charges the holes of a sparse file, and the indirect blocks they will need, against free space.
	if charged := free - l.super.FreeBlocks; charged >= 0 && charged <= (maxLevels+1)*holes {
		l.withheldBlocks = charged
	} else {
		l.fault(wrongFreeCount, 0, "the superblock counts %s, but there are %s", display.Count(l.super.FreeBlocks, "free block"), display.Number(free))
	}
	free = l.super.Inodes - int64(len(l.ordered)) + l.added - l.linkInodes
	if withheld := free - l.super.FreeInodes; withheld >= 0 && withheld <= int64(len(l.freed)) {
		l.withheldInodes = withheld
	} else {
		l.fault(wrongFreeCount, 0, "the superblock counts %s, but there are %s", display.Count(l.super.FreeInodes, "free inode"), display.Number(free))
	}
}

// acceptUnlinked leaves its blocks to a file that was still open when the snapshot was taken.
func (l *loader) acceptUnlinked() {
	l.freed = slices.DeleteFunc(l.freed, func(n InodeNumber) bool { return l.files[n] != nil })
	// Blocks that damage has cut loose, or a bitmap of garbage, must not pass for such a file's.
	if l.anyFault() || l.marked.countWithout(l.owned) == 0 {
		return
	}
	if marksTooMany := l.Blocks-l.marked.count() < l.super.FreeBlocks; marksTooMany && !l.rebuilt() {
		return
	}
	l.unlinked = l.newBlockSet()
	for _, n := range l.freed {
		in := l.inodeIn(l.tableBlock(n), n)
		if w := l.trials.walk(in.root); in.status != statusUnused && len(w.bad) == 0 && l.unclaimed(w.blockMap, l.marked) {
			l.own(w.blockMap)
			l.unlinked.addAll(w.all())
			l.unnamed = append(l.unnamed, w.blockMap)
		}
	}
}

// unclaimed reports whether all of m is marked, and none of it owned.
func (l *loader) unclaimed(m blockMap, marked blockSet) bool {
	return m.find(func(b Block) bool { return !marked.has(b) || l.owned.has(b) }) == noBlock
}

// acceptLargerSystemArea allows for a volume that keeps more in reserve than its trees need, as
// one that can grow may: all is marked up to the first block of a file, and the free count agrees.
func (l *loader) acceptLargerSystemArea() {
	cutLoose := !l.onlyFaultsOf(isConsequence)
	if cutLoose || l.rebuilt() || l.Blocks-l.marked.count() != l.super.FreeBlocks {
		return
	}
	system := l.systemBlocks()
	for b := Block(l.reserved); l.marked.has(b) && (system.has(b) || !l.owned.has(b)); b++ {
		if !l.owned.has(b) {
			l.Unknown = "a system area of another size" // nothing says where its twins are
		}
		l.owned.add(b)
		l.reserved++
	}
}

func (l *loader) checkBitmap() {
	report := func(blocks, without blockSet, what string) {
		for first := range blocks.without(without) {
			fault := l.fault(wrongBitmap, 0, "%s %s, from block %d", display.Count(blocks.countWithout(without), "block"), what, first)
			fault.Offset = l.bitOffset(int64(first))
			return
		}
	}
	system, beyondSystem := l.systemBlocks(), slices.Clone(l.marked)
	beyondSystem.include(system)
	report(system, l.marked, "of the system area marked free")
	report(l.owned, beyondSystem, "in use but marked free")
	report(l.marked, l.owned, "marked in use with no owner")

	leaf, bits := l.Blocks/(l.BlockSize*8), l.Blocks%(l.BlockSize*8)
	if bits != 0 && l.bitmap[leaf] != noBlock {
		stored := l.read(l.bitmap[leaf])
		if padded := padBitmap(slices.Clone(stored), bits); !slices.Equal(padded, stored) {
			l.fault(wrongBitmap, 0, "blocks past the last one marked free").Offset = l.bitOffset(l.Blocks)
		}
	}
}

// padBitmap sets every bit from the given one on.
func padBitmap(data []byte, from int64) []byte {
	data[from/8] |= 0xFF << (from % 8)
	region.Erase(data[from/8+1:])
	return data
}

func (s *Snapshot) bitOffset(bit int64) int64 {
	if b := s.bitmap[bit/8/s.BlockSize]; b != noBlock {
		return s.Offset(b) + bit/8%s.BlockSize
	}
	return s.Data
}

// chooseBitmap takes, wherever it is open, the twin of the bitmap that best fits what is owned.
func (l *loader) chooseBitmap() {
	l.everMarked = l.marked
	if !l.rebuilt() && len(l.area.bitmap.placed) == 0 {
		return
	}
	versions := [2][]Block{l.area.bitmap.leaves, l.twinsOf(l.area.bitmap.leaves)}
	sets := [2]blockSet{l.readBitmap(versions[0]), l.readBitmap(versions[1])}
	l.everMarked = slices.Clone(sets[0])
	for leaf := range l.bitmap {
		if !l.rebuilt() && !l.area.bitmap.placed[leaf] {
			continue
		}
		owned := l.owned.part(leaf, l.BlockSize)
		a, b := sets[0].part(leaf, l.BlockSize), sets[1].part(leaf, l.BlockSize)
		l.everMarked.part(leaf, l.BlockSize).include(b)
		l.bitmap[leaf] = versions[0][leaf]
		byUnmarked := cmp.Compare(owned.countWithout(b), owned.countWithout(a))
		byUnowned := cmp.Compare(b.countWithout(owned), a.countWithout(owned))
		if cmp.Or(byUnmarked, byUnowned) < 0 {
			l.bitmap[leaf] = versions[1][leaf]
		}
	}
	l.marked = l.readBitmap(l.bitmap)
}
