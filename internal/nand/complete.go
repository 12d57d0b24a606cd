package nand

import (
	"slices"

	"flashck/internal/region"
)

// A code is enough to read a page. To write one as the controller does, a layout needs the bytes around its parity too.

// complete adds what a new page needs besides its parity, and whether its codewords are written one by one.
func (f *codeFinder) complete(l *Layout) {
	f.addPadding(l)
	var fixed []int
	inParity := make([]bool, f.Stride())
	for _, w := range l.codewords {
		for at, in := range w.parity.touched(f.Stride()) {
			inParity[at] = inParity[at] || in
		}
	}
	for at, value := range f.usualPage {
		isConstantSpare := !f.isData[at] && !inParity[at] && f.varying[at] == 0
		if isConstantSpare && value != region.Erased && at != l.marker {
			fixed, l.fixedBytes = append(fixed, at), append(l.fixedBytes, value)
		}
	}
	l.fixed = bytesIn(fixed)
	if l.marker != noMarker && (inParity[l.marker] || f.varying[l.marker] != 0) {
		l.marker = noMarker
	}
	c, partly := newCodec(l), 0
	for _, page := range f.partial {
		v := c.correctPage(slices.Clone(page), 0)
		if v.failed == 0 && v.sound != 0 && v.sound.count() < len(l.codewords) {
			partly++
		}
	}
	l.subpages = partly > len(f.partial)/keptPages
}

// addPadding takes in the constant bits that fill the last byte of each parity, and a byte of zeros after that.
func (f *codeFinder) addPadding(l *Layout) {
	isConstant := func(bit int) bool {
		return bit < 8*f.Stride() && !f.isData[bit/8] && f.varying[bit/8]&l.order().Mask(bit) == 0
	}
	padding := maxPadding
	for _, w := range l.codewords {
		end := w.parity[len(w.parity)-1].end()
		bit := end
		for bit%8 != 0 && isConstant(bit) {
			bit++
		}
		if next := bit / 8; bit%8 == 0 && isConstant(bit) && !f.claimed[next] && f.varying[next]|f.usualPage[next] == 0 {
			bit += 8
		}
		padding = min(padding, bit-end)
	}
	for i, w := range l.codewords {
		end, size := w.parity[len(w.parity)-1].end(), w.parity.bits()
		mask := append(make([]byte, 0, (size+padding+7)/8), w.mask...)[:(size+padding+7)/8]
		copyBits(mask, size, f.usualPage, end, padding, l.order())
		l.codewords[i].parity, l.codewords[i].mask = join(w.parity, extents{{end, padding}}), mask
	}
}
