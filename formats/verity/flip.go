package verity

import (
	"bytes"
	"encoding"
)

// maxFlipSearch is the most bytes in which a flipped bit is sought. The time grows with the square of the size.
const maxFlipSearch = 16 << 10

// correctFlip tries each bit of content, and leaves it flipped if that gives the wanted digest.
func (h *hasher) correctFlip(content, want []byte) bool {
	saver, saves := h.Hash.(encoding.BinaryMarshaler)
	loader, loads := h.Hash.(encoding.BinaryUnmarshaler)
	if !saves || !loads || len(content) > maxFlipSearch {
		return false
	}
	// Starting from the state before the bit's chunk halves the work.
	for start := 0; start < len(content); start += h.BlockSize() {
		h.Reset()
		h.Write(h.before)
		h.Write(content[:start])
		state, err := saver.MarshalBinary()
		if err != nil {
			return false
		}
		rest := content[start:]
		for bit := range 8 * min(len(rest), h.BlockSize()) {
			rest[bit/8] ^= 1 << (bit % 8)
			if loader.UnmarshalBinary(state) == nil && bytes.Equal(h.finish(rest), want) {
				return true
			}
			rest[bit/8] ^= 1 << (bit % 8)
		}
	}
	return false
}

// isRemnantOf reports whether stored is a damaged copy of digest. Two unrelated digests share
// twelve of their bytes less than once in 2^50 tries.
func isRemnantOf(stored, digest []byte) bool {
	const enough = 12
	same := 0
	for i := range digest {
		if stored[i] == digest[i] {
			same++
		}
	}
	return same >= enough
}
