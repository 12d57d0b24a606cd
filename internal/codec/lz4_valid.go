package codec

import "encoding/binary"

// An LZ4Block is a stream with no frame, and the size that it should decode to.
type LZ4Block struct {
	Stream []byte
	Size   int
}

// AreLZ4 reports whether all blocks are valid. It reads only their lengths and offsets, and so is
// faster than decoding. If it says yes, LZ4 would succeed on each.
func AreLZ4(blocks []LZ4Block) bool {
	// Each sequence waits for the one before, so two blocks at a time keep the processor busier.
	a := lz4Cursor{ended: true}
	for _, block := range blocks {
		if len(block.Stream) == 0 {
			return false
		}
		b := lz4Cursor{src: block.Stream, size: uint(block.Size)}
		for !a.ended && !b.ended {
			lz4SkipPair(&a, &b)
			if !a.step() || !b.step() {
				return false
			}
		}
		if a.ended {
			a = b
		}
	}
	for !a.ended {
		a.skipRegular()
		if !a.step() {
			return false
		}
	}
	return true
}

// An lz4Cursor stands at a sequence of src, with done bytes of output behind it.
type lz4Cursor struct {
	src            []byte
	at, done, size uint
	ended          bool
}

// step passes over any one sequence, and reports whether it is valid.
func (c *lz4Cursor) step() bool {
	if c.at >= uint(len(c.src)) || c.done > c.size {
		return false
	}
	token := c.src[c.at]
	literals, rest := lz4Length(int(token>>4), c.src[c.at+1:], len(c.src))
	c.done += uint(literals)
	if len(rest)-literals < 2 { // a block ends with literals and no match
		c.ended = true
		return len(rest) == literals && token&0xF == 0 && c.done == c.size
	}
	offset := uint(binary.LittleEndian.Uint16(rest[literals:]))
	if offset == 0 || offset > c.done {
		return false
	}
	length, rest := lz4Length(int(token&0xF), rest[literals+2:], int(c.size))
	c.at, c.done = uint(len(c.src)-len(rest)), c.done+uint(length)+lz4MinMatch
	return true
}

// lz4Reach is how far a regular sequence is read from its token, but for literals beyond the first
// fifteen: a length byte, the literals, an offset and two bytes more.
const lz4Reach = 2 + lz4LongLength + 4

// lz4MoreMask keeps the byte after a length nibble only where it extends that.
var lz4MoreMask = [16]uint32{lz4LongLength: 0xFF}

// skipRegular passes over valid sequences whose lengths need one further byte at most. Only long
// literals take a branch of their own, so that few branches are mispredicted.
func (c *lz4Cursor) skipRegular() {
	src, at, done := c.src, c.at, c.done
	for at+lz4Reach <= uint(len(src)) {
		sequence := (*[lz4Reach]byte)(src[at : at+lz4Reach])
		token := uint(sequence[0])
		literals, length := token>>4, token&0xF
		after := binary.LittleEndian.Uint32(sequence[literals+1 : literals+5])
		// The token and the offset take three bytes. One more than a full length nibble carries
		// into the literals, and so counts the length's own byte.
		next := at + (token+3<<4+1)>>4
		if literals == lz4LongLength {
			more := uint(sequence[1])
			if more == 0xFF || at+lz4Reach+more > uint(len(src)) {
				break
			}
			literals, next = literals+more, next+1+more
			after = binary.LittleEndian.Uint32(src[at+2+literals:])
		}
		offset, more := uint(uint16(after)), uint(after>>16&lz4MoreMask[length])
		if offset-1 >= done+literals || more == 0xFF {
			break
		}
		at, done = next, done+literals+lz4MinMatch+length+more
	}
	c.at, c.done = at, done
}
