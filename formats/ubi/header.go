package ubi

import (
	"fmt"
	"math"
	"math/bits"

	"flashck/internal/region"
)

// The magic numbers that start the two headers.
const (
	ECMagic  = "UBI#"
	VIDMagic = "UBI!"
)

// HeaderSize is that of either header.
const HeaderSize = 64

// HeaderState is how a header was found.
type HeaderState uint8

const (
	// Intact headers pass their checksum.
	Intact HeaderState = iota
	// Corrected headers had flipped bits or a damaged magic, and are known exactly.
	Corrected
	// Invalidated headers had their magic zeroed, as Linux does before it erases NOR flash.
	Invalidated
	// Blank headers are erased, but perhaps for a few flipped bits.
	Blank
	// Corrupt headers are beyond correction. Their fields are only evidence.
	Corrupt
)

func (s HeaderState) usable() bool { return s == Intact || s == Corrected }

// Readable reports whether the fields of the header are known.
func (s HeaderState) Readable() bool { return s.usable() || s == Invalidated }

// ECHeader is the erase counter header.
type ECHeader struct {
	Version               uint8
	EraseCount            uint64
	VIDOffset, DataOffset uint32
	ImageSeq              uint32
	// EOF is OpenWrt's marker: its kernel erases this PEB and all later ones.
	EOF bool
}

// VIDHeader is the volume identifier header.
type VIDHeader struct {
	Version  uint8
	Type     VolumeType
	CopyFlag uint8
	Compat   Compat
	Volume   VolumeID
	lnum     uint32
	DataSize uint32
	UsedLEBs uint32
	DataPad  uint32
	DataCRC  uint32
	Sqnum    uint64
}

// LEB is the logical eraseblock that the header claims.
func (h VIDHeader) LEB() LEB { return LEB(min(h.lnum, math.MaxInt32)) }

// correctHeader classifies the header in b, and corrects it in place where it can.
func correctHeader(b []byte, magic string) HeaderState {
	if string(b[:len(magic)]) == magic && isSealed(b) {
		return Intact
	}
	if _, blank := erasedFlips(b); blank {
		return Blank
	}
	corrected := [HeaderSize]byte(b)
	state := Corrected
	if !correctWornHeader(corrected[:], magic) {
		copy(corrected[:], magic)
		if !isSealed(corrected[:]) {
			return Corrupt
		}
		if be.Uint32(b)&^be.Uint32(corrected[:]) == 0 {
			state = Invalidated
		}
	}
	copy(b, corrected[:])
	return state
}

// endMarker is what OpenWrt writes into the EC header that follows an image.
const endMarker = "EOF"

func decodeEC(b []byte) ECHeader {
	return ECHeader{
		Version:    b[ecVersion],
		EOF:        string(b[ecPadding1:ecEC]) == endMarker,
		EraseCount: be.Uint64(b[ecEC:]),
		VIDOffset:  be.Uint32(b[ecVIDHdrOffset:]),
		DataOffset: be.Uint32(b[ecDataOffset:]),
		ImageSeq:   be.Uint32(b[ecImageSeq:]),
	}
}

func (h ECHeader) encode() []byte {
	b := make([]byte, HeaderSize)
	copy(b, ECMagic)
	b[ecVersion] = h.Version
	if h.EOF {
		copy(b[ecPadding1:], endMarker)
	}
	be.PutUint64(b[ecEC:], h.EraseCount)
	be.PutUint32(b[ecVIDHdrOffset:], h.VIDOffset)
	be.PutUint32(b[ecDataOffset:], h.DataOffset)
	be.PutUint32(b[ecImageSeq:], h.ImageSeq)
	return seal(b)
}

func decodeVID(b []byte) VIDHeader {
	return VIDHeader{
		Version:  b[vidVersion],
		Type:     VolumeType(b[vidVolType]),
		CopyFlag: b[vidCopyFlag],
		Compat:   Compat(b[vidCompat]),
		Volume:   VolumeID(be.Uint32(b[vidVolID:])),
		lnum:     be.Uint32(b[vidLnum:]),
		DataSize: be.Uint32(b[vidDataSize:]),
		UsedLEBs: be.Uint32(b[vidUsedEBs:]),
		DataPad:  be.Uint32(b[vidDataPad:]),
		DataCRC:  be.Uint32(b[vidDataCRC:]),
		Sqnum:    be.Uint64(b[vidSqnum:]),
	}
}

func (h VIDHeader) encode() []byte {
	b := make([]byte, HeaderSize)
	copy(b, VIDMagic)
	b[vidVersion] = h.Version
	b[vidVolType] = byte(h.Type)
	b[vidCopyFlag] = h.CopyFlag
	b[vidCompat] = byte(h.Compat)
	be.PutUint32(b[vidVolID:], uint32(h.Volume))
	be.PutUint32(b[vidLnum:], h.lnum)
	be.PutUint32(b[vidDataSize:], h.DataSize)
	be.PutUint32(b[vidUsedEBs:], h.UsedLEBs)
	be.PutUint32(b[vidDataPad:], h.DataPad)
	be.PutUint32(b[vidDataCRC:], h.DataCRC)
	be.PutUint64(b[vidSqnum:], h.Sqnum)
	return seal(b)
}

// fault says why Linux would refuse the header on a device of geometry g.
func (h ECHeader) fault(g Geometry) string {
	switch {
	case h.Version != g.Version:
		return fmt.Sprintf("its version is %d, not %d", h.Version, g.Version)
	case !g.hasOffsets(h):
		return fmt.Sprintf("its offsets are %d and %d, not %d and %d", h.VIDOffset, h.DataOffset, g.VIDOffset, g.DataOffset)
	case h.EraseCount > maxEraseCount:
		return fmt.Sprintf("its erase count is %d", h.EraseCount)
	}
	return ""
}

// fault says why Linux would refuse the header in volume v.
func (h VIDHeader) fault(v *Volume) string {
	last := h.lnum+1 == h.UsedLEBs
	switch {
	case h.Type != v.Type:
		return "its volume type is not that of the volume"
	case h.DataPad != uint32(v.DataPad):
		return "its data_pad is not that of the volume"
	case h.Compat != v.compat():
		return "its compat value is wrong"
	case h.CopyFlag > 1:
		return "its copy flag is neither 0 nor 1"
	case h.DataSize > uint32(v.LEBSize()):
		return "its data size exceeds the LEB"
	case h.Type == Static && h.UsedLEBs != uint32(v.usedLEBs):
		return "its count of used LEBs is not that of the volume"
	case h.Type == Static && (h.DataSize == 0 || !last && h.DataSize != uint32(v.LEBSize())):
		return "its data size does not fill the LEB"
	case h.Type == Static:
		return ""
	case h.UsedLEBs != 0:
		return "it counts used LEBs in a dynamic volume"
	case h.CopyFlag == 0 && (h.DataSize != 0 || h.DataCRC != 0):
		return "it has a data size or checksum, but is no copy"
	case h.CopyFlag == 1 && h.DataSize == 0:
		return "it is a copy of no data"
	}
	return ""
}

// mostFlips is how many wrong bits in so many bytes can still be wear: about two in a thousand.
func mostFlips(length int) int { return 4 + length/64 }

// erasedFlips counts the zero bits of b, if they are few and scattered enough to be flips.
func erasedFlips(b []byte) (flips int, erased bool) {
	if region.IsErased(b) {
		return 0, true
	}
	most := mostFlips(len(b))
	for _, c := range b {
		zeros := bits.OnesCount8(^c)
		flips += zeros
		if zeros > 2 || flips > most {
			return 0, false
		}
	}
	return flips, true
}

// cleanPadding corrects flips in the bytes after a header, which writers fill with zeros or leave
// erased. It changes nothing if they hold anything else.
func cleanPadding(b []byte) (flips int, plain bool) {
	if region.IsErased(b) || region.IsZero(b) {
		return 0, true
	}
	for _, c := range b {
		wrong := min(bits.OnesCount8(c), bits.OnesCount8(^c))
		flips += wrong
		if wrong > 2 || flips > mostFlips(len(b)) {
			return 0, false
		}
	}
	for i, c := range b {
		b[i] = 0
		if bits.OnesCount8(c) > 4 {
			b[i] = region.Erased
		}
	}
	return flips, true
}
