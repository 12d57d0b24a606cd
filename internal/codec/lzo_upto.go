package codec

import (
	"encoding/binary"
	"errors"
)

var errLZO = errors.New("the LZO stream is invalid")

// LZOUpTo decodes a bare LZO1X stream of any size, as LZ4UpTo does a block. The library copies
// byte by byte, and takes twice as long. It may write to the rest of dst too.
func LZOUpTo(dst, src []byte) (int, error) {
	const (
		firstLiterals = 17 // a first byte above this is a count of literals
		farDistance   = 1 << 14
	)
	// literals is how many follow the match, and previous how many followed the one before.
	at, done, literals := 0, 0, 0
	if len(src) > 0 && src[0] > firstLiterals {
		at, literals = 1, int(src[0])-firstLiterals
	}
	for {
		if literals > len(src)-at || literals > len(dst)-done {
			return done + copy(dst[done:], src[at:]), errLZO
		}
		copyAhead(dst[done:], src[at:], literals)
		at, done = at+literals, done+literals
		if len(src)-at < len(lzoEnd) {
			return done, errLZO
		}
		op, next, previous := int(src[at]), int(src[at+1]), literals
		var length, distance int
		switch {
		case op >= 64:
			at, length, distance, literals = at+2, op>>5+1, next<<3+op>>2&7+1, op&3
		case op >= 16:
			mask := 7
			if op >= 32 {
				mask = 31
			}
			at, length = lzoLength(src, at, mask)
			if len(src)-at < 2 {
				return done, errLZO
			}
			operand := int(binary.LittleEndian.Uint16(src[at:]))
			at, length, distance, literals = at+2, length+2, operand>>2+1, operand&3
			if op < 32 {
				distance += op&8<<11 + farDistance - 1
			}
			isEnd := op < 32 && distance == farDistance
			if isEnd && at == len(src) && length == 3 {
				return done, nil
			}
			if isEnd {
				return done, errLZO
			}
		case previous == 0:
			at, literals = lzoLength(src, at, 15)
			literals += 3
			continue
		case previous < 4:
			at, length, distance, literals = at+2, 2, next<<2+op>>2+1, op&3
		default:
			at, length, distance, literals = at+2, 3, next<<2+op>>2+2049, op&3
		}
		if distance > done || length > len(dst)-done {
			return done, errLZO
		}
		from, end := done-distance, done+length
		if distance >= length {
			copyAhead(dst[done:], dst[from:], length)
			done = end
		}
		for done < end {
			done += copy(dst[done:end], dst[from:done])
		}
	}
}

// lzoLength reads the length in the bits mask of the instruction at an offset, and gives the offset after it.
func lzoLength(src []byte, at, mask int) (next, length int) {
	length = int(src[at]) & mask
	if length != 0 {
		return at + 1, length
	}
	const longest = 1 << 30
	for at++; at < len(src)-1 && src[at] == 0; at++ {
		length = min(length+255, longest)
	}
	return at + 1, length + mask + int(src[at])
}

// copyAhead copies n bytes, and a few more where that saves a call.
func copyAhead(dst, src []byte, n int) {
	const step = 16
	if n <= step && len(dst) >= step && len(src) >= step {
		*(*[step]byte)(dst) = *(*[step]byte)(src)
	} else {
		copy(dst[:n], src)
	}
}
