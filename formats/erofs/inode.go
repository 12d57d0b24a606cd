package erofs

import (
	"fmt"
	"math"

	"flashck/internal/round"
	"flashck/internal/tree"
)

// NID is the number of an inode's 32-byte slot. Its top bit puts the slot in the metabox.
type NID uint64

const (
	slotSize     = 32
	extendedSize = 64

	inMetabox NID = 1 << 63
	noNID         = ^NID(0)
	// No image has slots from here up, so these numbers can name the directories that salvage makes.
	firstSynthetic NID = maxOffset / slotSize
)

func (n NID) boxed() bool { return n&inMetabox != 0 }

func (n NID) synthetic() bool { return n&^inMetabox >= firstSynthetic }

func (n NID) String() string {
	if n.boxed() {
		return fmt.Sprintf("%d of the metabox", uint64(n&^inMetabox))
	}
	return fmt.Sprint(uint64(n))
}

// layout is how an inode finds its data.
type layout uint8

const (
	flatPlain layout = iota
	fullIndex
	flatInline
	compactIndex
	chunked
)

// Bits of an inode's first field; its layout lies between the two.
const (
	formatExtended = 0x01
	formatOmits    = 0x10 // a directory stores no "."; a compact file has one link, and no count
	formatBits     = 0x1F
)

// Bits of a chunked inode's data field.
const (
	chunkShiftBits = 0x1F
	chunkIndexes   = 0x20
	chunkWide      = 0x40
)

type inode struct {
	nid  NID
	area *area
	at   int64 // in the area
	// limit is where the next inode starts, if the record would otherwise run over it.
	limit int64

	layout        layout
	omits, hidden bool
	headerSize    int64
	xattrSize     int64
	mode          tree.Mode
	links, serial uint32
	uid, gid      uint32
	seconds       int64
	nanos         uint32
	size          int64
	// length is size, unless the size is absurd and was cut to the data that exists.
	length int64
	// data is the first block, the device number or the chunk format; dataHigh extends a block.
	data     uint32
	dataHigh uint16
}

func layoutOf(b []byte) layout { return layout(b[iFormat] >> 1 & 7) }

// plausibleInode is the quick test of a slot's first six bytes.
func plausibleInode(b []byte) bool {
	const validTypes = 1<<0o1 | 1<<0o2 | 1<<0o4 | 1<<0o6 | 1<<0o10 | 1<<0o12 | 1<<0o14
	return validTypes>>(b[iMode+1]>>4)&1 != 0 && le.Uint16(b[iFormat:]) <= formatBits && layoutOf(b) <= chunked
}

// decodeInode reads a plausible inode from the start of b, which holds at least 64 bytes.
func (s *Superblock) decodeInode(b []byte) inode {
	in := inode{
		limit: maxOffset, layout: layoutOf(b), omits: b[iFormat]&formatOmits != 0,
		mode: tree.Mode(le.Uint16(b[iMode:])), data: le.Uint32(b[iU:]), serial: le.Uint32(b[iIno:]),
	}
	if count := int64(le.Uint16(b[iXattrIcount:])); count > 0 {
		in.xattrSize = xattrHeaderSize + 4*(count-1)
	}
	if b[iFormat]&formatExtended != 0 {
		in.headerSize, in.size, in.dataHigh = extendedSize, int64(le.Uint64(b[iSize:])), le.Uint16(b[iNb:])
		in.uid, in.gid, in.links = le.Uint32(b[iUID:]), le.Uint32(b[extendedGID:]), le.Uint32(b[extendedNlink:])
		in.seconds, in.nanos = int64(le.Uint64(b[extendedMtime:])), le.Uint32(b[extendedMtimeNsec:])
	} else {
		in.headerSize, in.size = slotSize, int64(le.Uint32(b[iSize:]))
		in.uid, in.gid, in.links = uint32(le.Uint16(b[iUID:])), uint32(le.Uint16(b[compactGID:])), uint32(le.Uint16(b[iNb:]))
		in.seconds, in.nanos = s.epoch+int64(le.Uint32(b[compactMtime:])), s.epochNanos
		if in.omits && !in.mode.IsDir() {
			in.dataHigh, in.links = uint16(in.links), 1
		} else if in.data == math.MaxUint32 {
			in.dataHigh = math.MaxUint16
		}
	}
	if !in.hasContent() {
		in.size, in.layout = 0, flatPlain
	}
	in.length = in.size
	return in
}

// readInode returns nil and the reason if there is no inode at nid. With an inode, it may also
// return a doubt.
func (v *Volume) readInode(nid NID) (*inode, *flaw) {
	if nid.synthetic() {
		return nil, damage(inodeLost, nowhere, "nid %v lies outside the image", nid)
	}
	a, at := v.place(nid)
	var b [extendedSize]byte
	fl := a.read(b[:slotSize], at)
	if !fl.isLost() && b[iFormat]&formatExtended != 0 {
		fl = a.read(b[:], at)
	}
	switch {
	case fl.isLost() && fl.problem == outOfRange:
		return nil, damage(inodeLost, nowhere, "nid %v lies outside the image", nid)
	case fl.isLost():
		return nil, fl
	case isBlank(b[:slotSize]):
		return nil, damage(inodeLost, a.origin(at), "inode %v is blank", nid)
	case !plausibleInode(b[:]):
		return nil, damage(inodeLost, a.origin(at), "inode %v has the impossible format %#x or mode %#o", nid, le.Uint16(b[iFormat:]), le.Uint16(b[iMode:]))
	}
	in := v.decodeInode(b[:])
	in.nid, in.area, in.at = nid, a, at
	if in.size < 0 || in.size > maxOffset {
		return nil, damage(inodeLost, in.origin(), "inode %v has the impossible size %#x", nid, uint64(in.size))
	}
	return &in, fl
}

func (v *Volume) place(nid NID) (*area, int64) {
	if nid.boxed() {
		return v.metabox.area, int64(nid&^inMetabox) * slotSize
	}
	return v.main, v.inodeBase + int64(nid)*slotSize
}

func (in *inode) origin() int64 { return in.area.origin(in.at) }

func (in *inode) hasContent() bool {
	return in.mode.Type() == tree.Regular || in.mode.IsDir() || in.mode.Type() == tree.Symlink
}

func (in *inode) compressed() bool { return in.layout == fullIndex || in.layout == compactIndex }

// tail is where the xattrs end, and the table or inline data may start.
func (in *inode) tail() int64 { return in.at + in.headerSize + in.xattrSize }

// readRecord reads part of what follows the inode.
func (in *inode) readRecord(p []byte, off int64) *flaw {
	if off+int64(len(p)) > in.limit {
		return damage(inodeInvalid, in.origin(), "inode %v runs into the next one", in.nid)
	}
	return in.area.read(p, off)
}

// recordEnd is where all that follows the inode ends.
func (v *Volume) recordEnd(in *inode) int64 {
	switch {
	case in.size == 0 || in.layout == flatPlain:
		return in.tail()
	case in.layout == flatInline:
		return in.tail() + in.size - v.inlineStart(in)
	case in.layout == chunked:
		table := v.chunkTable(in)
		return table.start + table.entrySize*round.Units(in.size, table.chunkSize)
	}
	header, fl := v.readMapHeader(in)
	if fl.isLost() {
		return in.tail()
	}
	return header.end()
}

// oddity names a field that Linux would refuse, in an inode that can still be read.
func (v *Volume) oddity(in *inode) string {
	chunkBits := uint32(chunkShiftBits | chunkIndexes)
	if v.has(feature48Bit) {
		chunkBits |= chunkWide
	}
	switch {
	case in.omits && !v.has(feature48Bit):
		return "has a format bit of the 48-bit layout, which the image does not use"
	case in.layout == chunked && in.data&math.MaxUint16&^chunkBits != 0:
		return fmt.Sprintf("has the unknown chunk format %#x", in.data)
	case in.nanos >= 1e9:
		return fmt.Sprintf("has a time with %d nanoseconds", in.nanos)
	}
	return ""
}

// encode gives the inode in the classic format, compact if headerSize says so.
func (in *inode) encode() []byte {
	b := make([]byte, in.headerSize)
	b[iFormat] = byte(in.layout) << 1
	if in.xattrSize > 0 {
		le.PutUint16(b[iXattrIcount:], uint16((in.xattrSize-xattrHeaderSize)/4+1))
	}
	le.PutUint16(b[iMode:], uint16(in.mode))
	le.PutUint32(b[iU:], in.data)
	le.PutUint32(b[iIno:], in.serial)
	if in.headerSize == slotSize {
		le.PutUint16(b[iNb:], uint16(in.links))
		le.PutUint32(b[iSize:], uint32(in.size))
		le.PutUint16(b[iUID:], uint16(in.uid))
		le.PutUint16(b[compactGID:], uint16(in.gid))
		return b
	}
	b[iFormat] |= formatExtended
	le.PutUint64(b[iSize:], uint64(in.size))
	le.PutUint32(b[iUID:], in.uid)
	le.PutUint32(b[extendedGID:], in.gid)
	le.PutUint64(b[extendedMtime:], uint64(in.seconds))
	le.PutUint32(b[extendedMtimeNsec:], in.nanos)
	le.PutUint32(b[extendedNlink:], in.links)
	return b
}
