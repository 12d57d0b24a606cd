// Package bitflip finds the one or two flipped bits that explain a failed CRC-32.
//
// A CRC is linear: the stored sum XOR the computed one depends only on which bits flipped, not
// on the data, the seed or a final inversion. Other damage passes for a single flip about once
// in 2^32 / (8 × length) tries, so the caller must still validate what it gets.
package bitflip

import "math/bits"

// Polynomial is a CRC-32 generator together with its bit order.
type Polynomial struct {
	reflected uint32
	msbFirst  bool
}

// The CRCs of UBI and UBIFS, of EROFS, and of QNX6.
var (
	IEEE         = Polynomial{reflected: 0xEDB88320}
	Castagnoli   = Polynomial{reflected: 0x82F63B78}
	IEEEMSBFirst = Polynomial{reflected: 0xEDB88320, msbFirst: true}
)

// Flip is one wrong bit. If InChecksum, the data is right and the stored sum is not.
type Flip struct {
	InChecksum bool
	Byte       int
	Mask       byte
}

// Apply undoes the flip in the bytes that the checksum covers.
func (f Flip) Apply(data []byte) {
	if !f.InChecksum {
		data[f.Byte] ^= f.Mask
	}
}

// Locate finds the flip in length bytes whose sum is computed, where stored was expected.
func (p Polynomial) Locate(length int, computed, stored uint32) (Flip, bool) {
	syndrome := computed ^ stored
	if bits.OnesCount32(syndrome) <= 1 {
		return Flip{InChecksum: true}, syndrome != 0
	}
	if p.msbFirst {
		syndrome = bits.Reverse32(syndrome)
	}
	effect := p.reflected // of the last bit fed in
	for at := length - 1; at >= 0; at-- {
		for mask := byte(0x80); mask != 0; mask >>= 1 {
			if effect == syndrome {
				if p.msbFirst {
					mask = bits.Reverse8(mask)
				}
				return Flip{Byte: at, Mask: mask}, true
			}
			effect = effect>>1 ^ p.reflected&-(effect&1)
		}
	}
	return Flip{}, false
}
