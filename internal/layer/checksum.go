package layer

import (
	"bytes"
	"iter"

	"flashck/internal/region"
)

// Checksum is a CRC-32 that can be verified wherever its magic number lies, with nothing open. It
// tells which of several reads is right, and where a dump has slipped. In each function, b starts
// at the magic, which may itself be damaged, and goes as far as was read.
type Checksum struct {
	Magic string
	// Covers lists the parts of b that each have a checksum, by the lengths that b states.
	Covers func(b []byte) []region.Span
	// Residue is the computed checksum of one such part, XOR the stored one. The effect of each
	// bit on it must not depend on the other bits, so it reads no length from b.
	Residue func(b []byte, part region.Span) uint32
	// Serial grows with each structure that the device writes. It may be nil, and is only for one whose part starts with the magic.
	Serial func(b []byte) uint64
	// Image is the same in all such structures of one image, and differs between images. It may be nil.
	Image func(b []byte) uint32
}

// Checksums is those of several formats. One that needs a header to be right comes after that header's own.
type Checksums []Checksum

// ChecksumsOf gathers those of all the formats.
func ChecksumsOf(formats []Format) (all Checksums) {
	for _, f := range formats {
		all = append(all, f.Checksums...)
	}
	return all
}

// Places yields each offset of the magic in b.
func (c Checksum) Places(b []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		for at, magic := 0, []byte(c.Magic); ; at++ {
			next := bytes.Index(b[at:], magic)
			at += next
			if next < 0 || !yield(at) {
				return
			}
		}
	}
}

// OverlapLimit is the most bytes that the parts of one kind in b are worth looking at. Real
// structures do not overlap, and false ones that all do would take a time that grows with the square.
func OverlapLimit(b []byte) int64 { return 16 * int64(len(b)) }

// Valid yields the parts of b that pass a checksum.
func (all Checksums) Valid(b []byte) iter.Seq[region.Span] {
	return func(yield func(region.Span) bool) {
		for _, c := range all {
			left := OverlapLimit(b)
			for at := range c.Places(b) {
				for _, part := range c.Covers(b[at:]) {
					left -= part.Len()
					if left < 0 {
						return
					}
					if c.Residue(b[at:], part) == 0 && !yield(part.Shift(int64(at))) {
						return
					}
				}
			}
		}
	}
}

// Leading is for Covers: the first length bytes, if b has so many.
func Leading(b []byte, length int) []region.Span {
	if length > len(b) {
		return nil
	}
	return []region.Span{{End: int64(length)}}
}
