package ubi

import (
	"flashck/internal/region"
)

// State is what a PEB is to its device.
type State uint8

const (
	// Free PEBs have an EC header and nothing else.
	Free State = iota
	// Empty PEBs are erased, with no header at all.
	Empty
	// Mapped PEBs hold the current copy of a LEB.
	Mapped
	// Superseded PEBs hold a copy that lost to a newer one.
	Superseded
	// TornCopy PEBs hold a newer copy that was never finished.
	TornCopy
	// Released PEBs hold a LEB that was unmapped, or whose volume was removed.
	Released
	// Duplicate PEBs have the LEB and sqnum of another.
	Duplicate
	// Misfit PEBs claim a LEB that cannot exist.
	Misfit
	// Foreign PEBs hold a LEB of another image.
	Foreign
	// TornHeader PEBs have a damaged header and no data.
	TornHeader
	// TornErase PEBs were being erased.
	TornErase
	// HeaderLost PEBs have an EC header and data, but no readable VID header.
	HeaderLost
	// Unreadable PEBs have contents and neither header: a bad block, or one that lost both.
	Unreadable
	// Bad PEBs are marked bad on the chip.
	Bad
	// InFastmap PEBs hold part of a fastmap, current or old.
	InFastmap
	// Internal PEBs belong to an internal volume that Linux does not know.
	Internal
	// PastEOF PEBs lie at or after OpenWrt's end marker.
	PastEOF
)

// Block is one PEB as it was found.
type Block struct {
	PEB               PEB
	State             State
	ECState, VIDState HeaderState
	EC                ECHeader
	VID               VIDHeader
	// ECFault and VIDFault say what Linux would refuse in a header whose checksum holds.
	ECFault, VIDFault string
	// Identified is set on a Mapped block whose own headers did not map it.
	Identified Evidence
	// PaddingFlips are the flipped bits after the headers. ErasedFlips are those in the erased
	// part of a Free block, and Soiled marks one that holds more than flips. Verify completes both.
	PaddingFlips, ErasedFlips int
	Soiled                    bool

	hasData bool // known for blocks without a usable VID header
	zeroed  bool // the headers and all between them are zeros
	padded  bool // the bytes after both headers look as UBI leaves them
	marked  bool // its headers, or what is left of them, are UBI's
	content *contentCheck
}

// claim is what a VID header says that its PEB holds.
type claim struct {
	volume VolumeID
	leb    LEB
}

func (b *Block) claim() claim { return claim{b.VID.Volume, b.VID.LEB()} }

// HasData reports whether more than flipped bits follow the headers of a block that is not Free.
func (b *Block) HasData() bool { return b.hasData || b.VIDState.usable() }

// Wear is the erase count of b, if that is known.
func (b *Block) Wear() (int64, bool) {
	if !b.ECState.Readable() || b.EC.EraseCount > maxEraseCount {
		return 0, false
	}
	return int64(b.EC.EraseCount), true
}

// blockReader reads PEBs of one geometry from anywhere in a region.
type blockReader struct {
	Geometry
	r          region.Region
	head, body []byte
}

func newBlockReader(r region.Region, g Geometry) *blockReader {
	return &blockReader{g, r, make([]byte, g.DataOffset+HeaderSize), make([]byte, g.LEBSize())}
}

// read classifies the PEB at off by its own headers. All that claim a LEB come out as Released.
func (br *blockReader) read(off int64) *Block {
	if len(region.Bad(br.r, region.SpanOf(off, int64(br.PEBSize)))) > 0 {
		return &Block{State: Bad, ECState: Corrupt, VIDState: Corrupt}
	}
	region.ReadFlash(br.r, br.head, off)
	b := &Block{zeroed: region.IsZero(br.head)}
	ec, vid := br.head[:HeaderSize], br.head[br.VIDOffset:][:HeaderSize]
	rawEC, rawVID := [HeaderSize]byte(ec), [HeaderSize]byte(vid)
	b.ECState, b.VIDState = correctHeader(ec, ECMagic), correctHeader(vid, VIDMagic)
	b.EC, b.VID = decodeEC(ec), decodeVID(vid)
	ecFlips, ecPlain := cleanPadding(br.head[HeaderSize:br.VIDOffset])
	vidFlips, vidPlain := cleanPadding(br.head[br.VIDOffset+HeaderSize : br.DataOffset])
	b.PaddingFlips, b.padded = ecFlips+vidFlips, ecPlain && vidPlain

	// Linux zeroes the EC magic first, and only on NOR. Any other lost magic is plain damage.
	if b.ECState == Invalidated && !br.mayBeNOR() {
		b.ECState = Corrected
	}
	if b.VIDState == Invalidated && b.ECState.usable() {
		b.VIDState = Corrected
	}
	looksFree := b.ECState == Intact && b.VIDState == Blank && region.IsErased(br.head[br.DataOffset:])
	if b.VIDState != Intact && !looksFree {
		b.hasData = br.hasData(off, b)
	}
	if !b.hasData && b.VIDState == Corrected && stopsShort(rawVID[:], vid) {
		b.VIDState = Corrupt
	}
	if b.VIDState == Blank && b.ECState == Corrected && stopsShort(rawEC[:], ec) {
		b.ECState = Corrupt
	}
	b.marked = br.isMarked(b, rawEC[:])
	b.State = b.classify()
	return b
}

// isMarked looks for proof that UBI wrote the block that was just read. That it holds little is
// none: so do a boot environment and calibration data.
func (br *blockReader) isMarked(b *Block, ec []byte) bool {
	switch {
	case b.ECState.Readable(), b.VIDState.Readable(), br.hasOffsets(b.EC), startsLike(ec, ECMagic):
		return true
	case br.mayBeNOR():
		return false
	}
	lostBoth := b.ECState == Corrupt && b.VIDState == Corrupt
	if !lostBoth || !b.padded || !b.hasData {
		return false
	}
	// Two lost headers, each with its padding and then data, still have UBI's shape.
	return region.IsErased(br.head[br.DataOffset-1:br.DataOffset]) || b.EC != ECHeader{} && b.VID != VIDHeader{}
}

// startsLike reports whether a header has its magic but for two bits, or was cut short within it.
func startsLike(header []byte, magic string) bool {
	if written := region.TrimErased(header); len(written) > 0 && len(written) < len(magic) {
		return string(written) == magic[:len(written)]
	}
	return magicFlips(header, magic) <= 2
}

// isStranger reports whether b holds something, and shows no sign of UBI. It is a neighbour's or a destroyed one.
func (b *Block) isStranger() bool { return !b.marked && b.State != Empty && b.State != Bad }

func (br *blockReader) hasData(off int64, b *Block) bool {
	if _, blank := erasedFlips(br.head[br.DataOffset:]); !blank || b.zeroed {
		return true
	}
	region.ReadFlash(br.r, br.body, off+int64(br.DataOffset))
	_, blank := erasedFlips(br.body)
	return !blank
}

// stopsShort tells a write that was cut just before its last byte from a flipped bit.
func stopsShort(found, corrected []byte) bool {
	last := HeaderSize - 1
	return found[last] == region.Erased && corrected[last] != region.Erased
}

func (b *Block) classify() State {
	switch {
	case b.ECState == Blank && b.VIDState == Blank && !b.hasData && b.padded:
		return Empty
	case b.ECState == Blank, b.VIDState == Invalidated:
		return TornErase // Linux does not look past an erased EC header
	case b.VIDState.usable():
		return Released
	case b.ECState.usable() && b.hasData:
		return HeaderLost
	case b.ECState.usable() && b.VIDState == Blank:
		return Free
	case !b.hasData && b.marked:
		return TornHeader
	case b.ECState == Invalidated:
		return TornErase
	}
	return Unreadable
}
