package codec

import (
	"encoding/binary"
	"sync"

	lzo "github.com/anchore/go-lzo"
)

// LZO decodes a bare LZO1X stream.
func LZO(dst, src []byte) error {
	if len(dst) <= lzoPage && len(src) <= lzoPage {
		s := lzoScratches.Get().(*lzoScratch)
		valid := s.decode(dst, src)
		lzoScratches.Put(s)
		if valid {
			return nil
		}
	}
	// The library takes any size, and says what is wrong with a stream.
	n, err := lzo.Decompress(src, dst)
	if err == nil && n != len(dst) {
		return ErrLength
	}
	return err
}

// IsLZO reports whether src is a valid LZO1X stream of size bytes, and both fit in a page. It reads
// only the lengths and distances, and so is faster than decoding. If it says yes, LZO would succeed.
func IsLZO(size int, src []byte) bool {
	if size > lzoPage || len(src) > lzoPage || !hasLZOEnd(src) {
		return false
	}
	at, done, row := lzoOpening(src)
	end := uint(len(src) - len(lzoEnd))
	for {
		at, done, row = lzoSkipRegular(src, at, done, row)
		if at >= end {
			return at == end && done == uint(size)
		}
		in, valid := readLZOInstruction(src, at, row)
		if !valid || in.distance > done {
			return false
		}
		at, done, row = in.end+in.literals, done+in.length+in.literals, lzoRowAfter(in.literals)
	}
}

// lzoSkipRegular runs up to an instruction that needs readLZOInstruction.
func lzoSkipRegular(src []byte, at, done, row uint) (_, _, _ uint) {
	t := lzoTable
	for at < uint(len(src)) && at+2 < uint(len(src)) {
		code := row&lzoRowMask | uint(src[at])
		operand := uint(src[at+1]) | uint(src[at+2])<<8
		if t.distance(code, operand) > done {
			break
		}
		more := operand & uint(t.literalMask[code])
		literals := uint(t.literals[code]) + more
		at, done, row = at+uint(t.step[code])+more, done+uint(t.length[code])+literals, uint(t.rowAfter[uint8(literals)])
	}
	return at, done, row
}

// A general LZO decoder spends most of its time on mispredicted branches. This one takes only
// what UBIFS writes, a page at most, and runs nearly every instruction down one path: a table
// gives its fields, then a fixed number of bytes is copied for its match and for its literals.
const (
	lzoPage = 4096
	// lzoWrap masks an offset that is already within a page, so that it needs no bounds check.
	lzoWrap = 2*lzoPage - 1

	lzoMatchStep   = 32
	lzoLiteralStep = 16
)

// lzoScratch has room past the page for copies that run over.
type lzoScratch struct {
	out, in [lzoWrap + lzoMatchStep]byte
}

var lzoScratches = sync.Pool{New: func() any { return new(lzoScratch) }}

// decode reports whether src is valid, and decodes to exactly len(dst) bytes.
func (s *lzoScratch) decode(dst, src []byte) bool {
	if !hasLZOEnd(src) {
		return false
	}
	copy(s.in[:], src)
	at, done, row := lzoOpening(src)
	copy(s.out[:done], s.in[1:])
	end := uint(len(src) - len(lzoEnd))
	for {
		at, done, row = s.decodeRegular(at, done, row)
		if at >= end {
			break
		}
		in, valid := readLZOInstruction(src, at, row)
		if !valid || in.distance > done || done+in.length+in.literals > lzoPage {
			return false
		}
		for from, end := done-in.distance, done+in.length; done < end; {
			done += uint(copy(s.out[done:end], s.out[from:done]))
		}
		copy(s.out[done:done+in.literals], s.in[in.end:])
		at, done, row = in.end+in.literals, done+in.literals, lzoRowAfter(in.literals)
	}
	if at != end || done != uint(len(dst)) {
		return false
	}
	copy(dst, s.out[:])
	return true
}

// decodeRegular runs up to an instruction that needs readLZOInstruction. It calls nothing, so that
// its variables stay in registers.
func (s *lzoScratch) decodeRegular(at, done, row uint) (_, _, _ uint) {
	t := lzoTable
	for at < lzoPage && done < lzoPage {
		code := row&lzoRowMask | uint(s.in[at])
		operand := uint(binary.LittleEndian.Uint16(s.in[at+1:]))
		length, distance := uint(t.length[code]), t.distance(code, operand)
		if distance > done || distance < length {
			break
		}
		from := (done - distance) & lzoWrap
		to, match := (*[lzoMatchStep]byte)(s.out[done:done+lzoMatchStep]), (*[lzoMatchStep]byte)(s.out[from:from+lzoMatchStep])
		*(*[16]byte)(to[:]) = *(*[16]byte)(match[:])
		*(*[16]byte)(to[16:]) = *(*[16]byte)(match[16:])
		more := operand & uint(t.literalMask[code])
		literals := uint(t.literals[code]) + more
		at, done = at+uint(t.step[code])+more, (done+length)&lzoWrap
		from = (at - literals) & lzoWrap
		*(*[lzoLiteralStep]byte)(s.out[done : done+lzoLiteralStep]) = *(*[lzoLiteralStep]byte)(s.in[from : from+lzoLiteralStep])
		done, row = done+literals, uint(t.rowAfter[uint8(literals)])
	}
	return at, done, row
}
