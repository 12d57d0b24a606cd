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
		sound := s.decode(dst, src)
		lzoScratches.Put(s)
		if sound {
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

// A general LZO decoder spends most of its time on mispredicted branches. This one takes only
// what UBIFS writes, a page at most, and runs nearly every instruction down one path: a table
// gives its fields, then a fixed number of bytes is copied for its match and for its literals.
const (
	lzoPage = 4096
	// lzoWrap masks an offset that is already within a page, so that it needs no bounds check.
	lzoWrap = 2*lzoPage - 1

	lzoMatchStep   = 32
	lzoLiteralStep = 16
	lzoEnd         = "\x11\x00\x00"
)

// lzoScratch has room past the page for copies that run over.
type lzoScratch struct {
	out, in [lzoWrap + lzoMatchStep]byte
}

var lzoScratches = sync.Pool{New: func() any { return new(lzoScratch) }}

// An lzoInstruction is a match, then literals. Its fields come from its first byte, and from the
// two bytes after that, which are called the operand here.
type lzoInstruction struct {
	size, length uint8
	// The literals number literals + operand&literalMask.
	literals, literalMask uint8
	// The match starts distance + operand&operandMask*scale/4 bytes back.
	distance, operandMask uint16
	scale                 uint8
	// irregular marks one that ends the stream, or whose lengths are too long for the table.
	irregular bool
	_         [6]byte
}

// lzoInstructions has a row of 256 for each number of literals that the instruction before had:
// none, one to three, or more.
var lzoInstructions = func() (table [4 << 8]lzoInstruction) {
	for i := range table {
		op, in := uint8(i), &table[i]
		switch row := i >> 8; {
		case op >= 64:
			*in = lzoInstruction{size: 2, length: op>>5 + 1, literals: op & 3, distance: uint16(op>>2&7) + 1, operandMask: 0xFF, scale: 32}
		case op >= 32:
			*in = lzoInstruction{size: 3, length: op&31 + 2, literalMask: 3, distance: 1, operandMask: 0xFFFF, scale: 1, irregular: op == 32 || op&31+2 > lzoMatchStep}
		case op >= 16: // reaches back further than a page, or is the end
			in.irregular = true
		case row == 0:
			*in = lzoInstruction{size: 1, literals: op + 3, irregular: op == 0 || op+3 > lzoLiteralStep}
		case row == 1:
			*in = lzoInstruction{size: 2, length: 2, literals: op & 3, distance: uint16(op>>2) + 1, operandMask: 0xFF, scale: 16}
		default:
			*in = lzoInstruction{size: 2, length: 3, literals: op & 3, distance: uint16(op>>2) + 2049, operandMask: 0xFF, scale: 16}
		}
	}
	return table
}()

// lzoRow gives the row that follows up to lzoLiteralStep literals.
var lzoRow = func() (rows [256]uint16) {
	for literals := 1; literals < len(rows); literals++ {
		rows[literals] = uint16(1+min(literals/4, 1)) << 8
	}
	return rows
}()

// decode reports whether src is sound, and decodes to exactly len(dst) bytes.
func (s *lzoScratch) decode(dst, src []byte) bool {
	if len(src) < len(lzoEnd) || string(src[len(src)-len(lzoEnd):]) != lzoEnd {
		return false
	}
	copy(s.in[:], src)
	var at, done, row uint
	if first := uint(src[0]); first > 17 { // only the first byte can stand for literals in this way
		done = uint(copy(s.out[:first-17], s.in[1:]))
		at, row = 1+done, uint(lzoRow[done])
	}
	end := uint(len(src) - len(lzoEnd))
	for {
		at, done, row = s.decodeRegular(at, done, row)
		if at >= end || done > lzoPage {
			break
		}
		at, done, row = s.decodeOne(at, done, row)
	}
	if at != end || done != uint(len(dst)) {
		return false
	}
	copy(dst, s.out[:])
	return true
}

// decodeRegular runs up to an instruction that needs decodeOne. It calls nothing, so that its
// variables stay in registers.
func (s *lzoScratch) decodeRegular(at, done, row uint) (_, _, _ uint) {
	for at < lzoPage && done < lzoPage {
		in := &lzoInstructions[(row|uint(s.in[at]))%uint(len(lzoInstructions))]
		operand := uint(binary.LittleEndian.Uint16(s.in[at+1:]))
		length, distance := uint(in.length), uint(in.distance)+operand&uint(in.operandMask)*uint(in.scale)>>2
		if in.irregular || distance > done || distance < length {
			break
		}
		from := (done - distance) & lzoWrap
		to, match := (*[lzoMatchStep]byte)(s.out[done:done+lzoMatchStep]), (*[lzoMatchStep]byte)(s.out[from:from+lzoMatchStep])
		*(*[16]byte)(to[:]) = *(*[16]byte)(match[:])
		*(*[16]byte)(to[16:]) = *(*[16]byte)(match[16:])
		literals := in.literals + uint8(operand)&in.literalMask
		at, done = (at+uint(in.size))&lzoWrap, (done+length)&lzoWrap
		*(*[lzoLiteralStep]byte)(s.out[done : done+lzoLiteralStep]) = *(*[lzoLiteralStep]byte)(s.in[at : at+lzoLiteralStep])
		at, done, row = at+uint(literals), done+uint(literals), uint(lzoRow[literals])
	}
	return at, done, row
}

// decodeOne runs any one instruction. If that is unsound, it leaves at past the page.
func (s *lzoScratch) decodeOne(at, done, row uint) (_, _, _ uint) {
	op := s.in[at]
	in := &lzoInstructions[row|uint(op)]
	length, literals := uint(in.length), uint(in.literals)
	if in.size == 0 {
		return lzoWrap, done, row
	}
	if in.irregular && op&31 == 0 {
		var more uint
		for at++; s.in[at] == 0 && at < lzoPage; at++ {
			more += 255
		}
		more += uint(s.in[at])
		if op == 0 {
			literals += 15 + more
		} else {
			length += 31 + more
		}
	}
	operand := uint(binary.LittleEndian.Uint16(s.in[at+1:]))
	distance := uint(in.distance) + operand&uint(in.operandMask)*uint(in.scale)>>2
	at, literals = at+uint(in.size), literals+operand&uint(in.literalMask)
	if distance > done || done+length+literals > lzoPage || at+literals > lzoPage {
		return lzoWrap, done, row
	}
	for from, end := done-distance, done+length; done < end; {
		done += uint(copy(s.out[done:end], s.out[from:done]))
	}
	copy(s.out[done:done+literals], s.in[at:])
	return at + literals, done + literals, uint(lzoRow[min(literals, 4)])
}
