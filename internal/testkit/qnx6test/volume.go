// Package qnx6test writes QNX6 volumes for tests and benchmarks the way QNX does: it formats,
// changes files, and commits each snapshot beside the one before. It shares no code with
// formats/qnx6, so that a mistake there is not mirrored here. A misuse or a failed write panics.
package qnx6test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"io"
	"slices"
)

const (
	noBlock   = 0xFFFFFFFF
	inodeSize = 128
	entrySize = 32
	formatted = 1_600_000_000
)

// Options is the form of a volume. Only Blocks is needed.
type Options struct {
	BlockSize int // 1024 if zero
	Blocks    int
	Inodes    int // an eighth of the blocks if zero; rounded up to fill a block
	BigEndian bool
	MMI       bool
	// IndirectFirst puts the indirect blocks of the bitmap and the inode table before their leaves.
	// No volume that QNX wrote was large enough to show which it does.
	IndirectFirst bool
	// Reserve adds unused blocks to each half of the system area, as on a volume that can grow.
	Reserve int
	// KeepDeleted leaves a deleted inode its size and pointers, with status 2.
	KeepDeleted bool
	// StoppedClock gives everything the same time, as on a device with no clock.
	StoppedClock bool
}

// Volume is a mounted filesystem.
type Volume struct {
	Options
	Order binary.ByteOrder
	Image []byte // nil if the volume is written elsewhere

	out    io.WriterAt
	first  int64 // where the first superblock is
	data   int64 // where block 0 is
	serial uint64
	now    uint32

	// used is the working bitmap. No block of committed may be written before the next commit.
	used, committed []byte
	cursor          int
	// system has the committed content of each position in the system area, and the twin that holds it.
	system        []systemBlock
	bitmap, table blockTree

	inodes    []*inode // by number, from 1
	firstFree int
	names     []uint32 // the block of each long name's slot
	freeNames []int
	nameTree  blockTree
	newNames  bool
}

type systemBlock struct {
	content []byte
	block   uint32
}

// blockTree is a root and all the blocks below it.
type blockTree struct {
	size     int64
	levels   int
	pointers []uint32
	leaves   map[int64]uint32
	indirect []uint32
}

type memory []byte

func (m memory) WriteAt(p []byte, off int64) (int, error) { return copy(m[off:], p), nil }

// New formats a volume in memory.
func New(o Options) *Volume {
	v := layOut(o)
	v.Image = make([]byte, v.Size())
	return v.format(memory(v.Image))
}

// Format makes a volume on a medium that reads as zeros.
func Format(out io.WriterAt, o Options) *Volume { return layOut(o).format(out) }

func layOut(o Options) *Volume {
	o.BlockSize = cmp.Or(o.BlockSize, 1024)
	perBlock := o.BlockSize / inodeSize
	o.Inodes = divideUp(cmp.Or(o.Inodes, o.Blocks/8), perBlock) * perBlock
	v := &Volume{Options: o, Order: binary.LittleEndian, first: 0x2000, now: formatted, firstFree: 1}
	if o.BigEndian {
		v.Order = binary.BigEndian
	}
	if o.MMI {
		v.first = 0
	}
	v.data = v.first + 0x1000
	if !o.MMI {
		v.data = int64(divideUp(int(v.data), o.BlockSize) * o.BlockSize)
	}
	return v
}

func (v *Volume) format(out io.WriterAt) *Volume {
	v.out, v.inodes = out, make([]*inode, v.Inodes+1)
	v.bitmap.size, v.table.size = int64(divideUp(v.Blocks, 8)), int64(v.Inodes)*inodeSize
	v.system = make([]systemBlock, v.blocksOf(v.bitmap.size)+v.blocksOf(v.table.size)+v.Reserve)
	v.used = bytes.Repeat([]byte{0xFF}, v.leavesOf(v.bitmap.size)*v.BlockSize)
	for b := 2 * len(v.system); b < v.Blocks; b++ {
		v.release(uint32(b))
	}
	v.committed = bytes.Clone(v.used)
	if !v.MMI {
		header := binary.LittleEndian.AppendUint32([]byte("\xEB\x10\x90\x00\x00\x00\x00\x00"), uint32(v.first/512))
		v.write(binary.LittleEndian.AppendUint32(header, uint32(v.SuperblockAt(2)/512)), 0)
	}
	root := v.newDirectory(0o775, nil)
	boot := v.newDirectory(0o700, root)
	v.enter(root, ".boot", boot)
	root.status, boot.status = 1, 1
	v.Commit()
	v.write(v.superblock(), v.SuperblockAt(2))
	return v
}

func divideUp(n, unit int) int { return (n + unit - 1) / unit }

// Size is the length of the volume in bytes.
func (v *Volume) Size() int64 { return v.SuperblockAt(2) + 0x1000 }

// SuperblockAt is the offset of superblock 1 or 2.
func (v *Volume) SuperblockAt(which int) int64 {
	if which == 1 {
		return v.first
	}
	return v.BlockAt(uint32(v.Blocks))
}

// Current says which superblock the last commit wrote.
func (v *Volume) Current() int { return 2 - int(v.serial%2) }

// BlockAt is the offset of a block.
func (v *Volume) BlockAt(b uint32) int64 { return v.data + int64(b)*int64(v.BlockSize) }

func (v *Volume) write(p []byte, off int64) {
	if _, err := v.out.WriteAt(p, off); err != nil {
		panic(err)
	}
}

func (v *Volume) release(b uint32) { v.used[b/8] &^= 1 << (b % 8) }

// store writes the lowest block that is free, and leaves stale bytes after a short content.
func (v *Volume) store(content []byte) uint32 {
	for ; v.cursor < v.Blocks; v.cursor++ {
		if b := uint32(v.cursor); (v.used[b/8]|v.committed[b/8])>>(b%8)&1 == 0 {
			v.used[b/8] |= 1 << (b % 8)
			v.write(content, v.BlockAt(b))
			return b
		}
	}
	panic("qnx6test: the volume is full")
}

func (v *Volume) leavesOf(size int64) int {
	return int((size + int64(v.BlockSize) - 1) / int64(v.BlockSize))
}

// blocksOf counts the leaves and indirect blocks of a tree with no holes.
func (v *Volume) blocksOf(size int64) int {
	total := v.leavesOf(size)
	for n := total; n > 16; total += n {
		n = divideUp(n, v.BlockSize/4)
	}
	return total
}

// plant builds the pointers above the leaves of t, from the bottom up.
func (v *Volume) plant(t *blockTree, store func([]byte) uint32) {
	row, width, fan := t.leaves, v.leavesOf(t.size), int64(v.BlockSize/4)
	for t.levels, t.indirect = 0, nil; width > 16; t.levels, width = t.levels+1, divideUp(width, int(fan)) {
		blocks := map[int64][]byte{}
		var order []int64
		for index, b := range row {
			if blocks[index/fan] == nil {
				blocks[index/fan], order = bytes.Repeat([]byte{0xFF}, v.BlockSize), append(order, index/fan)
			}
			v.Order.PutUint32(blocks[index/fan][index%fan*4:], b)
		}
		slices.Sort(order)
		row = map[int64]uint32{}
		for _, index := range order {
			row[index] = store(blocks[index])
			t.indirect = append(t.indirect, row[index])
		}
	}
	t.pointers = slices.Repeat([]uint32{noBlock}, 16)
	for index, b := range row {
		t.pointers[index] = b
	}
}

// replant is plant for a tree in the data area, whose old indirect blocks are freed.
func (v *Volume) replant(t *blockTree) {
	for _, b := range t.indirect {
		v.release(b)
	}
	v.plant(t, v.store)
}

func (v *Volume) putPointers(b []byte, t *blockTree) {
	for i := range 16 {
		v.Order.PutUint32(b[4*i:], noBlock)
	}
	for i, p := range t.pointers {
		v.Order.PutUint32(b[4*i:], p)
	}
}
