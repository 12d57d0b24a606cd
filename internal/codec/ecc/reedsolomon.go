package ecc

import (
	"encoding/binary"
	"sync"
)

const (
	rsPolynomial Polynomial = 0x409
	rsSymbolBits            = 10
	rsSymbols               = 8 // of parity
	rsSymbolMask            = 1<<rsSymbolBits - 1
)

type reedSolomon struct{}

// ReedSolomon is the code of Qualcomm's IPQ806x. Each message byte is a symbol of GF(2^10), and
// eight symbols of parity, packed from the least significant bit up, correct any four.
var ReedSolomon Code = reedSolomon{}

func (reedSolomon) Strength() int   { return rsSymbols / 2 }
func (reedSolomon) ParityBits() int { return rsSymbols * rsSymbolBits }
func (reedSolomon) Order() Order    { return LSBFirst }

// rsTable holds the generator times each symbol, packed as parity is, four symbols to a word.
var rsTable = sync.OnceValue(func() (table *[rsSymbolMask + 1][2]uint64) {
	f, generator := fieldOf(rsPolynomial), poly{1}
	for i := range rsSymbols {
		generator = f.timesRoot(generator, f.power(i+1))
	}
	table = new([rsSymbolMask + 1][2]uint64)
	for symbol := range table {
		for i := range rsSymbols {
			table[symbol][i/4] |= uint64(f.mul(element(symbol), generator[rsSymbols-1-i])) << (i % 4 * rsSymbolBits)
		}
	}
	return table
})

func (reedSolomon) Encode(parity, message []byte) {
	table := rsTable()
	var low, high uint64
	for _, b := range message {
		entry := &table[(low^uint64(b))&rsSymbolMask]
		low = (low>>rsSymbolBits | high&rsSymbolMask<<(3*rsSymbolBits)) ^ entry[0]
		high = high>>rsSymbolBits ^ entry[1]
	}
	binary.LittleEndian.PutUint64(parity, low|high<<40)
	binary.LittleEndian.PutUint16(parity[8:], uint16(high>>24))
}

func (c reedSolomon) Locate(difference []byte, length int) ([]int, bool) {
	f, remainder, syndromes := fieldOf(rsPolynomial), make(poly, rsSymbols), make(poly, rsSymbols)
	for i := range rsSymbols {
		bit := i * rsSymbolBits
		remainder[rsSymbols-1-i] = element(binary.LittleEndian.Uint16(difference[bit/8:]) >> (bit % 8) & rsSymbolMask)
	}
	for i := range syndromes {
		syndromes[i] = f.evaluate(remainder, f.power(i+1))
	}
	locator := f.locator(syndromes, eachSyndrome)
	degrees, ok := f.errorDegrees(locator, c.Strength(), length+rsSymbols)
	if !ok {
		return nil, false
	}
	var flips []int
	for _, degree := range degrees {
		wrong, first := f.errorValue(syndromes, locator, degree), 8*(length+rsSymbols-1-degree)
		if degree < rsSymbols {
			first = 8*length + (rsSymbols-1-degree)*rsSymbolBits
		} else if wrong > 0xFF {
			return nil, false
		}
		for bit := range rsSymbolBits {
			if wrong>>bit&1 != 0 {
				flips = append(flips, first+bit)
			}
		}
	}
	return flips, true
}

// errorValue is Forney's formula.
func (f *field) errorValue(syndromes, locator poly, degree int) element {
	evaluator, derivative := make(poly, len(syndromes)), make(poly, len(locator))
	for i, c := range locator {
		f.addScaled(evaluator[i:], syndromes[:len(syndromes)-i], c)
		if i%2 == 1 {
			derivative[i-1] = c
		}
	}
	root := f.power(f.n - degree)
	return f.div(f.evaluate(evaluator, root), f.evaluate(derivative, root))
}
