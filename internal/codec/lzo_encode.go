package codec

import "encoding/binary"

// EncodeLZO makes an LZO1X stream. It is meant for a few small blocks, and favours size over speed.
func EncodeLZO(src []byte) []byte {
	const shortest, farthest = 4, 1 << 14
	var out []byte
	latest := map[uint32]int{}
	done := 0
	for at := 0; at+shortest <= len(src); at++ {
		start := binary.LittleEndian.Uint32(src[at:])
		from, seen := latest[start]
		latest[start] = at
		if at < done || !seen || at-from > farthest {
			continue
		}
		length := shortest
		for at+length < len(src) && src[from+length] == src[at+length] {
			length++
		}
		out = appendLZOMatch(appendLZOLiterals(out, src[done:at]), at-from, length)
		done = at + length
	}
	return append(appendLZOLiterals(out, src[done:]), 0x11, 0, 0)
}

func appendLZOLiterals(out, run []byte) []byte {
	switch n := len(run); {
	case n == 0:
	case len(out) == 0 && n <= 238:
		out = append(out, byte(17+n))
	case n <= 3: // the match before them has two bits for their number
		out[len(out)-2] |= byte(n)
	default:
		out = appendLZOLength(out, 0, 15, n-3)
	}
	return append(out, run...)
}

func appendLZOMatch(out []byte, distance, length int) []byte {
	distance--
	if length <= 8 && distance < 1<<11 {
		return append(out, byte((length-1)<<5|distance&7<<2), byte(distance>>3))
	}
	return binary.LittleEndian.AppendUint16(appendLZOLength(out, 32, 31, length-2), uint16(distance<<2))
}

// appendLZOLength puts n in the low bits of an instruction, or in the bytes after it if it exceeds most.
func appendLZOLength(out []byte, instruction byte, most, n int) []byte {
	if n <= most {
		return append(out, instruction|byte(n))
	}
	out = append(out, instruction)
	for n -= most; n > 255; n -= 255 {
		out = append(out, 0)
	}
	return append(out, byte(n))
}
