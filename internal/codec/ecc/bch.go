package ecc

import (
	"encoding/binary"
	"math/big"
	"math/bits"
	"sync"

	"flashck/internal/round"
)

// MaxBCHStrength is the highest strength at which parity over GF(2^13) or a larger field is m×t bits long.
const MaxBCHStrength = 64

// maxWords is the size of the longest parity, in 64-bit words.
const maxWords = MaxDegree * MaxBCHStrength / 64

type bchParameters struct {
	polynomial Polynomial
	strength   int
	order      Order
}

type bch struct {
	bchParameters
	words int
	// table gives the parity of eight message bytes as the XOR of one entry for each. An entry is
	// the parity's bytes in little-endian words, so that one loop serves both bit orders.
	table func() []uint64
	// terms has what each bit of the parity adds to the odd syndromes, four to a word.
	terms func() []uint64
}

var bchCodes sync.Map // bchParameters to *bch

// BCH is the binary BCH code over a field of degree 12 to 15, as Linux's lib/bch.c computes it.
// It builds its tables when it is first used.
func BCH(polynomial Polynomial, strength int, order Order) Code {
	key := bchParameters{polynomial, strength, order}
	known, ok := bchCodes.Load(key)
	if !ok {
		c := &bch{bchParameters: key}
		c.words = round.Units(c.ParityBits(), 64)
		if c.words == 3 {
			c.words = 4
		}
		c.table, c.terms = sync.OnceValue(c.buildTable), sync.OnceValue(c.buildTerms)
		known, _ = bchCodes.LoadOrStore(key, c)
	}
	return known.(*bch)
}

// Screen is a code that is cheap to set up and to compute, and that every codeword of c, taken as a
// message, has zero parity under. It is nil where c is cheap itself.
func Screen(c Code) Code {
	if strong, ok := c.(*bch); ok {
		return BCH(strong.polynomial, 1, strong.order) // its generator divides that of every other strength
	}
	return nil
}

func (c *bch) Strength() int   { return c.strength }
func (c *bch) ParityBits() int { return c.strength * c.polynomial.Degree() }
func (c *bch) Order() Order    { return c.order }

// generator is the product of the minimal polynomials of α, α^3, ... α^(2t-1).
func (c *bch) generator() *big.Int {
	f := fieldOf(c.polynomial)
	product, term := big.NewInt(1), new(big.Int)
	for i := 1; i < 2*c.strength; i += 2 {
		minimal := poly{1}
		for k := range f.m {
			minimal = f.timesRoot(minimal, f.power(i<<k))
		}
		sum := new(big.Int)
		for degree, coefficient := range minimal {
			if coefficient != 0 {
				sum.Xor(sum, term.Lsh(product, uint(degree)))
			}
		}
		product = sum
	}
	return product
}

func (c *bch) buildTable() []uint64 {
	table := make([]uint64, 8*256*c.words)
	entry := func(place, value int) []uint64 { return table[(place*256+value)*c.words:][:c.words] }
	generator, size := c.generator(), c.ParityBits()
	remainder := new(big.Int).SetBit(generator, size, 0) // of the message's last bit
	for bit := 63; bit >= 0; bit-- {
		single := entry(bit/8, int(c.order.Mask(bit)))
		for i := range size {
			single[i/64] |= uint64(remainder.Bit(size-1-i)) * uint64(c.order.Mask(i)) << (i & 56)
		}
		if remainder.Lsh(remainder, 1).Bit(size) != 0 {
			remainder.Xor(remainder, generator)
		}
	}
	for place := range 8 {
		for value := 3; value < 256; value++ {
			if lowest := value & -value; lowest != value {
				sum, a, b := entry(place, value), entry(place, lowest), entry(place, value-lowest)
				for i := range sum {
					sum[i] = a[i] ^ b[i]
				}
			}
		}
	}
	return table
}

func (c *bch) Encode(parity, message []byte) {
	var state [maxWords + 1]uint64
	table := c.table()
	if odd := len(message) % 8; odd != 0 {
		var first [8]byte // zeros in front leave the parity as it is
		copy(first[8-odd:], message)
		feedWide(state[:c.words+1], table, first[:])
		message = message[odd:]
	}
	switch c.words {
	case 1:
		state[0] = feed64(state[0], (*[2048]uint64)(table), message)
	case 2:
		state[0], state[1] = feed128(state[0], state[1], (*[4096]uint64)(table), message)
	case 4:
		feed256((*[4]uint64)(state[:]), (*[8192]uint64)(table), message)
	default:
		feedWide(state[:c.words+1], table, message)
	}
	for i := range round.Units(c.ParityBits(), 8) {
		parity[i] = byte(state[i/8] >> (i % 8 * 8))
	}
}

// offsets finds the table entry for each byte of x, in words.
func offsets(x uint64, words uint) (a, b, c, d, e, f, g, h uint) {
	return uint(byte(x)) * words, (256 + uint(byte(x>>8))) * words,
		(512 + uint(byte(x>>16))) * words, (768 + uint(byte(x>>24))) * words,
		(1024 + uint(byte(x>>32))) * words, (1280 + uint(byte(x>>40))) * words,
		(1536 + uint(byte(x>>48))) * words, (1792 + uint(x>>56)) * words
}

// The feed functions differ only in the width of their state. Nearly all the time that raw NAND
// costs is spent here, so the usual widths keep theirs in registers.

func feed64(s uint64, t *[2048]uint64, message []byte) uint64 {
	for ; len(message) >= 8; message = message[8:] {
		a, b, c, d, e, f, g, h := offsets(s^binary.LittleEndian.Uint64(message), 1)
		s = t[a] ^ t[b] ^ t[c] ^ t[d] ^ t[e] ^ t[f] ^ t[g] ^ t[h]
	}
	return s
}

func feed128(s0, s1 uint64, t *[4096]uint64, message []byte) (uint64, uint64) {
	for ; len(message) >= 8; message = message[8:] {
		a, b, c, d, e, f, g, h := offsets(s0^binary.LittleEndian.Uint64(message), 2)
		s0 = s1 ^ t[a] ^ t[b] ^ t[c] ^ t[d] ^ t[e] ^ t[f] ^ t[g] ^ t[h]
		s1 = t[a+1] ^ t[b+1] ^ t[c+1] ^ t[d+1] ^ t[e+1] ^ t[f+1] ^ t[g+1] ^ t[h+1]
	}
	return s0, s1
}

func feed256(s *[4]uint64, t *[8192]uint64, message []byte) {
	for ; len(message) >= 8; message = message[8:] {
		a, b, c, d, e, f, g, h := offsets(s[0]^binary.LittleEndian.Uint64(message), 4)
		s[0] = s[1] ^ t[a] ^ t[b] ^ t[c] ^ t[d] ^ t[e] ^ t[f] ^ t[g] ^ t[h]
		s[1] = s[2] ^ t[a+1] ^ t[b+1] ^ t[c+1] ^ t[d+1] ^ t[e+1] ^ t[f+1] ^ t[g+1] ^ t[h+1]
		s[2] = s[3] ^ t[a+2] ^ t[b+2] ^ t[c+2] ^ t[d+2] ^ t[e+2] ^ t[f+2] ^ t[g+2] ^ t[h+2]
		s[3] = t[a+3] ^ t[b+3] ^ t[c+3] ^ t[d+3] ^ t[e+3] ^ t[f+3] ^ t[g+3] ^ t[h+3]
	}
}

// feedWide takes a state with one more word than the parity, which stays zero.
func feedWide(s, t []uint64, message []byte) {
	words := uint(len(s) - 1)
	for ; len(message) >= 8; message = message[8:] {
		a, b, c, d, e, f, g, h := offsets(s[0]^binary.LittleEndian.Uint64(message), words)
		for i := range words {
			s[i] = s[i+1] ^ t[a+i] ^ t[b+i] ^ t[c+i] ^ t[d+i] ^ t[e+i] ^ t[f+i] ^ t[g+i] ^ t[h+i]
		}
	}
}

func (c *bch) Locate(difference []byte, length int) ([]int, bool) {
	f, total := fieldOf(c.polynomial), 8*length+c.ParityBits()
	flips, ok := f.errorDegrees(f.locator(c.syndromes(f, difference), oddSyndromes), c.strength, total)
	for i, degree := range flips {
		flips[i] = total - 1 - degree
	}
	return flips, ok
}

const termsPerWord, termBits = 4, 16

// buildTerms has a row for each bit of the parity's bytes, lowest bit first. Those of the padding are zero.
func (c *bch) buildTerms() []uint64 {
	f, size, words := fieldOf(c.polynomial), c.ParityBits(), round.Units(c.strength, termsPerWord)
	terms := make([]uint64, 8*ParityBytes(c)*words)
	for bit := range size {
		row := terms[(bit&^7+bits.TrailingZeros8(c.order.Mask(bit)))*words:]
		for i := range c.strength {
			row[i/termsPerWord] |= uint64(f.power((2*i+1)*(size-1-bit))) << (i % termsPerWord * termBits)
		}
	}
	return terms
}

// syndromes evaluates the difference at α, α^2, ... α^2t.
func (c *bch) syndromes(f *field, difference []byte) []element {
	var storage [MaxBCHStrength / termsPerWord]uint64
	sum, terms := storage[:round.Units(c.strength, termsPerWord)], c.terms()
	for at, b := range difference[:ParityBytes(c)] {
		for ; b != 0; b &= b - 1 {
			for i, term := range terms[(8*at+bits.TrailingZeros8(b))*len(sum):][:len(sum)] {
				sum[i] ^= term
			}
		}
	}
	syndromes := make([]element, 2*c.strength)
	for i := range c.strength {
		syndromes[2*i] = element(sum[i/termsPerWord] >> (i % termsPerWord * termBits))
		syndromes[2*i+1] = f.mul(syndromes[i], syndromes[i])
	}
	return syndromes
}
