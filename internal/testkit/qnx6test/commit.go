package qnx6test

import (
	"bytes"
	"math/bits"
	"slices"
)

// Commit makes the changes so far the current snapshot. The superblocks take turns.
func (v *Volume) Commit() {
	v.flush()
	v.serial++
	v.write(v.superblock(), v.SuperblockAt(v.Current()))
	v.committed, v.cursor = bytes.Clone(v.used), 0
	if !v.StoppedClock {
		v.now += 10
	}
}

// Crash is a commit that loses power before its superblock. The volume takes no more changes.
func (v *Volume) Crash() {
	v.flush()
	v.out = nil
}

func (v *Volume) flush() {
	table := make([]byte, v.table.size)
	for _, in := range v.inodes {
		if in == nil {
			continue
		}
		if in.changed && in.links > 0 {
			v.flushEntries(in)
			v.replant(&in.blockTree)
			in.changed = false
		}
		v.encodeInode(table[(in.number-1)*inodeSize:], in)
	}
	if v.newNames {
		v.nameTree.size, v.nameTree.leaves, v.newNames = int64(len(v.names)*v.BlockSize), map[int64]uint32{}, false
		for slot, b := range v.names {
			v.nameTree.leaves[int64(slot)] = b
		}
		v.replant(&v.nameTree)
	}
	v.flushSystem(&v.bitmap, 0, v.used)
	v.flushSystem(&v.table, v.blocksOf(v.bitmap.size), table)
}

// flushEntries copies the blocks of a directory that have changed.
func (v *Volume) flushEntries(dir *inode) {
	for index := range int64(len(dir.entries) / v.BlockSize) {
		if old, held := dir.leaves[index]; dir.dirty[index] {
			if held {
				v.release(old)
			}
			dir.leaves[index] = v.store(dir.entries[index*int64(v.BlockSize):][:v.BlockSize])
		}
	}
	clear(dir.dirty)
}

// flushSystem writes a tree whose blocks have fixed positions, from start on.
func (v *Volume) flushSystem(t *blockTree, start int, content []byte) {
	leaf, indirect := start, start+v.leavesOf(t.size)
	if v.IndirectFirst {
		leaf, indirect = start+v.blocksOf(t.size)-v.leavesOf(t.size), start
	}
	t.leaves = map[int64]uint32{}
	for data := range slices.Chunk(content, v.BlockSize) {
		t.leaves[int64(len(t.leaves))] = v.storeSystem(leaf+len(t.leaves), data)
	}
	v.plant(t, func(data []byte) uint32 {
		indirect++
		return v.storeSystem(indirect-1, data)
	})
}

// storeSystem moves a block to its twin if it has changed.
func (v *Volume) storeSystem(position int, content []byte) uint32 {
	s := &v.system[position]
	switch {
	case s.content == nil:
		s.block = uint32(position)
	case bytes.Equal(s.content, content):
		return s.block
	default:
		s.block = (s.block + uint32(len(v.system))) % uint32(2*len(v.system))
	}
	s.content = bytes.Clone(content)
	v.write(content, v.BlockAt(s.block))
	return s.block
}

func (v *Volume) encodeInode(b []byte, in *inode) {
	v.Order.PutUint64(b, uint64(in.size))
	for i, field := range []uint32{in.uid, in.gid, in.created, in.modified, in.modified, in.touched} {
		v.Order.PutUint32(b[8+4*i:], field)
	}
	v.Order.PutUint16(b[0x20:], uint16(in.mode))
	v.Order.PutUint16(b[0x22:], uint16(in.links))
	v.putPointers(b[0x24:], &in.blockTree)
	b[0x64], b[0x65] = byte(in.levels), in.status
}

func (v *Volume) superblock() []byte {
	b, uuid, counts, roots := make([]byte, 512), 0x20, 0x30, 0x48
	if v.MMI {
		uuid, counts, roots = 0x1C, 0x28, 0x40
	} else {
		for at, field := range map[int]uint32{0x10: formatted, 0x14: v.now, 0x18: 0x100, 0x44: 1} {
			v.Order.PutUint32(b[at:], field)
		}
		v.Order.PutUint16(b[0x1C:], 4)
		v.Order.PutUint16(b[0x1E:], 3)
	}
	v.Order.PutUint32(b, 0x68191122)
	v.Order.PutUint64(b[8:], v.serial)
	copy(b[uuid:counts], "flashck-qnx6test")
	freeInodes, freeBlocks := v.Inodes, 0
	for _, in := range v.inodes {
		if in != nil && in.links > 0 {
			freeInodes--
		}
	}
	for _, used := range v.used {
		freeBlocks += bits.OnesCount8(^used)
	}
	for i, count := range []int{v.BlockSize, v.Inodes, freeInodes, v.Blocks, freeBlocks} {
		v.Order.PutUint32(b[counts+4*i:], uint32(count))
	}
	for i, t := range []*blockTree{&v.table, &v.bitmap, &v.nameTree, {}} {
		root := b[roots+80*i:]
		v.Order.PutUint64(root, uint64(t.size))
		v.putPointers(root[8:], t)
		root[72], root[73] = byte(t.levels), 1
	}
	v.Order.PutUint32(b[4:], Checksum(b[8:]))
	return b
}

// Checksum is a superblock's CRC, worked out bit by bit.
func Checksum(data []byte) uint32 {
	var sum uint32
	for _, c := range data {
		sum ^= uint32(c) << 24
		for range 8 {
			sum = sum<<1 ^ 0x04C11DB7*(sum>>31)
		}
	}
	return sum
}
