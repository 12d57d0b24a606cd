package qnx6

import (
	"encoding/binary"
	"sync"

	"flashck/internal/region"
	"flashck/internal/round"
)

// SlotState says what the place of a superblock holds.
type SlotState uint8

// In the first three states the superblock is known.
const (
	Intact     SlotState = iota
	BitFlipped           // one bit is wrong, and the checksum locates it
	Spared               // it is lost, but the copy at the end of its area is not
	Missing              // no magic number
	Corrupt              // the checksum fails
	Incoherent           // the checksum holds, but the sizes contradict the counts
	Foreign              // valid, but its UUID or geometry is not that of the other one
	CutOff               // the dump ends before it
)

func (s SlotState) String() string {
	return [...]string{"intact", "bit flipped", "spare copy", "missing", "corrupt", "incoherent", "foreign", "cut off"}[s]
}

// Slot is the place of one superblock.
type Slot struct {
	Offset     int64
	State      SlotState
	Superblock *Superblock // nil if it is lost

	hasSpare bool
}

// Volume is a QNX6 filesystem. Opening one reads only its superblocks.
type Volume struct {
	Geometry
	Slots [2]Slot

	slip Slip
	disk *disk
	// base is the newest superblock known, or one that Salvage made up.
	base *Superblock
	// tableStart is the first block of the inode table, if base is made up.
	tableStart Block
	current    func() *Snapshot
}

// Open reads the volume that starts where r does. It needs one of the superblocks, and gives nil
// if it finds neither.
func Open(r region.Region) *Volume {
	for _, first := range []int64{BootSize, 0} {
		if v := openByFirst(r, first); v != nil {
			return v
		}
	}
	end := r.Size() - superblockArea
	if end < 0 {
		return nil
	}
	for _, second := range []int64{secondByBootBlock(r), end, round.Down(end, superblockArea), round.Down(end, minBlockSize)} {
		if v := openBySecond(r, second); v != nil {
			return v
		}
	}
	return nil
}

// OpenBefore reads the volume whose second superblock is at the given offset of r, and says where
// it starts. It gives nil if no root directory bears that out.
func OpenBefore(r region.Region, second int64) (v *Volume, start int64) {
	super := readSlot(r, second).Superblock
	if super == nil {
		return nil, 0
	}
	firsts := []int64{BootSize, 0}
	if super.mmi {
		firsts = firsts[1:]
	}
	for _, first := range firsts {
		for _, data := range dataStarts(first, super.blockSize) {
			g := super.geometry(first, data)
			start = second - g.second()
			if start >= 0 && newDisk(region.From(r, start), g).hasRoot(super) {
				return openBySecond(region.From(r, start), g.second()), start
			}
		}
	}
	return nil, 0
}

func readSlot(r region.Region, offset int64) Slot {
	var raw, spareRaw [superblockSize]byte
	slot := Slot{Offset: offset, State: CutOff}
	if region.Read(r, raw[:], offset) < superblockSize {
		return slot
	}
	slot.Superblock, slot.State = decodeSuperblock(raw)
	region.Read(r, spareRaw[:], offset+spareCopyOffset)
	spare, _ := decodeSuperblock(spareRaw)
	slot.hasSpare = spare != nil
	if slot.hasSpare && slot.Superblock == nil {
		slot.Superblock, slot.State = spare, Spared
	}
	return slot
}

// openByFirst wants proof that the superblock is the first one, as a search also meets second
// superblocks and stray copies.
func openByFirst(r region.Region, first int64) *Volume {
	slot := readSlot(r, first)
	if slot.Superblock == nil {
		return nil
	}
	starts := dataStarts(first, slot.Superblock.blockSize)
	for _, data := range starts {
		g := slot.Superblock.geometry(first, data)
		second := readSlot(r, g.second())
		if second.Superblock != nil && second.Superblock.sameVolume(slot.Superblock) {
			return newVolume(r, g, slot, second)
		}
		if !newDisk(r, g).hasRoot(slot.Superblock) {
			continue
		}
		if second.Superblock != nil {
			second.Superblock, second.State = nil, Foreign
		}
		v := newVolume(r, g, slot, second)
		v.slip = v.slipNearby()
		return v
	}
	if g := slot.Superblock.geometry(first, starts[0]); secondByBootBlock(r) == g.second() {
		if second := readSlot(r, g.second()); second.Superblock == nil {
			return newVolume(r, g, slot, second)
		}
	}
	return nil
}

func openBySecond(r region.Region, second int64) *Volume {
	slot := readSlot(r, second)
	if slot.Superblock == nil {
		return nil
	}
	for _, first := range []int64{BootSize, 0} {
		for _, data := range dataStarts(first, slot.Superblock.blockSize) {
			if g := slot.Superblock.geometry(first, data); g.second() == second {
				other := readSlot(r, first)
				if other.Superblock != nil && !other.Superblock.sameVolume(slot.Superblock) {
					other.Superblock, other.State = nil, Foreign
				}
				return newVolume(r, g, other, slot)
			}
		}
	}
	return nil
}

// The header of the boot block, which Linux does not describe. It is little-endian on every volume.
const (
	bootMagic        = "\xEB\x10\x90\x00"
	bootFirstSector  = 8 // of the first superblock
	bootSecondSector = 12
	bootHeaderSize   = 16
)

// secondByBootBlock gives the offset that the boot block records, or -1. That counts in sectors,
// whose size only the place of the first superblock shows.
func secondByBootBlock(r region.Region) int64 {
	var header [bootHeaderSize]byte
	region.Read(r, header[:], 0)
	first := binary.LittleEndian.Uint32(header[bootFirstSector:])
	second := binary.LittleEndian.Uint32(header[bootSecondSector:])
	if string(header[:len(bootMagic)]) != bootMagic || first == 0 || BootSize%first != 0 {
		return -1
	}
	return int64(second) * int64(BootSize/first)
}

// hasRoot reports whether inode 1, or its twin, is a directory.
func (d *disk) hasRoot(s *Superblock) bool {
	area := systemArea{half: d.systemHalf(s), twinned: true}
	b := d.firstLeaf(s.table)
	for _, candidate := range []Block{b, area.twin(b)} {
		if in := d.inodeIn(candidate, rootInode); in.mode.IsDir() && d.live(in) {
			return true
		}
	}
	return false
}

// firstLeaf gives noBlock if the way to it is broken.
func (d *disk) firstLeaf(r root) Block {
	b := r.pointers[0]
	for range min(r.levels, maxLevels) {
		if !d.holds(b) {
			return noBlock
		}
		b = Block(d.Order.Uint32(d.read(b)))
	}
	return b
}

func newVolume(r region.Region, g Geometry, first, second Slot) *Volume {
	v := &Volume{Geometry: g, Slots: [2]Slot{first, second}, disk: newDisk(r, g), tableStart: noBlock}
	v.base = v.Slots[v.Newest()].Superblock
	v.current = sync.OnceValue(v.loadCurrent)
	return v
}

// Newest is the index of the slot whose superblock is known and has the higher serial. A tie
// goes the way that it does in Linux.
func (v *Volume) Newest() int {
	first, second := v.Slots[0].Superblock, v.Slots[1].Superblock
	switch {
	case second == nil:
		return 0
	case first == nil, second.Serial > first.Serial:
		return 1
	case second.Serial == first.Serial && v.MMI:
		return 1
	}
	return 0
}

// other is the superblock that base replaced, or nil.
func (v *Volume) other() *Superblock { return v.Slots[1-v.Newest()].Superblock }

// Superblock is the newest one known. If both are lost, it is made up and has no serial or UUID.
func (v *Volume) Superblock() *Superblock { return v.base }

// Inferred reports whether both superblocks are lost.
func (v *Volume) Inferred() bool { return v.tableStart != noBlock }

// Truncated reports whether the dump ends before the second superblock does.
func (v *Volume) Truncated() bool { return v.Slots[1].State == CutOff }

// Current reads the newest state of the filesystem that the disk holds, once.
func (v *Volume) Current() *Snapshot { return v.current() }
