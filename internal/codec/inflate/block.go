package inflate

import "math/bits"

// A table is indexed by the next few bits. A longer code goes on in a second table behind the first.
const (
	literalBits, distanceBits, lengthBits = 11, 8, 7

	maxCodeLength                   = 15
	literalSymbols, distanceSymbols = 288, 32
	lengthSymbols                   = 19
	endSymbol                       = 256
	usedLiterals, usedDistances     = 286, 30
	literalEntries, distanceEntries = 1<<literalBits + literalSymbols/2<<(maxCodeLength-literalBits), 1<<distanceBits + distanceSymbols/2<<(maxCodeLength-distanceBits)
)

// An entry of a table has, from its low end: the bits that the symbol takes with its extra bits (8),
// the length of its code (4), flags (4) and a value (16). One with no flag is invalid.
type entry uint32

const (
	isLiteral entry = 0x1000 << iota
	isNumber        // a length or a distance
	isEnd
	isLink // to a second table: the value is its start, and the size is its number of bits
)

func (e entry) size() uint      { return uint(e & 63) }
func (e entry) codeLength() int { return int(e >> 8 & 15) }
func (e entry) value() uint     { return uint(e >> 16) }

// number adds the extra bits to the value. The code starts at the low end of bits.
func (e entry) number(bits uint64) int {
	return int(e.value()) + int(bits&(1<<e.size()-1)>>(e>>8&15))
}

func (e entry) follow(bits uint64) uint { return e.value() + uint(bits&(1<<e.size()-1)) }

// These have the entry of each symbol, but for its code.
var literalMeanings, distanceMeanings, lengthMeanings = meanings()

func meanings() (literals [literalSymbols]entry, distances [distanceSymbols]entry, lengths [lengthSymbols]entry) {
	for i := range entry(endSymbol) {
		literals[i] = i<<16 | isLiteral
	}
	literals[endSymbol] = isEnd
	for i, base := entry(0), entry(3); i < usedLiterals-endSymbol-2; i++ {
		extra := max(i/4, 1) - 1
		literals[endSymbol+1+i], base = base<<16|isNumber|extra, base+1<<extra
	}
	literals[usedLiterals-1] = maxMatch<<16 | isNumber
	for i, base := entry(0), entry(1); i < usedDistances; i++ {
		extra := max(i/2, 1) - 1
		distances[i], base = base<<16|isNumber|extra, base+1<<extra
	}
	copy(lengths[:], literals[:])
	return literals, distances, lengths
}

// The kinds of block.
const stored, fixed, dynamic = 0, 1, 2

// A block is what the header of one deflate block says.
type block struct {
	final, isStored, isDynamic bool
	storedEnd                  int // a bit offset
	literals                   [literalEntries]entry
	distances                  [distanceEntries]entry
}

// readHeader gives the offset of the first token, or of the error.
func (b *block) readHeader(s stream, at int) (int, error) {
	if at >= s.dataBits() {
		return at, errEnd
	}
	head := s.peek(at)
	kind := head >> 1 & 3
	b.final, b.isStored, b.isDynamic, at = head&1 != 0, kind == stored, kind == dynamic, at+3
	var lengths [literalSymbols + distanceSymbols]uint8
	switch kind {
	case stored:
		at = (at + 7) &^ 7
		length, inverse := uint16(s.peek(at)), uint16(s.peek(at+16))
		at += 32
		b.storedEnd = at + 8*int(length)
		if length != ^inverse || at > s.dataBits() {
			return at, errCode
		}
		return at, nil
	case fixed:
		for i := range lengths {
			lengths[i] = fixedLength(i)
		}
		return at, b.build(lengths[:literalSymbols], lengths[literalSymbols:])
	case dynamic:
		literals, distances := int(head>>3&31)+endSymbol+1, int(head>>8&31)+1
		at, ok := readLengths(lengths[:literals+distances], s, at+10)
		if !ok || literals > usedLiterals || distances > usedDistances || lengths[endSymbol] == 0 {
			return at, errCode
		}
		return at, b.build(lengths[:literals], lengths[literals:literals+distances])
	}
	return at, errCode
}

func fixedLength(symbol int) uint8 {
	switch {
	case symbol >= literalSymbols:
		return 5
	case symbol < 144 || symbol >= 280:
		return 8
	case symbol < endSymbol:
		return 9
	}
	return 7
}

// readLengths reads the lengths of the codes, which have a code of their own.
func readLengths(lengths []uint8, s stream, at int) (int, bool) {
	const repeatLast, fewZeros, manyZeros = 16, 17, 18
	order := [lengthSymbols]uint8{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}
	var own [lengthSymbols]uint8
	count := int(s.peek(at)&15) + 4
	at += 4
	for _, symbol := range order[:count] {
		own[symbol], at = uint8(s.peek(at)&7), at+3
	}
	var table [1 << lengthBits]entry
	if !buildTable(table[:], lengthBits, own[:], lengthMeanings[:]) {
		return at, false
	}
	for i := 0; i < len(lengths); {
		next := s.peek(at)
		e := table[next&(1<<lengthBits-1)]
		next, at = next>>e.size(), at+int(e.size())
		length, repeat := uint8(e.value()), 1
		switch {
		case e == 0 || length == repeatLast && i == 0:
			return at, false
		case length == repeatLast:
			length, repeat, at = lengths[i-1], 3+int(next&3), at+2
		case length == fewZeros:
			length, repeat, at = 0, 3+int(next&7), at+3
		case length == manyZeros:
			length, repeat, at = 0, 11+int(next&127), at+7
		}
		if repeat > len(lengths)-i {
			return at, false
		}
		for range repeat {
			lengths[i], i = length, i+1
		}
	}
	return at, true
}

func (b *block) build(literals, distances []uint8) error {
	if !buildTable(b.literals[:], literalBits, literals, literalMeanings[:]) || !buildTable(b.distances[:], distanceBits, distances, distanceMeanings[:]) {
		return errCode
	}
	return nil
}

// buildTable fails unless the code is complete. As in zlib, it may also be empty, or have one code of one bit.
func buildTable(table []entry, tableBits int, lengths []uint8, meanings []entry) bool {
	var counts, starts [maxCodeLength + 2]int
	for _, length := range lengths {
		counts[length]++
	}
	unused, longest := 1, 0
	for length := 1; length <= maxCodeLength; length++ {
		unused, starts[length+1] = 2*unused-counts[length], starts[length]+counts[length]
		if counts[length] > 0 {
			longest = length
		}
	}
	if unused < 0 || unused > 0 && longest > 1 {
		return false
	}
	var sorted [literalSymbols]uint16
	for symbol, length := range lengths {
		if length > 0 {
			sorted[starts[length]] = uint16(symbol)
			starts[length]++
		}
	}
	// The first table doubles with each length, so that each code is written once.
	table[0] = 0
	symbols, code, free, linked := sorted[:], 0, 1<<tableBits, -1
	for length := 1; length <= max(longest, tableBits); length++ {
		if length <= tableBits {
			copy(table[1<<(length-1):1<<length], table)
		}
		for _, symbol := range symbols[:counts[length]] {
			e, index := meanings[symbol]+entry(length<<8|length), int(bits.Reverse16(uint16(code))>>(16-length))
			code++
			if length <= tableBits {
				table[index] = e
				continue
			}
			first, secondBits := index&(1<<tableBits-1), longest-tableBits
			if first != linked {
				table[first], linked, free = entry(free<<16|secondBits)|isLink, first, free+1<<secondBits
			}
			for i := index >> tableBits; i < 1<<secondBits; i += 1 << (length - tableBits) {
				table[int(table[first].value())+i] = e
			}
		}
		symbols, code = symbols[counts[length]:], code<<1
	}
	return true
}
