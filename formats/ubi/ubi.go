// Package ubi reads and edits UBI, the volume layer that Linux puts on raw flash.
//
// A device is a row of physical eraseblocks (PEBs). A volume is a row of logical eraseblocks
// (LEBs), each of which lives in any PEB or in none. Every PEB says what it holds:
//
//	0            EC header, 64 bytes: erase counter, the two offsets below, image_seq
//	VID offset   VID header, 64 bytes: volume, LEB and sqnum; erased in a free PEB
//	data offset  the LEB, to the end of the PEB
//
// The sqnum grows with every VID header written, so it tells which of two copies of a LEB is the
// newer. The image_seq is the same in all PEBs of one image. The layout volume holds two copies of
// the volume table, in records of 172 bytes. A fastmap is a snapshot of the mapping that spares
// Linux the scan of all headers.
//
// Numbers are big-endian. Headers and records end in a CRC-32 of all their other bytes, seeded
// with all ones and not inverted. media.go has the place of each field.
package ubi

import (
	"encoding/binary"
	"hash/crc32"
)

type (
	// PEB numbers a physical eraseblock within its device.
	PEB int
	// LEB numbers a logical eraseblock within its volume.
	LEB int
	// VolumeID is a volume's slot in the table, or the number of an internal volume.
	VolumeID uint32
)

// The internal volumes that Linux knows.
const (
	LayoutVolume VolumeID = 0x7FFFEFFF + iota
	anchorVolume
	fastmapDataVolume
)

// VolumeType says whether UBI itself keeps a volume's length and checksums.
type VolumeType uint8

// The types of volume.
const (
	Dynamic VolumeType = 1
	Static  VolumeType = 2
)

func (t VolumeType) isKnown() bool { return t == Dynamic || t == Static }

func (t VolumeType) String() string {
	if t == Static {
		return "static"
	}
	return "dynamic"
}

// Compat tells a driver what to do with an internal volume that it does not know.
type Compat uint8

// The values of Compat.
const (
	CompatDelete   Compat = 1
	CompatReadOnly Compat = 2
	CompatPreserve Compat = 4
	CompatReject   Compat = 5
)

// Limits, all far above any real device.
const (
	MaxPEBs    = 1 << 20
	MinPEBSize = 1 << 10
	MaxPEBSize = 32 << 20
	// A volume may claim this many times as many LEBs as the dump has PEBs, which bounds how
	// much more than its input an extraction can write.
	maxSparseness = 64
)

// OwnPEBs is what UBI keeps for itself: two for the tables, one for wear levelling and one for
// atomic changes.
const OwnPEBs = 4

const (
	maxVolumes    = 128
	maxEraseCount = 1<<31 - 1
)

var be = binary.BigEndian

func checksum(b []byte) uint32 { return ^crc32.ChecksumIEEE(b) }

// seal ends b with the checksum of the rest.
func seal(b []byte) []byte {
	body := len(b) - 4
	be.PutUint32(b[body:], checksum(b[:body]))
	return b
}

func isSealed(b []byte) bool {
	body := len(b) - 4
	return be.Uint32(b[body:]) == checksum(b[:body])
}

// commonest gives the value that occurs most often; of several, the first to get there.
func commonest[T comparable](values []T) (best T) {
	counts := map[T]int{}
	for _, v := range values {
		counts[v]++
		if counts[v] > counts[best] {
			best = v
		}
	}
	return best
}
