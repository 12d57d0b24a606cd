// Package nand reads and edits a raw NAND dump as the data that it holds.
//
// A raw page is a page of data together with its spare bytes. The controller splits it into
// codewords, each a message and its parity, and keeps one byte for the bad-block marker:
//
//	most      | data 0 | data 1 | data 2 | data 3 | marker | free | parity 0 | ... | parity 3 |
//	inline    | data 0 | parity 0 | data 1 | parity 1 | ... | data 3, marker within | parity 3 |
//
// A Layout says where all of these lie. Pages are erased a block at a time, and a block may be bad.
package nand

import (
	"fmt"
	"slices"
	"sync"

	"flashck/internal/codec/ecc"
	"flashck/internal/region"
)

// Geometry is the size of a page's data and of its spare area, in bytes.
type Geometry struct{ Page, Spare int }

// Stride is the size of a raw page.
func (g Geometry) Stride() int { return g.Page + g.Spare }

func (g Geometry) String() string { return fmt.Sprintf("%d+%d", g.Page, g.Spare) }

const (
	smallPage       = 512
	smallPageMarker = 5 // in the spare area; larger pages have it first
)

// marker is where the chip's maker marks a bad block.
func (g Geometry) marker() int {
	if g.Page == smallPage {
		return g.Page + smallPageMarker
	}
	return g.Page
}

// Layout is one controller's arrangement of a raw page.
type Layout struct {
	Geometry
	// Name picks the layout on the command line: "gpmi-bch8".
	Name string

	code      ecc.Code // nil if the parity is unknown
	codewords []codeword
	data      extents
	marker    int // or noMarker
	// fixed is bytes that every written page has, and fixedBytes their values.
	fixed      extents
	fixedBytes []byte
	// inverted data has ones and zeros swapped, unless the page is erased.
	inverted bool
	// masked parity is XORed with a constant that makes an erased codeword a valid one.
	masked bool
	// subpages says that codewords are programmed one by one, so some of a page's may stay erased.
	subpages bool

	prepare sync.Once
	holds   []region.Spans // the bytes of the page's data in each codeword
}

const noMarker = -1

// markerIn gives the bad-block marker of a raw page. It is empty if the layout has none.
func (l *Layout) markerIn(raw []byte) []byte {
	if l.marker == noMarker {
		return nil
	}
	return raw[l.marker : l.marker+1]
}

// A codeword's parity may be followed by padding, which is zero before masking.
type codeword struct {
	message, parity extents
	mask            []byte // is XORed with the parity and its padding; may be nil
}

// Known reports whether the layout's parity can be checked and computed.
func (l *Layout) Known() bool { return l.code != nil }

// Strength is the number of errors that one codeword can bear.
func (l *Layout) Strength() int {
	if !l.Known() {
		return 0
	}
	return l.code.Strength()
}

func (l *Layout) order() ecc.Order {
	if !l.Known() {
		return ecc.LSBFirst
	}
	return l.code.Order()
}

// extract copies the data out of a raw page.
func (l *Layout) extract(data, raw []byte) {
	const mostFlips = 4 // in an erased page that no ECC corrects
	l.data.gather(data, 0, raw, l.order())
	if l.inverted && countZeros(raw[:l.Stride()]) > mostFlips {
		invert(data[:l.Page])
	}
}

// insert is the reverse of extract, for a page that is written.
func (l *Layout) insert(raw, data []byte) {
	if l.inverted {
		data = slices.Clone(data)
		invert(data)
	}
	l.data.scatter(raw, data, l.order())
}

// startPage gives an erased raw page the bytes that every written one has.
func (l *Layout) startPage(raw []byte) { l.fixed.scatter(raw, l.fixedBytes, l.order()) }

// invertedSuffix follows the name of a layout whose data is inverted.
const invertedSuffix = ":inverted"

func (l *Layout) withInvertedData() *Layout {
	return &Layout{
		Geometry: l.Geometry, Name: l.Name + invertedSuffix, code: l.code, codewords: l.codewords, data: l.data,
		marker: l.marker, fixed: l.fixed, fixedBytes: l.fixedBytes, masked: l.masked, inverted: true,
	}
}

// holdsNoData reports whether the data of a raw page is all 0xFF. It may overwrite scratch.
func (l *Layout) holdsNoData(raw, scratch []byte) bool {
	if first := l.data[0]; !l.inverted && !region.IsErased(raw[(first.at+7)/8:first.end()/8]) {
		return false
	}
	l.extract(scratch, raw)
	return region.IsErased(scratch)
}

// prepared works out what only a layout in use needs: detection tries hundreds.
func (l *Layout) prepared() *Layout {
	l.prepare.Do(func() {
		for _, w := range l.codewords {
			l.holds = append(l.holds, l.dataIn(w.message))
		}
	})
	return l
}

// dataIn gives the bytes of the page's data that lie in the given parts of a raw page.
func (l *Layout) dataIn(parts extents) region.Spans {
	var spans []region.Span
	for _, e := range l.data.find(parts) {
		spans = append(spans, region.Span{Start: int64(e.at / 8), End: int64((e.end() + 7) / 8)})
	}
	return region.Merge(spans)
}

// seenAs is the layout of a dump that lists each raw page's bits in the given order.
func (l *Layout) seenAs(suffix string, order extents) *Layout {
	seen := &Layout{
		Geometry: l.Geometry, Name: l.Name + suffix, code: l.code, masked: l.masked, subpages: l.subpages,
		data: order.find(l.data), marker: order.find(bytesAt(l.marker, 1))[0].at / 8,
	}
	for _, w := range l.codewords {
		seen.codewords = append(seen.codewords, codeword{message: order.find(w.message), parity: order.find(w.parity)})
	}
	return seen
}

// dataFirst is the order in which Linux's drivers show an inline layout: the data, then all else.
func (l *Layout) dataFirst() extents { return join(l.data, l.data.rest(l.Stride())) }

// swapMarker returns the order of a page once the data byte under the maker's bad-block marker
// has traded places with the controller's own marker, and moves both in the layout.
func (l *Layout) swapMarker() extents {
	order := swapping(l.marker, l.Page, l.Stride())
	l.data, l.marker = order.find(l.data), l.Page
	return order
}
