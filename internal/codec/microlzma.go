package codec

import "flashck/internal/codec/lzma"

// MicroLZMA is raw LZMA with no end marker, whose first byte, always zero, has been replaced by
// the inverted properties. A sound stream leaves the range decoder at zero as its input ends.
// Linux tests that, and it works much like a checksum, but no Go library shows that state.

// MicroLZMA decodes a whole MicroLZMA stream.
func MicroLZMA(dst, src []byte) error {
	n, err := lzma.Micro(dst, src)
	if err != nil && n == len(dst) {
		return ErrLength
	}
	return err
}

// MicroLZMAPrefix decodes the start of a MicroLZMA stream, and returns how many bytes it decoded.
func MicroLZMAPrefix(dst, src []byte) int {
	n, _ := lzma.Micro(dst, src)
	return n
}
