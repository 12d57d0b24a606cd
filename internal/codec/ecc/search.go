package ecc

import (
	"math/bits"
	"sync"
)

// The degrees of the fields over which a BCH code may be built.
const (
	MinDegree = 12
	MaxDegree = 15
)

// MaxStrength is the highest strength of a BCH code over the field whose parity is m×t bits long.
func (p Polynomial) MaxStrength() int {
	if p.Degree() == MinDegree {
		return MaxBCHStrength / 2
	}
	return MaxBCHStrength
}

// timesX multiplies a remainder by x, modulo p.
func (p Polynomial) timesX(a uint32) uint32 {
	a <<= 1
	return min(a, a^uint32(p))
}

// overX is the reverse of timesX.
func (p Polynomial) overX(a uint32) uint32 { return (a ^ uint32(p)&-(a&1)) >> 1 }

func (p Polynomial) powerOfX(n int) uint32 {
	power := uint32(1)
	for bit := bits.Len(uint(n)) - 1; bit >= 0; bit-- {
		square := uint32(0)
		for a, b := power, power; b != 0; a, b = p.timesX(a), b>>1 {
			square ^= a & -(b & 1)
		}
		power = square
		if n>>bit&1 != 0 {
			power = p.timesX(power)
		}
	}
	return power
}

// IsPrimitive reports whether p defines a field that BCH accepts.
func (p Polynomial) IsPrimitive() bool {
	primeFactors := map[int][]int{12: {3, 5, 7, 13}, 13: nil, 14: {3, 43, 127}, 15: {7, 31, 151}}
	m := p.Degree()
	if m < MinDegree || p&1 == 0 || bits.OnesCount16(uint16(p))%2 == 0 || p.powerOfX(1<<m) != 2 {
		return false
	}
	for _, factor := range primeFactors[m] {
		if p.powerOfX((1<<m-1)/factor) == 1 {
			return false
		}
	}
	return true
}

var primitives sync.Map // degree to []Polynomial

// Primitives lists the primitive polynomials of a degree. The list is shared, and must not be changed.
func Primitives(degree int) []Polynomial {
	if known, ok := primitives.Load(degree); ok {
		return known.([]Polynomial)
	}
	var all []Polynomial
	for p := 1<<degree + 1; p < 2<<degree; p += 2 {
		if Polynomial(p).IsPrimitive() {
			all = append(all, Polynomial(p))
		}
	}
	primitives.Store(degree, all)
	return all
}

// A Sample is a message, and a Tail of bytes among which its parity may lie. Both have the most
// significant bit first. It should be the XOR of two pages, as that cancels any mask, and any
// constant bytes that the parity covers.
type Sample struct{ Message, Tail []byte }

// A Match says that the message, then Gap bytes of zeros, then the bits of the tail from Start to End, make a codeword.
type Match struct{ Gap, Start, End int }

// A Sieve tells which bits of a sample make a multiple of a polynomial. The codewords of every BCH
// code over that field are such multiples, so it needs no strength. It is for one goroutine.
type Sieve struct {
	p     Polynomial
	m     int
	carry [256]uint16 // each byte times x^m
	// starts has, for each value that the sum in Matches took at the start of a byte, that byte's number plus one.
	starts [1 << MaxDegree]uint16
	marks  []mark
}

// Use picks the polynomial.
func (s *Sieve) Use(p Polynomial) {
	s.p, s.m = p, p.Degree()
	single := uint32(p) ^ 1<<s.m
	for bit := 1; bit < len(s.carry); bit *= 2 {
		for low := range bit {
			s.carry[bit+low] = s.carry[low] ^ uint16(single)
		}
		single = p.timesX(single)
	}
}

// shift appends a byte to the polynomial whose remainder is given.
func (s *Sieve) shift(remainder uint32, b byte) uint32 {
	return (remainder<<8|uint32(b))&(1<<(s.m&31)-1) ^ uint32(s.carry[byte(remainder>>((s.m-8)&31))])
}

// remainders takes two messages of one length at once, which is nearly twice as fast.
func (s *Sieve) remainders(a, b []byte) (ofA, ofB uint32) {
	for i, c := range a {
		ofA, ofB = s.shift(ofA, c), s.shift(ofB, b[i])
	}
	return ofA, ofB
}

func bitAt(b []byte, bit int) uint32 { return uint32(b[bit>>3] >> (7 - bit&7) & 1) }

// Matches lists what holds for both samples, with a Start that begins a byte. About one in a hundred calls gives one by chance.
//
// In a codeword, the remainder of the parity is that of the message times a power of x that is the
// same in both samples. So each tail, weighted by the other's message, gives the same sum over the
// parity, and their running difference returns to a value that it had before.
func (s *Sieve) Matches(a, b Sample, maxGap int) (found []Match) {
	ofA, ofB := s.remainders(a.Message, b.Message)
	if ofA == 0 || ofB == 0 || ofA == ofB {
		return nil
	}
	// Each weight is divided by x for each bit. ownSum is that of a's tail alone.
	weightA, weightB, ownWeight, sum, ownSum := ofB, ofA, uint32(1), uint32(0), uint32(0)
	s.marks = s.marks[:0]
	for bit := range 8 * len(a.Tail) {
		if bit&7 == 0 {
			s.starts[sum], s.marks = uint16(bit/8+1), append(s.marks, mark{sum, ownSum, weightB})
		}
		inA := -bitAt(a.Tail, bit)
		sum, ownSum = sum^weightA&inA^weightB&-bitAt(b.Tail, bit), ownSum^ownWeight&inA
		weightA, weightB, ownWeight = s.p.overX(weightA), s.p.overX(weightB), s.p.overX(ownWeight)
		if start := int(s.starts[sum]) - 1; start >= 0 && bit+1-8*start >= s.m {
			if gap, ok := s.gapBefore(s.marks[start], ownSum, maxGap); ok {
				found = append(found, Match{gap, 8 * start, bit + 1})
			}
		}
	}
	for _, m := range s.marks {
		s.starts[m.sum] = 0
	}
	return found
}

// A mark is the state of Matches at the start of a byte. message is a's, under that byte's weight.
type mark struct{ sum, ownSum, message uint32 }

// gapBefore finds how many bytes of zeros must follow the message for the bits since a mark to complete it.
func (s *Sieve) gapBefore(from mark, ownSum uint32, maxGap int) (int, bool) {
	moved := s.p.timesX(from.message)
	for gap := range maxGap + 1 {
		if moved == ownSum^from.ownSum {
			return gap, true
		}
		moved = s.shift(moved, 0)
	}
	return 0, false
}

// finish appends some bits of the tail to the polynomial whose remainder is given.
func (s *Sieve) finish(remainder uint32, tail []byte, start, end int) uint32 {
	for _, b := range tail[start/8 : end/8] {
		remainder = s.shift(remainder, b)
	}
	for bit := end &^ 7; bit < end; bit++ {
		remainder = s.p.timesX(remainder) ^ bitAt(tail, bit)
	}
	return remainder
}

// Confirms reports whether a match holds for a further sample, and not just because that is all zeros.
func (s *Sieve) Confirms(sample Sample, m Match) bool {
	remainder, _ := s.remainders(sample.Message, sample.Message)
	for range m.Gap {
		remainder = s.shift(remainder, 0)
	}
	return remainder != 0 && s.finish(remainder, sample.Tail, m.Start, m.End) == 0
}
