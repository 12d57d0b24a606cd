package nand

import (
	"bytes"
	"math/bits"
	"slices"

	"flashck/internal/codec/ecc"
	"flashck/internal/region"
)

// A fit says how well a layout's parity explains some pages.
type fit struct {
	layout *Layout
	// bits is the evidence for it: chance gives as good a fit about once in 2^bits.
	bits int
	// explained counts the pages with more sound codewords than failed ones.
	explained, failed int
	// faded counts the failed codewords that are erased but for flipped bits. They speak of wear, and of no code.
	faded int
	// stray counts the explained pages that the controller would not have written so: with bytes that
	// are neither data nor parity, or only in part. It tells apart layouts that have the same codewords.
	stray int
}

// settles reports whether the fit is so good that no other geometry need be tried.
func (f fit) settles(pages int) bool {
	return 2*f.explained > pages && f.failed < f.explained && 8*f.stray < f.explained
}

// beats ranks fits. Any fit beats none.
func (f fit) beats(other fit) bool {
	score := func(f fit) int { return f.bits - failureCost*f.failed - strayCost*f.stray }
	return f.bits > 0 && (other.layout == nil || score(f) > score(other))
}

const (
	// errorCost is the evidence that each corrected error takes away: the bits that name its place.
	errorCost = 13
	// Failed codewords and stray bytes count against a layout, but only beside others that fit.
	failureCost, strayCost = 16, 4
	// A faded codeword has up to about this many times the flips that its code bears.
	fadedFactor = 4
	// quickPages are searched for a clean codeword before a layout is tried in full.
	quickPages = 12
	// wornPages are decoded under every layout where no codeword is clean.
	wornPages = 4
)

func (c *codec) fit(pages [][]byte) fit {
	f, raw, seen := fit{layout: c.Layout}, make([]byte, c.Stride()), map[string]bool{}
	for _, page := range pages {
		copy(raw, page)
		telling, lost, partial := 0, 0, false
		for _, w := range c.codewords {
			switch v := c.correct(w, raw); {
			case v.state == failed:
				lost++
				if countZeros(c.message(w, raw)) <= fadedFactor*c.Strength()+fadedFactor {
					f.faded++
				}
			case v.state == erased:
				partial = !c.subpages
			case v.state == sound && c.telling():
				if telling++; !seen[string(c.stored)] {
					seen[string(c.stored)] = true
					f.bits += max(c.code.ParityBits()-errorCost*v.errors, 0)
				}
			}
		}
		f.failed += lost
		if telling > lost {
			f.explained++
			if c.wipeContent(raw); partial || !region.IsErased(raw) {
				f.stray++
			}
		}
	}
	return f
}

// wipeContent erases the data and the parity of a raw page.
func (c *codec) wipeContent(raw []byte) {
	c.erase(c.data, raw)
	for _, w := range c.codewords {
		c.erase(w.parity, raw)
	}
}

// findsClean looks at the first and last codeword of each page, and computes no parity for a blank one.
func (c *codec) findsClean(pages [][]byte, scratch []byte) bool {
	screen := ecc.Screen(c.code)
	for _, raw := range pages {
		for _, w := range []codeword{c.codewords[0], c.codewords[len(c.codewords)-1]} {
			if c.loadParity(w, raw); !c.telling() {
				continue
			}
			message, whole := c.message(w, raw), c.code.ParityBits()/8
			if (screen == nil || c.passes(screen, message, scratch)) && bytes.Equal(c.expectedParity(w, message)[:whole], c.stored[:whole]) {
				return true
			}
		}
	}
	return false
}

// passes puts a message and the parity last loaded through the code's screen.
func (c *codec) passes(screen ecc.Code, message, scratch []byte) bool {
	word := append(append(scratch[:0], message...), c.stored[:ecc.ParityBytes(c.code)]...)
	if c.masked {
		invert(word) // a masked codeword is the inverse of a plain one
	}
	for bit := c.code.ParityBits(); bit%8 != 0; bit++ {
		word[len(word)-1] &^= c.order().Mask(bit)
	}
	remainder := c.difference[:ecc.ParityBytes(screen)]
	screen.Encode(remainder, word)
	return region.IsZero(remainder)
}

func (c *codec) findsCorrectable(pages [][]byte, scratch []byte) bool {
	return slices.ContainsFunc(pages, func(page []byte) bool {
		return c.correct(c.codewords[0], append(scratch[:0], page...)).state == sound && c.telling()
	})
}

// A shape has a byte for each of a raw page: 0xFF where some pages are written, and zero where none is.
type shape []byte

func shapeOf(pages [][]byte, stride int) shape {
	const minZeros = 3 // wear seldom flips so many bits of one byte
	s := make(shape, stride)
	for _, page := range pages {
		for i, b := range page {
			if bits.OnesCount8(^b) >= minZeros {
				s[i] = 0xFF
			}
		}
	}
	return s
}

// writtenBits counts the bits of some extents that lie in written bytes, give or take their ends.
func (s shape) writtenBits(parts extents) (n int) {
	for _, e := range parts {
		n += countOnes(s[e.at/8 : e.end()/8])
	}
	return n
}

// fits reports whether the written bytes are, but for a few, the layout's codewords.
func (s shape) fits(l *Layout) bool {
	slack, outside, blankParity := 16+8*len(l.codewords), countOnes(s), 0
	for _, w := range l.codewords {
		outside -= s.writtenBits(w.message) + s.writtenBits(w.parity)
		blankParity += w.parity.bits() - s.writtenBits(w.parity)
	}
	return outside <= slack && blankParity <= slack
}

// A contest holds the layouts with known parity that one geometry allows.
type contest struct {
	codecs  []*codec
	scratch []byte
}

func newContest(g Geometry, layouts []*Layout) *contest {
	cs := &contest{scratch: make([]byte, g.Stride())}
	for _, l := range layouts {
		if l.Known() {
			cs.codecs = append(cs.codecs, newCodec(l))
		}
	}
	return cs
}

// best tries the layouts under which some codeword is clean. That may pick a near relation of the
// right one, such as the same code with another marker, but then the right one is clean too.
func (cs *contest) best(pages [][]byte) fit {
	return cs.bestOf(pages, func(c *codec) bool { return c.findsClean(pages[:min(len(pages), quickPages)], cs.scratch) })
}

// bestWorn finds a layout even if every codeword has errors. Decoding costs too much to try them
// all, so it goes by the shape of the pages first.
func (cs *contest) bestWorn(pages [][]byte) fit {
	written := shapeOf(pages, len(cs.scratch))
	densest := slices.SortedStableFunc(slices.Values(pages), func(a, b []byte) int { return countOnes(a) - countOnes(b) })
	return cs.bestOf(pages, func(c *codec) bool {
		return written.fits(c.Layout) && c.findsCorrectable(densest[:min(len(pages), wornPages)], cs.scratch)
	})
}

func (cs *contest) bestOf(pages [][]byte, promising func(*codec) bool) (best fit) {
	for _, c := range cs.codecs {
		if promising(c) {
			if f := c.fit(pages); f.beats(best) {
				best = f
			}
		}
	}
	return best
}
