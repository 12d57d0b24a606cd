package erofs

import (
	"bytes"
	"hash/crc32"

	"flashck/internal/codec/bitflip"
	"flashck/internal/region"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksummed is the part of an image that the superblock's checksum covers.
func checksummed(blockBits uint8) region.Span {
	length := int64(1) << blockBits
	if length > SuperblockOffset {
		length -= SuperblockOffset
	}
	return region.SpanOf(SuperblockOffset, length)
}

// checksum sums covered, which starts with the superblock, taking the stored sum as zero.
func checksum(covered []byte) uint32 {
	sum := crc32.Update(0, castagnoli, covered[:sbChecksum])
	sum = crc32.Update(sum, castagnoli, make([]byte, 4))
	return ^crc32.Update(sum, castagnoli, covered[sbChecksum+4:])
}

// verifies reports whether b, the superblock and all that may follow it, has a checksum that holds.
func verifies(b []byte) bool {
	bits := b[sbBlkszbits]
	if !validBlockBits(bits) || features(b[sbFeatureCompat])&featureChecksum == 0 {
		return false
	}
	return checksum(b[:checksummed(bits).Len()]) == le.Uint32(b[sbChecksum:])
}

// Correction is a change that makes the superblock's checksum hold, and so gives the original bytes.
type Correction struct {
	At       int64
	Old, New []byte
}

// correct looks for one flipped bit, or a damaged magic number, in b, which does not verify.
func correct(b []byte) *Correction {
	attempt := func(at int, want ...byte) *Correction {
		changed := bytes.Clone(b)
		copy(changed[at:], want)
		if !verifies(changed) || string(changed[:len(Magic)]) != Magic {
			return nil
		}
		return &Correction{SuperblockOffset + int64(at), bytes.Clone(b[at : at+len(want)]), want}
	}
	if string(b[:len(Magic)]) != Magic {
		return attempt(0, []byte(Magic)...)
	}
	// The flipped bit may be the one that announces the checksum, or one that sets its reach.
	if features(b[sbFeatureCompat])&featureChecksum == 0 {
		return attempt(sbFeatureCompat, b[sbFeatureCompat]|byte(featureChecksum))
	}
	bits := b[sbBlkszbits]
	for mask := byte(1); mask != 0; mask <<= 1 {
		if c := attempt(sbBlkszbits, bits^mask); c != nil {
			return c
		}
	}
	if !validBlockBits(bits) {
		return nil
	}
	covered := b[:checksummed(bits).Len()]
	computed := checksum(covered)
	switch flip, found := bitflip.Castagnoli.Locate(len(covered), computed, le.Uint32(b[sbChecksum:])); {
	case !found:
		return nil
	case flip.InChecksum:
		return attempt(sbChecksum, le.AppendUint32(nil, computed)...)
	default:
		return attempt(flip.Byte, b[flip.Byte]^flip.Mask)
	}
}

// Checksummed is the number of bytes of b, which starts with a superblock, that pass its checksum.
func Checksummed(b []byte) int {
	if len(b) <= sbBlkszbits || b[sbBlkszbits] > maxBlockBits {
		return 0
	}
	if length := int(checksummed(b[sbBlkszbits]).Len()); length <= len(b) && verifies(b) {
		return length
	}
	return 0
}
