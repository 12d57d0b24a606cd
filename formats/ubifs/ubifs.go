// Package ubifs reads and repairs UBIFS, the filesystem that Linux puts in a UBI volume.
//
// A volume is a row of logical eraseblocks (LEBs):
//
//	0         the superblock
//	1, 2      the master node, twice: where the index, the log and the LPT are
//	log       which LEBs, called buds, hold the journal
//	LPT       a tree of the free and dirty space in each LEB of the main area
//	orphans   inodes that were unlinked while open
//	main      inodes, entries and data, and the B+tree that indexes them
//
// All but the LPT is nodes, aligned to 8 bytes and never rewritten in place. Each starts with
//
//	magic[4] crc[4] sqnum[8] length[4] type[1] group[1] 0[2]
//
// The CRC-32 covers all that follows it, is seeded with all ones and is not inverted. The sqnum
// grows with every node written. Numbers are little-endian.
//
// Open surveys every LEB, and then asks the index and the journal which nodes are live. Where they
// cannot say, the sqnums decide. What is wrong with the files is reconciled in memory, so the Tree
// is what Repair writes down. loader.go has the passes in their order.
package ubifs

import (
	"encoding/binary"
	"hash/crc32"
)

type (
	// LEB numbers a logical eraseblock within the volume.
	LEB int32
	// Inum numbers an inode. A number is never used twice.
	Inum  uint32
	sqnum uint64
)

// Magic starts every node.
const Magic = "\x31\x18\x10\x06"

// Limits, all far above any real volume.
const (
	MaxLEBs    = 1 << 20
	maxLEBSize = 32 << 20
	maxFanout  = 512
	maxLevels  = 512 // of the index, as in Linux
)

const (
	superblockLEB LEB = 0
	masterLEB     LEB = 1
	logLEB        LEB = 3

	rootInum  Inum  = 1
	firstInum Inum  = 64
	lastInum  Inum  = 0xFFF00000 // Linux runs out of numbers here
	lastSqnum sqnum = 0xFFFFFFFF00000000

	minLEBSize  = 15 << 10
	blockSize   = 4096
	maxFileSize = blockSize << valueBits
)

var le = binary.LittleEndian

func checksum(b []byte) uint32 { return ^crc32.ChecksumIEEE(b) }

func align8(n int) int { return (n + 7) &^ 7 }
