package ecc

import (
	"encoding/binary"
	"math/bits"
)

// Packing is the order in which a controller stores the bits of a Hamming code. The code has two
// for each bit of a message bit's address: the parity of the bits whose address has it set, and
// the parity of the rest. Each pair gives their places in three bytes, read as a big-endian number.
type Packing [12]struct{ set, unset uint8 }

// The packings of Linux's software ECC, of its SmartMedia variant, and of TI's GPMC.
var (
	Linux      = Packing{{3, 2}, {5, 4}, {7, 6}, {9, 8}, {11, 10}, {13, 12}, {15, 14}, {17, 16}, {19, 18}, {21, 20}, {23, 22}, {1, 0}}
	SmartMedia = Packing{{3, 2}, {5, 4}, {7, 6}, {17, 16}, {19, 18}, {21, 20}, {23, 22}, {9, 8}, {11, 10}, {13, 12}, {15, 14}, {1, 0}}
	OMAP       = Packing{{8, 16}, {9, 17}, {10, 18}, {11, 19}, {12, 20}, {13, 21}, {14, 22}, {15, 23}, {4, 0}, {5, 1}, {6, 2}, {7, 3}}
)

type hamming struct {
	packing     Packing
	addressBits int
}

// Hamming corrects one bit, and detects two, in a message of 256 or 512 bytes.
func Hamming(packing Packing, length int) Code {
	return &hamming{packing, bits.Len(uint(8*length - 1))}
}

func (c *hamming) Strength() int   { return 1 }
func (c *hamming) ParityBits() int { return 2 * c.addressBits }
func (c *hamming) Order() Order    { return MSBFirst }

func (c *hamming) Encode(parity, message []byte) {
	address, odd := sumAddresses(message)
	var packed uint
	for i, place := range c.packing[:c.addressBits] {
		set := address >> i & 1
		packed |= set<<place.set | (set^odd)<<place.unset
	}
	parity[0], parity[1], parity[2] = byte(packed>>16), byte(packed>>8), byte(packed)
}

// sumAddresses gives the XOR of the addresses of all set bits, and whether their number is odd.
func sumAddresses(message []byte) (address, odd uint) {
	parity := func(x uint64) uint { return uint(bits.OnesCount64(x) & 1) }
	word := binary.LittleEndian.Uint64
	var all, oddWords, oddPairs uint64
	for group := uint(0); len(message) >= 32; group, message = group+1, message[32:] {
		a, b, c, d := word(message), word(message[8:]), word(message[16:]), word(message[24:])
		sum := a ^ b ^ c ^ d
		all, oddWords, oddPairs = all^sum, oddWords^b^d, oddPairs^c^d
		address ^= group * parity(sum) << 8
	}
	for i, mask := range [...]uint64{
		0xAAAAAAAAAAAAAAAA, 0xCCCCCCCCCCCCCCCC, 0xF0F0F0F0F0F0F0F0,
		0xFF00FF00FF00FF00, 0xFFFF0000FFFF0000, 0xFFFFFFFF00000000,
	} {
		address |= parity(all&mask) << i
	}
	return address | parity(oddWords)<<6 | parity(oddPairs)<<7, parity(all)
}

func (c *hamming) Locate(difference []byte, length int) ([]int, bool) {
	packed := uint32(difference[0])<<16 | uint32(difference[1])<<8 | uint32(difference[2])
	switch bits.OnesCount32(packed) {
	case 0:
		return nil, true
	case 1:
		return []int{8*length + bits.LeadingZeros32(packed) - 8}, true
	}
	address := 0
	for i, place := range c.packing[:c.addressBits] {
		set := packed >> place.set & 1
		if set == packed>>place.unset&1 {
			return nil, false
		}
		address |= int(set) << i
	}
	return []int{address ^ 7}, true // addresses count from the least significant bit
}
