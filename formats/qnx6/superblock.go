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
	superblockSize = 512
	// spareCopyOffset is where some volumes repeat a superblock within its area.
	spareCopyOffset = 0xE00

	knownVersion      = 4
	usualMinorVersion = 3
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

// The fields of a superblock, as struct qnx6_super_block in Linux's qnx6_fs.h names them. The rest are in layout.
const (
	sbMagic    = 0x00
	sbChecksum = 0x04 // of all from sbSerial on
	sbSerial   = 0x08

	// An MMI superblock has none of these.
	sbCtime      = 0x10
	sbAtime      = 0x14
	sbFlags      = 0x18
	sbVersion1   = 0x1C
	sbVersion2   = 0x1E
	sbAllocgroup = 0x44

	magicSize       = sbChecksum - sbMagic
	checksummedSize = superblockSize - sbSerial
)

// layout is the fields that struct qnx6_mmi_super_block has in other places.
type layout struct {
	volumeID, blocksize   int
	numInodes, freeInodes int
	numBlocks, freeBlocks int
	// The root nodes. The header lacks the last, for which a superblock has room.
	inode, bitmap, longfile, unknown, unknown2 int
}

var (
	standardLayout = layout{
		volumeID: 0x20, blocksize: 0x30, numInodes: 0x34, freeInodes: 0x38, numBlocks: 0x3C, freeBlocks: 0x40,
		inode: 0x48, bitmap: 0x98, longfile: 0xE8, unknown: 0x138, unknown2: 0x188,
	}
	mmiLayout = layout{
		volumeID: 0x1C, blocksize: 0x28, numInodes: 0x2C, freeInodes: 0x30, numBlocks: 0x34, freeBlocks: 0x38,
		inode: 0x40, bitmap: 0x90, longfile: 0xE0, unknown: 0x130, unknown2: 0x180,
	}
)

func layoutOf(mmi bool) layout {
	if mmi {
		return mmiLayout
	}
	return standardLayout
}

// The fields of struct qnx6_root_node.
const (
	rootSize   = 0x00
	rootPtr    = 0x08
	rootLevels = 0x48
	rootMode   = 0x49
)

// checksum is a CRC-32 that takes the highest bit first and starts from zero. The library's
// takes the lowest first, so the bits are mirrored on the way in and out.
func checksum(superblock []byte) uint32 {
	var mirrored [checksummedSize]byte
	for i := range mirrored {
		mirrored[i] = bits.Reverse8(superblock[sbSerial+i])
	}
	return bits.Reverse32(^crc32.Update(^uint32(0), crc32.IEEETable, mirrored[:]))
}

// decodeSuperblock corrects one flipped bit. It gives nil for anything worse.
func decodeSuperblock(raw [superblockSize]byte) (*Superblock, SlotState) {
	for _, order := range byteOrders {
		flipsInMagic := bits.OnesCount32(order.Uint32(raw[sbMagic:]) ^ magic)
		if flipsInMagic > 1 {
			continue
		}
		state := Intact
		if computed, stored := checksum(raw[:]), order.Uint32(raw[sbChecksum:]); computed != stored {
			flip, found := bitflip.IEEEMSBFirst.Locate(checksummedSize, computed, stored)
			if !found {
				return nil, Corrupt
			}
			flip.Apply(raw[sbSerial:])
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
	at := layoutOf(mmi)
	s := &Superblock{
		order: order, mmi: mmi, raw: raw,

		Serial:     order.Uint64(raw[sbSerial:]),
		UUID:       raw[at.volumeID:at.blocksize],
		blockSize:  int64(order.Uint32(raw[at.blocksize:])),
		Inodes:     int64(order.Uint32(raw[at.numInodes:])),
		FreeInodes: int64(order.Uint32(raw[at.freeInodes:])),
		blocks:     int64(order.Uint32(raw[at.numBlocks:])),
		FreeBlocks: int64(order.Uint32(raw[at.freeBlocks:])),
		table:      decodeRoot(raw[at.inode:], order),
		bitmap:     decodeRoot(raw[at.bitmap:], order),
		longNames:  decodeRoot(raw[at.longfile:], order),
	}
	if !mmi {
		s.Formatted = unixTime(order.Uint32(raw[sbCtime:]))
		s.Flags = order.Uint32(raw[sbFlags:])
		s.Version = order.Uint16(raw[sbVersion1:])
	}
	for _, extra := range []root{decodeRoot(raw[at.unknown:], order), decodeRoot(raw[at.unknown2:], order)} {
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
	tableFits := s.Inodes > 0 && s.table.size == s.Inodes*inodeSize
	bitmapFits := g.blocksFor(s.bitmap.size)*s.blockSize*8 >= s.blocks
	return tableFits && bitmapFits && s.blocks < int64(firstSpecial)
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
	at := layoutOf(g.MMI)
	if !g.MMI {
		g.Order.PutUint32(raw[sbCtime:], formatted)
		g.Order.PutUint32(raw[sbAtime:], formatted)
		g.Order.PutUint32(raw[sbFlags:], flagNameChecksums)
		g.Order.PutUint16(raw[sbVersion1:], knownVersion)
		g.Order.PutUint16(raw[sbVersion2:], usualMinorVersion)
		g.Order.PutUint32(raw[sbAllocgroup:], 1)
	}
	g.Order.PutUint32(raw[at.blocksize:], uint32(g.BlockSize))
	g.Order.PutUint32(raw[at.numInodes:], uint32(inodes))
	g.Order.PutUint32(raw[at.numBlocks:], uint32(g.Blocks))
	putRoot := func(field int, size int64) {
		g.emptyRoot(size).encode(raw[field:], g.Order)
		raw[field+rootMode] = 1 // as in every root that QNX writes
	}
	putRoot(at.inode, inodes*inodeSize)
	putRoot(at.bitmap, round.Units(g.Blocks, 8))
	putRoot(at.longfile, 0)
	putRoot(at.unknown, 0)
	return superblockFields(raw, g.Order, g.MMI)
}

func (s *Superblock) encode() []byte {
	raw, at := s.raw, layoutOf(s.mmi)
	s.order.PutUint32(raw[sbMagic:], magic)
	s.order.PutUint64(raw[sbSerial:], s.Serial)
	s.order.PutUint32(raw[at.freeInodes:], uint32(s.FreeInodes))
	s.order.PutUint32(raw[at.freeBlocks:], uint32(s.FreeBlocks))
	s.table.encode(raw[at.inode:], s.order)
	s.bitmap.encode(raw[at.bitmap:], s.order)
	s.longNames.encode(raw[at.longfile:], s.order)
	s.order.PutUint32(raw[sbChecksum:], checksum(raw[:]))
	return raw[:]
}

func (s Superblock) withSerial(serial uint64) *Superblock {
	s.Serial = serial
	return &s
}

func decodeRoot(b []byte, order binary.ByteOrder) root {
	return root{size: int64(order.Uint64(b[rootSize:])), pointers: decodePointers(b[rootPtr:], order), levels: b[rootLevels]}
}

func (r root) encode(b []byte, order binary.ByteOrder) {
	order.PutUint64(b[rootSize:], uint64(r.size))
	encodePointers(b[rootPtr:], r.pointers[:], order)
	b[rootLevels] = r.levels
}

func unixTime(seconds uint32) time.Time { return time.Unix(int64(seconds), 0) }
