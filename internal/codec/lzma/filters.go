package lzma

import "encoding/binary"

// A filter turns the absolute addresses that xz put in a program's branches back into relative ones.
// The rules are those of XZ Embedded, by Lasse Collin and Igor Pavlov (0BSD).
type filter func(code []byte)

var filters = map[uint64]filter{4: x86, 5: powerPC, 6: ia64, 7: arm, 8: armThumb, 9: sparc, 10: arm64, 11: riscV}

var be = binary.BigEndian

func x86(code []byte) {
	isNear := func(top byte) bool { return top == 0 || top == 0xFF }
	// skipped has a bit for each of the last three bytes that was an opcode, and was left alone.
	skipped, last := uint32(0), -4
	for at := 0; at+4 < len(code); at++ {
		if isCallOrJump := code[at]&0xFE == 0xE8; !isCallOrJump {
			continue
		}
		skipped, last = skipped<<min(at-last-1, 3)&7, at
		back := [8]int{0, 1, 2, 2, 3, 3, 3, 3}[skipped]
		mayBeOperand := skipped&(skipped-1) != 0 || skipped != 0 && isNear(code[at+4-back])
		if mayBeOperand || !isNear(code[at+4]) {
			skipped = skipped<<1 | 1
			continue
		}
		target := le.Uint32(code[at+1:]) - uint32(at+5)
		if skipped != 0 && isNear(byte(target>>(24-8*back))) {
			target = target ^ (1<<(32-8*back) - 1) - uint32(at+5)
		}
		le.PutUint32(code[at+1:], uint32(int32(target<<7)>>7))
		at += 4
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
			be.PutUint32(code[at:], call|uint32(int32(target<<9)>>9)&(call-1))
		}
	}
}

func arm64(code []byte) {
	const branchAndLink, offset, adrp, adrpMask = 0x94000000, 0x03FFFFFF, 0x90000000, 0x9F000000
	for at := 0; at+4 <= len(code); at += 4 {
		word := le.Uint32(code[at:])
		page := word>>29&3 | word>>3&0x1FFFFC
		switch isNear := (page+0x20000)&0x1C0000 == 0; {
		case word&^offset == branchAndLink:
			le.PutUint32(code[at:], branchAndLink|(word-uint32(at)/4)&offset)
		case word&adrpMask == adrp && isNear:
			page = uint32(int32((page-uint32(at)>>12)<<14) >> 14)
			le.PutUint32(code[at:], word&(adrpMask&^0x0F000000|0x1F)|page&3<<29|page&0x1FFFFC<<3)
		}
	}
}

func riscV(code []byte) {
	const jal, auipc, upper = 0xEF, 0x17, 0xFFFFF000
	for at := 0; at+8 <= len(code); at += 2 {
		first, second := le.Uint32(code[at:]), le.Uint32(code[at+4:])
		switch {
		case first&0xDFF == jal:
			target := first&0xF000<<5 | first>>16&0xFF<<9 | first>>24<<1 - uint32(at)
			le.PutUint32(code[at:], first&0xFFF|target&0xFF000|target&0x800<<9|target&0x7FE<<20|target&0x100000<<11)
			at += 2
		case first&0x7F != auipc:
		case first&0xE80 != 0: // a pair that the encoder had to escape, or no pair
			if (first<<8^(second-3))&0xF8003 != 0 {
				at += 4
				continue
			}
			le.PutUint32(code[at:], auipc|2<<7|second<<12)
			le.PutUint32(code[at+4:], first&upper+second>>20)
			at += 6
		case (first-0x3117)<<18 >= first>>27&0x1D:
			at += 2
		default:
			target := be.Uint32(code[at+4:]) - uint32(at)
			le.PutUint32(code[at:], auipc|first>>27<<7|(target+0x800)&upper)
			le.PutUint32(code[at+4:], first>>12|target<<20)
			at += 6
		}
	}
}
