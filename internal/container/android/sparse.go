// Package android reads the containers of Android firmware: sparse images and super partitions.
// All their numbers are little-endian.
package android

import (
	"cmp"
	"encoding/binary"

	"flashck/internal/container"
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

// sparseFile is the one file of a set that is being read.
type sparseFile struct {
	region.Span       // in the set
	chunkHeader int64 // its size
	chunks      uint32
	declared    int64
	next        int64 // where its next chunk goes in the image
	placed      bool  // one of its chunks has had data
}

// OpenSparse returns nil if r does not start with a sparse image. If r is a set of files, each skips what the others hold.
func OpenSparse(r region.Region) *Sparse {
	s := &Sparse{Image: region.NewPatchwork(r)}
	var file *sparseFile
	for i, place := range container.FilesOf(r) {
		if isCutFromOneFile := i == 1 && !region.HasAt(r, place.Start, []byte(SparseMagic)); isCutFromOneFile {
			return OpenSparse(region.From(r, 0))
		}
		next := s.readHeader(r, place)
		if next == nil && i == 0 {
			return nil
		} else if next == nil {
			s.Corrupt = true
			break
		}
		file = next
		s.addFile(r, file)
	}
	end := s.Declared // which an earlier file of a set may have stated
	if s.Truncated || s.Corrupt {
		end = file.next
	}
	s.skipTo(end, !s.holdsUBI && (end == s.Declared || s.Image.Size() == 0))
	return s
}

func (s *Sparse) readHeader(r region.Region, place region.Span) *sparseFile {
	header := make([]byte, sparseHeaderSize)
	if region.Read(r, header, place.Start) < len(header) || string(header[:4]) != SparseMagic || le.Uint16(header[4:]) != 1 {
		return nil
	}
	headerSize, blockSize := int64(le.Uint16(header[8:])), int64(le.Uint32(header[12:]))
	f := &sparseFile{Span: place, chunkHeader: int64(le.Uint16(header[10:])), chunks: le.Uint32(header[20:])}
	validBlockSize := blockSize > 0 && blockSize%4 == 0 && blockSize <= maxBlockSize && blockSize == cmp.Or(s.BlockSize, blockSize)
	if headerSize < sparseHeaderSize || f.chunkHeader < chunkHeaderSize || !validBlockSize {
		return nil
	}
	f.declared = blockSize * int64(le.Uint32(header[16:]))
	s.BlockSize, s.Length, s.Declared = blockSize, place.Start+headerSize, max(s.Declared, f.declared)
	s.Summed = s.Summed || le.Uint32(header[24:]) != 0
	return f
}

func (s *Sparse) addFile(r region.Region, f *sparseFile) {
	for range f.chunks {
		if !s.addChunk(r, f) {
			return
		}
	}
	s.Corrupt = s.Corrupt || f.next < f.declared
}

// addChunk reports whether the file can be read further.
func (s *Sparse) addChunk(r region.Region, f *sparseFile) bool {
	var header [chunkHeaderSize]byte
	if region.Read(r, header[:], s.Length); s.Length+chunkHeaderSize > f.End {
		s.Truncated = true
		return false
	}
	kind, size := le.Uint16(header[:]), int64(le.Uint32(header[4:]))*s.BlockSize
	payload := region.Span{Start: s.Length + f.chunkHeader, End: s.Length + int64(le.Uint32(header[8:]))}
	hasData := kind == chunkRaw || kind == chunkFill
	overlaps := hasData && f.next < s.Image.Size()
	fits := s.Chunks < MaxChunks && size <= f.declared-f.next && !overlaps
	knownKind := kind >= chunkRaw && kind <= chunkCRC
	if !fits || !knownKind || payload.End-payload.Start != payloadSize(kind, size) {
		s.Corrupt = true
		return false
	}
	cut := payload.End > f.End
	s.Chunks++
	s.Length, s.Truncated = min(payload.End, f.End), s.Truncated || cut
	if hasData {
		s.skipTo(f.next, !f.placed)
		f.placed = true
	}
	var word [4]byte
	switch {
	case kind == chunkRaw:
		if !s.stored {
			region.Read(r, word[:], payload.Start)
			s.stored, s.holdsUBI = true, string(word[:]) == "UBI#"
		}
		s.Image.Append(payload.Intersect(f.Span))
	case cut:
	case kind == chunkFill:
		region.Read(r, word[:], payload.Start)
		s.Image.AppendRun(size, word)
		if !region.IsZero(word[:]) && !region.IsErased(word[:]) {
			s.Patterned += size
		}
	case kind == chunkCRC:
		s.Summed = true
	}
	if !cut && kind != chunkCRC {
		f.next += size
	}
	return !cut
}

// skipTo fills the image up to end. A skip at the edge of a file may be what another file holds.
func (s *Sparse) skipTo(end int64, atEdge bool) {
	var blank byte
	if s.holdsUBI {
		blank = region.Erased
	}
	if length := end - s.Image.Size(); atEdge {
		s.Image.AppendUnknown(length, blank)
	} else {
		s.Image.AppendRun(length, [4]byte{blank, blank, blank, blank})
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
