// Package qnx6 reads and writes the QNX6 (Power-Safe) filesystem, in either byte order.
//
//	boot block   8 KiB; absent on Audi MMI volumes
//	superblock   512 bytes in an area of 4 KiB, with a CRC over bytes 8 to 511
//	blocks       the system area (blocks 0 to 2H-1), then directories, long names and file data
//	superblock   the second one
//
// Each superblock is the root of a snapshot, and the one with the higher serial is current. A
// snapshot is three trees of blocks: the inode table, the bitmap and the long names. The first
// two take H blocks of the system area. Block k there has a twin, k+H, and a commit writes each
// system block that changes to the twin that the previous snapshot does not use.
//
// Nothing but a superblock and a long name has a checksum.
package qnx6

import (
	"encoding/binary"

	"flashck/internal/region"
	"flashck/internal/round"
)

// Block numbers a block, from the first one after the first superblock.
type Block uint32

// InodeNumber counts inodes from 1.
type InodeNumber uint32

// BootSize is the length of the boot block, which the first superblock follows.
const BootSize = 0x2000

const (
	noBlock Block = 0xFFFFFFFF
	// firstSpecial starts the pointer values that QNX keeps for meanings it does not publish.
	firstSpecial Block = 0xFFFFFFF0

	rootInode InodeNumber = 1
	bootInode InodeNumber = 2

	superblockArea = 0x1000
	minBlockSize   = 512
	maxBlockSize   = 64 << 10

	// readSize is the most that is read from the region at once.
	readSize = 256 << 10
)

// Limits. QNX itself stops at three levels, and at symlinks of 1 KiB.
const (
	maxLevels     = 5
	maxFileBlocks = 1 << 32
	maxTarget     = 4095
	// pointersPerBlock bounds the pointers followed in one snapshot, for each block of the
	// volume. A sound volume has fewer than one.
	pointersPerBlock = 8
)

// Geometry is what both snapshots of a volume share. Offsets and sizes are in bytes.
type Geometry struct {
	Order     binary.ByteOrder
	MMI       bool  // the superblocks have the Audi MMI layout
	First     int64 // where the first superblock is
	Data      int64 // where block 0 is
	BlockSize int64
	Blocks    int64
}

// Offset is where a block starts.
func (g Geometry) Offset(b Block) int64 { return g.Data + int64(b)*g.BlockSize }

// Size is the length of the whole volume.
func (g Geometry) Size() int64 { return g.second() + superblockArea }

func (g Geometry) second() int64 { return g.Data + g.Blocks*g.BlockSize }

func (g Geometry) blocksFor(size int64) int64 { return round.Units(size, g.BlockSize) }

func (g Geometry) inodesPerBlock() int64 { return g.BlockSize / inodeSize }

func (g Geometry) bytesOf(r run) region.Span {
	return region.SpanOf(g.Offset(r.block), int64(r.count)*g.BlockSize)
}

// dataStarts lists where block 0 may lie: straight after the first superblock's area, or at the
// next multiple of a block that is larger than that.
func dataStarts(first, blockSize int64) []int64 {
	start := first + superblockArea
	if aligned := round.Up(start, blockSize); aligned != start {
		return []int64{aligned, start}
	}
	return []int64{start}
}
