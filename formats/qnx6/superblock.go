package qnx6

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/bits"
	"time"

	"flashck/internal/codec/bitflip"
	"flashck/internal/round"
)

// The magic number at the start of a superblock, as each byte order stores it.
const (
	MagicLittleEndian = "\x22\x11\x19\x68"
	MagicBigEndian    = "\x68\x19\x11\x22"
)

const (
	magic          = 0x68191122
	magicSize      = 4
	superblockSize = 512
	// spareCopyOffset is where some volumes repeat a superblock within its area.
	spareCopyOffset = 0xE00
	rootSize        = 80

	knownVersion      = 4
	flagNameChecksums = 0x100
	// flagSeenInUse has no published meaning, but QNX sets it on plain volumes.
	flagSeenInUse = 0x1
)

var byteOrders = []binary.ByteOrder{binary.LittleEndian, binary.BigEndian}

// Superblock is the root of one snapshot.
type Superblock struct {
	Serial             uint64
	Formatted          time.Time // zero on an MMI volume, which has no flags or version either
	Flags              uint32
	Version            uint16
	UUID               []byte
	Inodes, FreeInodes int64
	FreeBlocks         int64

	order             binary.ByteOrder
	mmi               bool
	blockSize, blocks int64
	table, bitmap     root
	longNames         root
	extra             []root               // trees of unknown purpose that are not empty
	raw               [superblockSize]byte // keeps the fields that flashck does not know
}

// fieldOffsets is where the two layouts differ.
type fieldOffsets struct{ uuid, counts, roots int }

func offsetsFor(mmi bool) fieldOffsets {
	if mmi {
		return fieldOffsets{uuid: 0x1C, counts: 0x28, roots: 0x40}
	}
	return fieldOffsets{uuid: 0x20, counts: 0x30, roots: 0x48}
}

// checksum is a CRC-32 that takes the highest bit first and starts from zero. The library's
// takes the lowest first, so the bits are mirrored on the way in and out.
func checksum(superblock []byte) uint32 {
	var mirrored [superblockSize - 8]byte
	for i := range mirrored {
		mirrored[i] = bits.Reverse8(superblock[8+i])
	}
	return bits.Reverse32(^crc32.Update(^uint32(0), crc32.IEEETable, mirrored[:]))
}

// decodeSuperblock corrects one flipped bit. It gives nil for anything worse.
func decodeSuperblock(raw [superblockSize]byte) (*Superblock, SlotState) {
	for _, order := range byteOrders {
		flipsInMagic := bits.OnesCount32(order.Uint32(raw[:]) ^ magic)
		if flipsInMagic > 1 {
			continue
		}
		state := Intact
		if computed, stored := checksum(raw[:]), order.Uint32(raw[4:]); computed != stored {
			flip, found := bitflip.IEEEMSBFirst.Locate(superblockSize-8, computed, stored)
			if !found {
				return nil, Corrupt
			}
			flip.Apply(raw[8:])
			state = BitFlipped
		} else if flipsInMagic > 0 {
			state = BitFlipped
		}
		// Nothing names the layout, but only the right one has sizes that agree with its counts.
		for _, mmi := range []bool{false, true} {
			if s := superblockFields(raw, order, mmi); s.coherent() {
				return s, state
			}
		}
		return nil, Incoherent
	}
	return nil, Missing
}

func superblockFields(raw [superblockSize]byte, order binary.ByteOrder, mmi bool) *Superblock {
	at := offsetsFor(mmi)
	count := func(i int) int64 { return int64(order.Uint32(raw[at.counts+4*i:])) }
	tree := func(i int) root { return decodeRoot(raw[at.roots+rootSize*i:], order) }
	s := &Superblock{
		Serial: order.Uint64(raw[8:]), UUID: raw[at.uuid:at.counts], order: order, mmi: mmi, raw: raw,
		blockSize: count(0), Inodes: count(1), FreeInodes: count(2), blocks: count(3), FreeBlocks: count(4),
		table: tree(0), bitmap: tree(1), longNames: tree(2),
	}
	if !mmi {
		s.Formatted = unixTime(order.Uint32(raw[0x10:]))
		s.Flags, s.Version = order.Uint32(raw[0x18:]), order.Uint16(raw[0x1C:])
	}
	for _, extra := range []root{tree(3), tree(4)} {
		if extra.size != 0 {
			s.extra = append(s.extra, extra)
		}
	}
	return s
}

func (s *Superblock) coherent() bool {
	if s.blockSize < minBlockSize || s.blockSize > maxBlockSize || s.blockSize&(s.blockSize-1) != 0 {
		return false
	}
	g := Geometry{BlockSize: s.blockSize}
	for _, r := range []root{s.table, s.bitmap, s.longNames} {
		if !g.canHold(r) || g.blocksFor(r.size) > s.blocks {
			return false
		}
	}
	return s.Inodes > 0 && s.table.size == s.Inodes*inodeSize && s.blocks < int64(firstSpecial) &&
		g.blocksFor(s.bitmap.size)*s.blockSize*8 >= s.blocks
}

func (s *Superblock) geometry(first, data int64) Geometry {
	return Geometry{Order: s.order, MMI: s.mmi, First: first, Data: data, BlockSize: s.blockSize, Blocks: s.blocks}
}

// sameVolume reports whether the two agree on all that is fixed when a volume is formatted.
func (s *Superblock) sameVolume(other *Superblock) bool {
	return s.geometry(0, 0) == other.geometry(0, 0) && s.Inodes == other.Inodes && string(s.UUID) == string(other.UUID)
}

func (s *Superblock) checksumsNames() bool { return s.Flags&flagNameChecksums != 0 }

// unknown names a feature that flashck would not know how to keep true, if there is one.
func (s *Superblock) unknown() string {
	switch flags := s.Flags &^ (flagNameChecksums | flagSeenInUse); {
	case flags != 0:
		return fmt.Sprintf("superblock flags %#x", flags)
	case len(s.extra) > 0:
		return "a tree beside the inode table, the bitmap and the long names"
	case !s.mmi && s.Version != knownVersion:
		return fmt.Sprintf("format version %d", s.Version)
	}
	return ""
}

// newSuperblock has the fixed fields of a fresh format, and trees of the right size that name no block.
func newSuperblock(g Geometry, inodes int64, formatted uint32) *Superblock {
	var raw [superblockSize]byte
	at := offsetsFor(g.MMI)
	if !g.MMI {
		g.Order.PutUint32(raw[0x10:], formatted)
		g.Order.PutUint32(raw[0x14:], formatted)
		g.Order.PutUint32(raw[0x18:], flagNameChecksums)
		g.Order.PutUint16(raw[0x1C:], knownVersion)
		g.Order.PutUint16(raw[0x1E:], 3)
		g.Order.PutUint32(raw[0x44:], 1) // allocation groups
	}
	g.Order.PutUint32(raw[at.counts:], uint32(g.BlockSize))
	g.Order.PutUint32(raw[at.counts+4:], uint32(inodes))
	g.Order.PutUint32(raw[at.counts+12:], uint32(g.Blocks))
	for i, size := range []int64{inodes * inodeSize, round.Units(g.Blocks, 8), 0, 0} {
		field := raw[at.roots+rootSize*i:]
		g.emptyRoot(size).encode(field, g.Order)
		field[73] = 1 // as in every root that QNX writes
	}
	return superblockFields(raw, g.Order, g.MMI)
}

func (s *Superblock) encode() []byte {
	raw, at := s.raw, offsetsFor(s.mmi)
	s.order.PutUint32(raw[:], magic)
	s.order.PutUint64(raw[8:], s.Serial)
	s.order.PutUint32(raw[at.counts+8:], uint32(s.FreeInodes))
	s.order.PutUint32(raw[at.counts+16:], uint32(s.FreeBlocks))
	for i, r := range []root{s.table, s.bitmap, s.longNames} {
		r.encode(raw[at.roots+rootSize*i:], s.order)
	}
	s.order.PutUint32(raw[4:], checksum(raw[:]))
	return raw[:]
}

func (s Superblock) withSerial(serial uint64) *Superblock {
	s.Serial = serial
	return &s
}

func decodeRoot(b []byte, order binary.ByteOrder) root {
	return root{size: int64(order.Uint64(b)), pointers: decodePointers(b[8:], order), levels: b[72]}
}

func (r root) encode(b []byte, order binary.ByteOrder) {
	order.PutUint64(b, uint64(r.size))
	encodePointers(b[8:], r.pointers[:], order)
	b[72] = r.levels
}

func unixTime(seconds uint32) time.Time { return time.Unix(int64(seconds), 0) }
