package ubi

import (
	"bytes"
	"strings"

	"flashck/internal/region"
)

const (
	maxName = 127

	flagAutoresize = 1
	flagSkipCheck  = 2
)

// Record is a volume's entry in the table. The zero Record is an empty slot.
type Record struct {
	Name      string
	Reserved  int // LEBs
	Alignment int
	DataPad   int // what alignment leaves unused at the end of each LEB
	Type      VolumeType
	// Updating is the update marker: new content was being written, and is not complete.
	Updating bool
	Flags    uint8

	vendor [vtblCRC - vtblPadding]byte // padding to Linux, kept as found
}

// Autoresize reports whether the first attach gives the volume all spare PEBs.
func (r Record) Autoresize() bool { return r.Flags&flagAutoresize != 0 }

// SkipCheck reports whether Linux opens a static volume without checking its data.
func (r Record) SkipCheck() bool { return r.Flags&flagSkipCheck != 0 }

// UnknownFlags are the flags that Linux does not define.
func (r Record) UnknownFlags() uint8 { return r.Flags &^ (flagAutoresize | flagSkipCheck) }

// decodeRecord ignores the checksum. It reports whether Linux would accept the fields.
func decodeRecord(b []byte, g Geometry) (Record, bool) {
	if region.IsZero(b[:vtblCRC]) {
		return Record{}, true
	}
	number := func(at int) int { return int(min(be.Uint32(b[at:]), MaxPEBSize+1)) }
	r := Record{
		Reserved:  number(vtblReservedPEBs),
		Alignment: number(vtblAlignment),
		DataPad:   number(vtblDataPad),
		Type:      VolumeType(b[vtblVolType]),
		Updating:  b[vtblUpdMarker] != 0,
		Flags:     b[vtblFlags],
		vendor:    [vtblCRC - vtblPadding]byte(b[vtblPadding:]),
	}
	name, _, ended := bytes.Cut(b[vtblName:vtblFlags], []byte{0})
	if ended && len(name) == int(be.Uint16(b[vtblNameLen:])) {
		r.Name = string(name)
	}
	return r, r.isValid(g) && b[vtblUpdMarker] <= 1
}

func (r Record) isValid(g Geometry) bool {
	hasSize := r.Reserved > 0 && r.Reserved <= MaxPEBs
	hasShape := r.Type.isKnown() && g.allowsAlignment(r.Alignment) && r.DataPad == g.LEBSize()%r.Alignment
	return r.Name != "" && hasSize && hasShape
}

// allowsAlignment takes 1, or a multiple of the least write unit that the header offsets leave possible.
func (g Geometry) allowsAlignment(alignment int) bool {
	if alignment == 1 {
		return true
	}
	return alignment > 0 && alignment <= g.LEBSize() && alignment%min(g.MinIO(), g.VIDOffset&-g.VIDOffset) == 0
}

func (r Record) encode() []byte {
	b := make([]byte, recordSize)
	be.PutUint32(b[vtblReservedPEBs:], uint32(r.Reserved))
	be.PutUint32(b[vtblAlignment:], uint32(r.Alignment))
	be.PutUint32(b[vtblDataPad:], uint32(r.DataPad))
	b[vtblVolType] = byte(r.Type)
	if r.Updating {
		b[vtblUpdMarker] = 1
	}
	be.PutUint16(b[vtblNameLen:], uint16(len(r.Name)))
	copy(b[vtblName:], r.Name)
	b[vtblFlags] = r.Flags
	copy(b[vtblPadding:], r.vendor[:])
	return seal(b)
}

// isPlainName tells a name that survived in a damaged record from noise.
func isPlainName(name string) bool {
	return name != "" && !strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' })
}
