package verity

import (
	"crypto/subtle"
	"encoding/binary"
	"slices"

	"flashck/internal/region"
	"flashck/internal/round"
)

const (
	fecBlockSize       = 4096
	codewordSize       = 255
	minRoots, maxRoots = 2, 24
	fieldPolynomial    = 0x11D
)

// fec is Reed-Solomon parity over GF(2^8), with the generator's roots at 2^0, 2^1 and so on. Block b is
// symbol b / rounds of round b mod rounds, so neighbours lie in different rounds. The bytes at one
// offset of a round's blocks make a codeword, whose first symbol has the highest degree.
type fec struct {
	roots  int
	rounds int64
	at     int64 // of the parity, which covers all before it
}

// fecOf gives nil unless the parity has the place and the size that Android's tools give it.
func fecOf(l *layout, roots int, parity region.Span) *fec {
	validBlocks := l.dataBlockSize == fecBlockSize && l.hashBlockSize == fecBlockSize
	contiguous := l.treeAt == l.dataSpan().End && parity.Start == l.treeSpan().End
	if roots < minRoots || roots > maxRoots || !validBlocks || !contiguous {
		return nil
	}
	f := &fec{roots: roots, at: parity.Start, rounds: round.Units(parity.Start/fecBlockSize, int64(codewordSize-roots))}
	if f.parityOf(0, f.rounds).End > parity.End {
		return nil
	}
	return f
}

func (f *fec) parityOf(first, rounds int64) region.Span {
	each := int64(f.roots) * fecBlockSize
	return region.SpanOf(f.at+first*each, rounds*each)
}

func (f *fec) roundOf(offset int64) int64 { return offset / fecBlockSize % f.rounds }

func (f *fec) degreeOf(offset int64) int { return codewordSize - 1 - int(offset/fecBlockSize/f.rounds) }

// syndromes has, for each root, the value there of each codeword of some rounds. All are zero if nothing is damaged.
type syndromes [][]byte

func (f *fec) syndromes(r region.Region, first, rounds int64) syndromes {
	symbols, covered := make([]byte, rounds*fecBlockSize), region.Slice(r, 0, f.at)
	s := make(syndromes, f.roots)
	for i := range s {
		s[i] = make([]byte, len(symbols))
	}
	for i := range int64(codewordSize - f.roots) {
		region.Read(covered, symbols, (i*f.rounds+first)*fecBlockSize)
		s.take(symbols)
	}
	parity := read(r, f.parityOf(first, rounds))
	for i := range f.roots {
		for at := range symbols {
			symbols[at] = parity[at*f.roots+i]
		}
		s.take(symbols)
	}
	return s
}

// take is one step of Horner's rule.
func (s syndromes) take(symbols []byte) {
	subtle.XORBytes(s[0], s[0], symbols)
	double(s[1])
	subtle.XORBytes(s[1], s[1], symbols)
	for root := 2; root < len(s); root++ {
		times, values := products(power(root)), s[root]
		for i, symbol := range symbols {
			values[i] = times[values[i]] ^ symbol
		}
	}
}

// double multiplies by 2, eight elements at a time.
func double(values []byte) {
	const highBits = 0x8080808080808080
	for ; len(values) >= 8; values = values[8:] {
		word := binary.LittleEndian.Uint64(values)
		carries := word & highBits
		binary.LittleEndian.PutUint64(values, (word^carries)<<1^(carries>>7)*(fieldPolynomial&0xFF))
	}
}

func (s syndromes) ofRound(i int64) syndromes {
	var one syndromes
	for _, values := range s {
		one = append(one, part(values, region.SpanOf(i*fecBlockSize, fecBlockSize)))
	}
	return one
}

func (s syndromes) areZero() bool {
	return !slices.ContainsFunc(s, func(values []byte) bool { return !region.IsZero(values) })
}

// errorsAt gives what to XOR into the symbols of each degree, if all the others are right.
func (s syndromes) errorsAt(degrees []int) [][]byte {
	errors := make([][]byte, len(degrees))
	for i := range errors {
		errors[i] = make([]byte, len(s[0]))
	}
	if len(degrees) > len(s) {
		s.findLoneErrors(degrees, errors)
		return errors
	}
	for i, degree := range degrees {
		for root, weight := range lagrange(degree, degrees) {
			times := products(weight)
			for at, value := range s[root] {
				errors[i][at] ^= times[value]
			}
		}
	}
	return errors
}

// findLoneErrors is for more bad blocks than roots. It succeeds where their damage lies at different offsets.
func (s syndromes) findLoneErrors(degrees []int, errors [][]byte) {
	for at, value := range s[0] {
		i := slices.IndexFunc(degrees, func(degree int) bool { return multiply(value, power(degree)) == s[1][at] })
		if i >= 0 {
			errors[i][at] = value
		}
	}
}

// lagrange gives the polynomial, lowest term first, that is 1 at 2^own and 0 at 2 to each other degree.
func lagrange(own int, degrees []int) []byte {
	terms := []byte{1}
	for _, other := range degrees {
		if other == own {
			continue
		}
		scale, next := inverse(power(own)^power(other)), make([]byte, len(terms)+1)
		for i, term := range terms {
			next[i] ^= multiply(multiply(term, scale), power(other))
			next[i+1] ^= multiply(term, scale)
		}
		terms = next
	}
	return terms
}

// rightParity gives the parity of one round whose blocks are right.
func (f *fec) rightParity(stored []byte, s syndromes) []byte {
	degrees := make([]int, f.roots)
	for i := range degrees {
		degrees[i] = f.roots - 1 - i
	}
	right := slices.Clone(stored)
	for i, errors := range s.errorsAt(degrees) {
		for at, wrong := range errors {
			right[at*f.roots+i] ^= wrong
		}
	}
	return right
}

var powers, logarithms = func() (powers [codewordSize]byte, logarithms [256]int) {
	value := 1
	for i := range powers {
		powers[i], logarithms[value] = byte(value), i
		value <<= 1
		if value > 0xFF {
			value ^= fieldPolynomial
		}
	}
	return powers, logarithms
}()

func power(exponent int) byte { return powers[exponent%codewordSize] }

func inverse(a byte) byte { return power(codewordSize - logarithms[a]) }

func multiply(a, b byte) byte {
	if a == 0 || b == 0 {
		return 0
	}
	return power(logarithms[a] + logarithms[b])
}

func products(factor byte) (table [256]byte) {
	for i := range table {
		table[i] = multiply(byte(i), factor)
	}
	return table
}
