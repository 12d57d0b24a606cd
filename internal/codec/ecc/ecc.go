// Package ecc computes the parity of NAND error-correcting codes, and locates flipped bits from it.
//
// A codeword is a message followed by its parity. Every code here is linear: a message of zeros
// has parity of zeros, and the stored parity XOR the computed one depends only on which bits
// flipped. Where a controller inverts or masks its parity, that is the caller's to undo.
package ecc

import "flashck/internal/round"

// Code is one error-correcting code. Its methods may be called concurrently.
type Code interface {
	// Strength is the number of errors that the code corrects in one codeword.
	Strength() int
	// ParityBits is the length of the parity. Any bits left in its last byte are zero.
	ParityBits() int
	// Order says how the code numbers the bits of a byte.
	Order() Order
	// Encode writes the parity of message to the start of parity.
	Encode(parity, message []byte)
	// Locate lists the flipped bits of a codeword whose message has length bytes, given the stored
	// parity XOR the computed one. Bits count from the start of the message and run on into the
	// parity. Beyond its strength, a code usually fails but may name the wrong bits.
	Locate(difference []byte, length int) (flips []int, ok bool)
}

// Order says which bit of a byte comes first.
type Order uint8

// The two bit orders.
const (
	MSBFirst Order = iota
	LSBFirst
)

// Mask selects a bit within its byte, which is byte bit/8.
func (o Order) Mask(bit int) byte {
	if o == LSBFirst {
		return 1 << (bit & 7)
	}
	return 0x80 >> (bit & 7)
}

// ParityBytes is the number of bytes that Encode writes.
func ParityBytes(c Code) int { return round.Units(c.ParityBits(), 8) }
