package codec

import "encoding/binary"

// lz4Reach is how far lz4SkipRegular reads from a token: 15 literals, an offset and two bytes more.
const lz4Reach = 1 + lz4LongLength + 4

// IsLZ4 reports whether src is a valid LZ4 block of size bytes. It reads only the lengths and
// offsets, and so is faster than decoding. If it says yes, LZ4 would succeed.
func IsLZ4(size int, src []byte) bool {
	var at, done uint
	for {
		at, done = lz4SkipRegular(src, at, done)
		if at >= uint(len(src)) {
			return false
		}
		token := src[at]
		literals, rest := lz4Length(int(token>>4), src[at+1:], len(src))
		done += uint(literals)
		if len(rest)-literals < 2 { // a block ends with literals and no match
			return len(rest) == literals && token&0xF == 0 && done == uint(size)
		}
		offset := uint(binary.LittleEndian.Uint16(rest[literals:]))
		if offset == 0 || offset > done {
			return false
		}
		length, rest := lz4Length(int(token&0xF), rest[literals+2:], size)
		at, done = uint(len(src)-len(rest)), done+uint(length)+lz4MinMatch
		if done > uint(size) {
			return false
		}
	}
}

// lz4SkipRegular passes over valid sequences whose lengths need one further byte at most. Only long
// literals take a branch of their own, so that few branches are mispredicted.
func lz4SkipRegular(src []byte, at, done uint) (_, _ uint) {
	for at+lz4Reach <= uint(len(src)) {
		sequence := (*[lz4Reach]byte)(src[at : at+lz4Reach])
		token := uint(sequence[0])
		literals, length := token>>4, token&0xF
		after := binary.LittleEndian.Uint32(sequence[literals+1 : literals+5])
		// One more than a full length nibble carries into the literals, and so counts its byte.
		next := at + (token+1+3<<4)>>4
		if literals == lz4LongLength {
			more := uint(sequence[1])
			if more == 0xFF || at+lz4Reach+1+more > uint(len(src)) {
				break
			}
			literals, next = literals+more, next+1+more
			after = binary.LittleEndian.Uint32(src[at+2+literals:])
		}
		offset, more := uint(uint16(after)), uint(after>>16)&uint(lz4MoreMask[length])
		if offset-1 >= done+literals || more == 0xFF {
			break
		}
		at, done = next, done+literals+lz4MinMatch+length+more
	}
	return at, done
}

// lz4MoreMask keeps the byte after a length nibble only where it extends that.
var lz4MoreMask = [16]uint8{lz4LongLength: 0xFF}
