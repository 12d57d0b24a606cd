package codec

const (
	lzoEnd = "\x11\x00\x00"

	// An instruction's meaning depends on how many literals the one before it had. Its code is
	// the row for that number, plus its first byte.
	lzoAfterNone = 0 << 8
	lzoAfterFew  = 1 << 8 // one to three
	lzoAfterMany = 2 << 8
	lzoRowMask   = 3 << 8
	lzoCodes     = 4 << 8

	// lzoIrregular is the distance of a code that ends the stream, or whose lengths are too long for
	// the fast loops. It reaches back too far, and so stops them at no cost.
	lzoIrregular = 1 << 31
)

func hasLZOEnd(src []byte) bool {
	return len(src) >= len(lzoEnd) && string(src[len(src)-len(lzoEnd):]) == lzoEnd
}

func lzoRowAfter(literals uint) uint { return uint(lzoTable.rowAfter[min(literals, 4)]) }

// lzoOpening passes over the literals that only a stream's first byte can stand for.
func lzoOpening(src []byte) (at, done, row uint) {
	if src[0] <= 17 {
		return 0, 0, lzoAfterNone
	}
	literals := uint(src[0]) - 17
	return 1 + literals, literals, lzoRowAfter(literals)
}

// lzoFields describes an instruction by its code and its operand, which is the next two bytes. An
// instruction is a match, then literals. Each field has an array of its own, so that the fast loops
// wait for no multiplication.
type lzoFields struct {
	length [lzoCodes]uint8
	// There are literals + operand&literalMask literals. step is the instruction's size, plus the former.
	literals, literalMask, step [lzoCodes]uint8
	// The match starts nearest + operand&operandMask*scale/4 bytes back.
	nearest     [lzoCodes]uint32
	operandMask [lzoCodes]uint16
	scale       [lzoCodes]uint8

	rowAfter [256]uint16 // by the number of literals
}

func (t *lzoFields) distance(code, operand uint) uint {
	return uint(t.nearest[code]) + operand&uint(t.operandMask[code])*uint(t.scale[code])>>2
}

var lzoTable = func() *lzoFields {
	t := new(lzoFields)
	for code := range lzoCodes {
		op, row := uint8(code), code&lzoRowMask
		// Most have two bytes, and count their literals in the first.
		size, literals := uint8(2), op&3
		irregular := false
		switch {
		case op >= 64:
			t.length[code], t.nearest[code], t.operandMask[code], t.scale[code] = op>>5+1, uint32(op>>2&7)+1, 0xFF, 32
		case op >= 32:
			size, literals, t.literalMask[code] = 3, 0, 3
			t.length[code], t.nearest[code], t.operandMask[code], t.scale[code] = op&31+2, 1, 0xFFFF, 1
			irregular = op == 32 || t.length[code] > lzoMatchStep
		case op >= 16:
			irregular = true
		case row == lzoAfterNone:
			size, literals = 1, op+3
			irregular = op == 0 || literals > lzoLiteralStep
		case row == lzoAfterFew:
			t.length[code], t.nearest[code], t.operandMask[code], t.scale[code] = 2, uint32(op>>2)+1, 0xFF, 16
		default:
			t.length[code], t.nearest[code], t.operandMask[code], t.scale[code] = 3, uint32(op>>2)+2049, 0xFF, 16
		}
		t.literals[code], t.step[code] = literals, size+literals
		if irregular {
			t.nearest[code] |= lzoIrregular
		}
	}
	for literals := 1; literals < len(t.rowAfter); literals++ {
		t.rowAfter[literals] = lzoAfterMany
		if literals < 4 {
			t.rowAfter[literals] = lzoAfterFew
		}
	}
	return t
}()

type lzoInstruction struct {
	length, distance, literals uint
	end                        uint // where its literals start
}

// readLZOInstruction reads any instruction that starts before the end mark of a page's stream.
func readLZOInstruction(src []byte, at, row uint) (in lzoInstruction, valid bool) {
	t, op := lzoTable, src[at]
	code := row | uint(op)
	if op>>4 == 1 { // reaches back further than a page, or is an early end
		return in, false
	}
	in.length, in.literals = uint(t.length[code]), uint(t.literals[code])
	size := uint(t.step[code]) - in.literals
	if longLiterals := code == lzoAfterNone; longLiterals || op == 32 {
		more := uint(0)
		for at++; src[at] == 0; at++ { // the end mark stops this
			more += 255
		}
		more += uint(src[at])
		if longLiterals {
			in.literals += 15 + more
		} else {
			in.length += 31 + more
		}
	}
	operand := uint(src[at+1]) | uint(src[at+2])<<8
	in.distance, in.end = t.distance(code, operand)&^lzoIrregular, at+size
	in.literals += operand & uint(t.literalMask[code])
	return in, true
}
