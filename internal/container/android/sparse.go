// Package android reads the containers of Android firmware: sparse images and super partitions.
// All their numbers are little-endian.
package android

import (
	"encoding/binary"

	"flashck/internal/region"
)

var le = binary.LittleEndian

// SparseMagic starts a sparse image. A 28-byte header is followed by chunks, each a 12-byte
// header (type, output blocks, own length) and its payload.
const SparseMagic = "\x3a\xff\x26\xed"

const (
	sparseHeaderSize = 28
	chunkHeaderSize  = 12
	maxBlockSize     = 64 << 20

	chunkRaw  = 0xCAC1
	chunkFill = 0xCAC2
	chunkSkip = 0xCAC3
	chunkCRC  = 0xCAC4

	// MaxChunks is the most chunks that are read. Real images have thousands.
	MaxChunks = 1 << 20
)

// Sparse is a sparse image.
type Sparse struct {
	// Image is the expanded bytes, as far as the chunks could be followed. A skip at either end
	// is doubtful: that is how each file of a split set leaves room for the others. Skips in
	// a UBI image are erased pages.
	Image     *region.Patchwork
	BlockSize int64
	Declared  int64 // the size that Image should have
	Patterned int64 // the bytes of fills that are not blank
	Chunks    int
	Length    int64 // of the file; with damage, the offset at which reading stopped
	Summed    bool  // it has a checksum over the expanded bytes, which an edit would break
	Truncated bool
	Corrupt   bool

	stored   bool // a raw chunk has been seen
	holdsUBI bool // what it skips is erased flash
}

// OpenSparse returns nil if r does not start with a sparse image.
func OpenSparse(r region.Region) *Sparse {
	header := make([]byte, sparseHeaderSize)
	if region.Read(r, header, 0) < len(header) || string(header[:4]) != SparseMagic || le.Uint16(header[4:]) != 1 {
		return nil
	}
	s := &Sparse{
		Image:     region.NewPatchwork(r),
		BlockSize: int64(le.Uint32(header[12:])),
		Length:    int64(le.Uint16(header[8:])),
		Summed:    le.Uint32(header[24:]) != 0,
	}
	chunkHeader := int64(le.Uint16(header[10:]))
	validBlockSize := s.BlockSize > 0 && s.BlockSize%4 == 0 && s.BlockSize <= maxBlockSize
	if s.Length < sparseHeaderSize || chunkHeader < chunkHeaderSize || !validBlockSize {
		return nil
	}
	s.Declared = s.BlockSize * int64(le.Uint32(header[16:]))
	for left := le.Uint32(header[20:]); left > 0 && !s.Truncated && !s.Corrupt; left-- {
		s.addChunk(r, chunkHeader)
	}
	s.Corrupt = s.Corrupt || !s.Truncated && s.Image.Size() < s.Declared
	return s
}

func (s *Sparse) addChunk(r region.Region, headerSize int64) {
	var header [chunkHeaderSize]byte
	if region.Read(r, header[:], s.Length) < len(header) {
		s.Truncated = true
		return
	}
	kind, size := le.Uint16(header[:]), int64(le.Uint32(header[4:]))*s.BlockSize
	payload := region.Span{Start: s.Length + headerSize, End: s.Length + int64(le.Uint32(header[8:]))}
	fits := s.Chunks < MaxChunks && size <= s.Declared-s.Image.Size()
	knownKind := kind >= chunkRaw && kind <= chunkCRC
	if !fits || !knownKind || payload.End-payload.Start != payloadSize(kind, size) {
		s.Corrupt = true
		return
	}
	s.Chunks++
	s.Length, s.Truncated = min(payload.End, r.Size()), payload.End > r.Size()
	var word [4]byte
	switch {
	case kind == chunkRaw:
		if !s.stored {
			region.Read(r, word[:], payload.Start)
			s.stored, s.holdsUBI = true, string(word[:]) == "UBI#"
		}
		s.Image.Append(payload.Intersect(region.Whole(r)))
	case s.Truncated:
	case kind == chunkFill:
		region.Read(r, word[:], payload.Start)
		s.Image.AppendRun(size, word)
		if !region.IsZero(word[:]) && !region.IsErased(word[:]) {
			s.Patterned += size
		}
	case kind == chunkCRC:
		s.Summed = true
	case s.holdsUBI:
		region.Erase(word[:])
		s.Image.AppendRun(size, word)
	case s.Image.Size() == 0 || s.Image.Size()+size == s.Declared:
		s.Image.AppendUnknown(size, 0)
	default:
		s.Image.AppendRun(size, word)
	}
}

func payloadSize(kind uint16, expanded int64) int64 {
	switch kind {
	case chunkRaw:
		return expanded
	case chunkSkip:
		return 0
	}
	return 4
}
