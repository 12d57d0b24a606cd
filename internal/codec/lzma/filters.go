package lzma

import "encoding/binary"

// A filter turns the absolute addresses that xz put in a program's branches back into relative ones.
// Which bytes count as a branch is part of the xz format, so each rule must match its encoder exactly.
type filter func(code []byte)

var filters = map[uint64]filter{4: x86, 5: powerPC, 6: ia64, 7: arm, 8: armThumb, 9: sparc, 10: arm64, 11: riscV}

var be = binary.BigEndian

// field is count bits of an instruction, from the bit first up.
func field(word uint32, first, count int) uint32 { return word >> first & (1<<count - 1) }

// signed repeats the top one of the low count bits in all those above.
func signed(value uint32, count int) uint32 { return uint32(int32(value<<(32-count)) >> (32 - count)) }

// x86 converts CALL and JMP with an operand of four bytes, within 16 MiB. An instruction may start
// at any byte, so the opcode may itself lie in the operand of one that was passed over.
func x86(code []byte) {
	const size, call, jump = 5, 0xE8, 0xE9
	isNear := func(top byte) bool { return top == 0 || top == 0xFF }
	last, beforeLast := -size, -size // the opcodes that were passed over
	for at := 0; at+size <= len(code); at++ {
		if code[at] != call && code[at] != jump {
			continue
		}
		// shared is how many bytes of this operand belong to that of the last opcode too.
		operand, shared := code[at+1:at+size], max(last+size-(at+1), 0)
		overlapsTwo, overlapsBranch := beforeLast+size > at+1, shared > 0 && isNear(operand[shared-1])
		if !isNear(operand[3]) || overlapsTwo || overlapsBranch {
			last, beforeLast = at, last
			continue
		}
		next := uint32(at + size)
		offset := le.Uint32(operand) - next
		if shared > 0 && isNear(byte(offset>>(8*shared-8))) {
			// The encoder inverted the shared bytes and converted again, so that the last opcode would not look like a branch.
			offset = (offset ^ (1<<(8*shared) - 1)) - next
		}
		le.PutUint32(operand, signed(offset, 25))
		at += size - 1
	}
}

func powerPC(code []byte) {
	const branchAndLink, offset = 0x48000001, 0x03FFFFFC
	for at := 0; at+4 <= len(code); at += 4 {
		if word := be.Uint32(code[at:]); word&^offset == branchAndLink {
			be.PutUint32(code[at:], branchAndLink|(word&offset-uint32(at))&offset)
		}
	}
}

func ia64(code []byte) {
	const bundleSize, slotBits, offset = 16, 41, 0xFFFFF<<13 | 1<<36
	branchSlots := [16]byte{8: 4, 9: 6, 11: 7, 12: 4, 14: 4} // by template, less its stop bit
	for at := 0; at+bundleSize <= len(code); at += bundleSize {
		for slot := range 3 {
			if branchSlots[code[at]&0x1F>>1]>>slot&1 == 0 {
				continue
			}
			first := 5 + slot*slotBits
			from := min(first/8, bundleSize-8)
			word, shift := le.Uint64(code[at+from:]), first-8*from
			if instruction := word >> shift; instruction>>37&0xF == 5 && instruction>>9&7 == 0 {
				target := instruction>>13&0xFFFFF | instruction>>36&1<<20 - uint64(at/bundleSize)
				le.PutUint64(code[at+from:], word&^(offset<<shift)|(target&0xFFFFF<<13|target>>20&1<<36)<<shift)
			}
		}
	}
}

func arm(code []byte) {
	const branchAndLink, offset = 0xEB000000, 0x00FFFFFF
	for at := 0; at+4 <= len(code); at += 4 {
		if word := le.Uint32(code[at:]); word&^offset == branchAndLink {
			le.PutUint32(code[at:], branchAndLink|(word-uint32(at+8)/4)&offset)
		}
	}
}

func armThumb(code []byte) {
	const branchAndLink, half = 0xF800F000, 0x7FF
	for at := 0; at+4 <= len(code); at += 2 {
		if word := le.Uint32(code[at:]); word&^(half<<16|half) == branchAndLink {
			target := (word&half<<11 | word>>16&half) - uint32(at+4)/2
			le.PutUint32(code[at:], branchAndLink|target>>11&half|target&half<<16)
			at += 2
		}
	}
}

func sparc(code []byte) {
	const call, nearForward, nearBackward = 0x40000000, 0x100, 0x1FF
	for at := 0; at+4 <= len(code); at += 4 {
		if word := be.Uint32(code[at:]); word>>22 == nearForward || word>>22 == nearBackward {
			target := word - uint32(at)/4
			be.PutUint32(code[at:], call|signed(target, 23)&(call-1))
		}
	}
}

func arm64(code []byte) {
	const branchAndLink, offset, adrp, adrpMask = 0x94000000, 0x03FFFFFF, 0x90000000, 0x9F000000
	for at := 0; at+4 <= len(code); at += 4 {
		word := le.Uint32(code[at:])
		page := field(word, 5, 19)<<2 | field(word, 29, 2)
		isNear := signed(page, 21) == signed(page, 18) // within 512 MiB
		switch {
		case word&^offset == branchAndLink:
			le.PutUint32(code[at:], branchAndLink|(word-uint32(at)/4)&offset)
		case word&adrpMask == adrp && isNear:
			page = signed(page-uint32(at)>>12, 18)
			le.PutUint32(code[at:], adrp|field(page, 0, 2)<<29|field(page, 2, 19)<<5|field(word, 0, 5))
		}
	}
}

// RISC-V's opcodes and registers.
const (
	jal, auipc     = 0x6F, 0x17
	x0, ra, sp, t0 = 0, 1, 2, 5
)

// riscV converts calls by JAL, and AUIPC with an instruction that uses its result. The encoder packs
// such a pair as AUIPC to sp, which no program has, with the low 20 bits of the second instruction,
// and then the address. What looks like that by chance it escapes, by giving it the form of a pair.
func riscV(code []byte) {
	const parcel, pairSize = 2, 8
	for at := 0; at+pairSize <= len(code); {
		switch word := le.Uint32(code[at:]); field(word, 0, 7) {
		case jal:
			at += riscVJump(code[at:], uint32(at))
		case auipc:
			at += riscVPair(code[at:], uint32(at))
		default:
			at += parcel
		}
	}
}

// riscVJump gives the number of bytes that are done with. The address is stored in halfwords, big-endian.
func riscVJump(code []byte, pc uint32) int {
	word := le.Uint32(code)
	if rd := field(word, 7, 5); rd != ra && rd != t0 {
		return 2
	}
	offset := 2*(field(word, 12, 4)<<16|uint32(be.Uint16(code[2:]))) - pc
	immediate := field(offset, 20, 1)<<19 | field(offset, 1, 10)<<9 | field(offset, 11, 1)<<8 | field(offset, 12, 8)
	le.PutUint32(code, immediate<<12|field(word, 0, 12))
	return 4
}

// riscVPair gives the number of bytes that are done with.
func riscVPair(code []byte, pc uint32) int {
	first, second := le.Uint32(code), le.Uint32(code[4:])
	isTarget := func(register uint32) bool { return register != x0 && register != sp }
	isFullSize := func(word uint32) bool { return field(word, 0, 2) == 3 }
	rs1 := func(word uint32) uint32 { return field(word, 15, 5) }
	put := func(upper, rd, next uint32) {
		le.PutUint32(code, upper<<12|rd<<7|auipc)
		le.PutUint32(code[4:], next)
	}
	rd, upper := field(first, 7, 5), field(first, 12, 20)
	isPacked := rd == sp && isFullSize(upper) && isTarget(rs1(upper))
	isEscaped := isTarget(rd) && isFullSize(second) && rs1(second) == rd
	switch {
	case isPacked:
		offset := be.Uint32(code[4:]) - pc
		low := signed(offset, 12)
		put((offset-low)>>12, rs1(upper), low<<20|upper)
		return 8
	case isEscaped:
		put(field(second, 0, 20), sp, upper<<12|field(second, 20, 12))
		return 8
	case isTarget(rd):
		return 6
	}
	return 4
}
