package nand

import (
	"bytes"
	"crypto/subtle"
	"math/bits"

	"flashck/internal/codec/ecc"
	"flashck/internal/region"
)

// A codec corrects and encodes raw pages of one layout. It holds buffers, so is for one goroutine.
type codec struct {
	*Layout
	mask       []byte // is made when first needed, as that builds the code's tables
	gathered   []byte
	stored     []byte // the parity of the codeword last loaded, with its padding
	difference []byte // between that and the parity that its message should have
}

func newCodec(l *Layout) *codec {
	c := &codec{Layout: l}
	if !l.Known() {
		return c
	}
	size, longest := (l.codewords[0].parity.bits()+7)/8, 0 // all parity has one length
	for _, w := range l.codewords {
		longest = max(longest, w.message.bits())
	}
	c.stored, c.difference = make([]byte, size), make([]byte, size)
	c.gathered = make([]byte, (longest+7)/8)
	return c
}

// lead is the number of zero bits that bring the message up to whole bytes.
func (w codeword) lead() int { return -w.message.bits() & 7 }

func (c *codec) message(w codeword, raw []byte) []byte {
	if e := w.message[0]; len(w.message) == 1 && (e.at|e.bits)&7 == 0 {
		return raw[e.at/8 : e.end()/8]
	}
	message := c.gathered[:(w.message.bits()+7)/8]
	message[0] = 0
	w.message.gather(message, w.lead(), raw, c.order())
	return message
}

func (c *codec) loadParity(w codeword, raw []byte) {
	c.stored[len(c.stored)-1] = 0
	w.parity.gather(c.stored, 0, raw, c.order())
}

// expectedParity leaves the parity in c.difference.
func (c *codec) expectedParity(w codeword, message []byte) []byte {
	clear(c.difference)
	c.code.Encode(c.difference, message)
	subtle.XORBytes(c.difference, c.difference, w.mask)
	if c.masked {
		if c.mask == nil {
			c.mask = make([]byte, len(c.difference))
			c.code.Encode(c.mask, erasedBytes[:len(message)])
			invert(c.mask)
		}
		subtle.XORBytes(c.difference, c.difference, c.mask)
	}
	return c.difference
}

func invert(b []byte) { subtle.XORBytes(b, b, erasedBytes[:len(b)]) }

// A verdict is what became of one codeword.
type verdict struct {
	state  codewordState
	errors int // that count against the code's strength
	flips  int // all bits that were put right
}

type codewordState uint8

const (
	erased codewordState = iota
	sound
	failed
)

// correct puts one codeword right within raw, or leaves it alone.
func (c *codec) correct(w codeword, raw []byte) verdict {
	message := c.message(w, raw)
	c.loadParity(w, raw)
	if region.IsErased(c.stored) && region.IsErased(message) {
		return verdict{state: erased}
	}
	if bytes.Equal(c.expectedParity(w, message), c.stored) {
		return verdict{state: sound}
	}
	// An erased codeword is not a valid one, so with flipped bits it is known only by having few zeros.
	if zeros := w.message.bits() + w.parity.bits() - countOnes(message) - countOnes(c.stored); zeros <= c.Strength() {
		c.erase(w.message, raw)
		c.erase(w.parity, raw)
		return verdict{erased, zeros, zeros}
	}
	subtle.XORBytes(c.difference, c.difference, c.stored)
	padding := c.takePadding(w)
	flips, ok := c.code.Locate(c.difference, len(message))
	for _, bit := range flips {
		ok = ok && bit >= w.lead()
	}
	if !ok {
		return verdict{state: failed}
	}
	v := verdict{sound, min(len(flips), c.Strength()), len(flips)}
	for _, bit := range flips {
		if bit < 8*len(message) {
			c.flip(raw, w.message.place(bit-w.lead()))
		} else {
			c.flip(raw, w.parity.place(bit-8*len(message)))
		}
	}
	// Controllers differ in what they pad with, so only a lone odd bit is taken for a flip.
	if len(padding) == 1 && w.parity.bits()-c.code.ParityBits() > 1 {
		c.flip(raw, w.parity.place(padding[0]))
		v.flips++
	}
	// The code leaves flips in the padding. Without the others, they may be few enough for an erased codeword.
	if len(padding) > 0 && v.flips > 0 && region.IsErased(c.message(w, raw)) {
		rest := c.correct(w, raw)
		v.state, v.flips = rest.state, v.flips+rest.flips
	}
	return v
}

// takePadding clears the padding from c.difference, and lists the bits of it that were set.
func (c *codec) takePadding(w codeword) (set []int) {
	for bit := c.code.ParityBits(); bit < w.parity.bits(); bit++ {
		if mask := c.order().Mask(bit); c.difference[bit/8]&mask != 0 {
			c.difference[bit/8] ^= mask
			set = append(set, bit)
		}
	}
	return set
}

func (c *codec) flip(raw []byte, bit int) { raw[bit/8] ^= c.order().Mask(bit) }

var erasedBytes = bytes.Repeat([]byte{region.Erased}, maxPage)

func (c *codec) erase(parts extents, raw []byte) { parts.scatter(raw, erasedBytes, c.order()) }

// encode gives a codeword the parity of its message.
func (c *codec) encode(w codeword, raw []byte) {
	message := c.message(w, raw)
	if c.subpages && region.IsErased(message) {
		c.erase(w.parity, raw)
		return
	}
	w.parity.scatter(raw, c.expectedParity(w, message), c.order())
}

// telling reports whether the parity last loaded is evidence for the layout. Runs of equal bytes
// are everywhere, and are valid codewords of many codes.
func (c *codec) telling() bool {
	ones := countOnes(c.stored[:ecc.ParityBytes(c.code)])
	return ones > 0 && ones < c.code.ParityBits()
}

// codewordSet has one bit for each codeword of a page.
type codewordSet uint64

func (s codewordSet) has(i int) bool { return s>>i&1 != 0 }
func (s codewordSet) count() int     { return bits.OnesCount64(uint64(s)) }

// A pageVerdict is what became of one page.
type pageVerdict struct {
	sound, failed codewordSet
	worst, flips  int
}

// maxStrayBits is the most zero bits outside the codewords of an erased page that are taken for
// flips. A tag that a filesystem wrote there has more.
const maxStrayBits = 2

// correctPage puts right what it can of a page in a good block, and leaves out the given codewords.
func (c *codec) correctPage(raw []byte, skip codewordSet) (page pageVerdict) {
	if !c.Known() || region.IsErased(raw) {
		return page
	}
	for i, w := range c.codewords {
		if skip.has(i) {
			continue
		}
		v := c.correct(w, raw)
		page.worst, page.flips = max(page.worst, v.errors), page.flips+v.flips
		switch v.state {
		case sound:
			page.sound |= 1 << i
		case failed:
			page.failed |= 1 << i
		}
	}
	if page.failed|skip != 0 {
		return page
	}
	unguarded := c.markerIn(raw)
	if page.sound == 0 {
		unguarded = raw
	} else if c.covers(c.marker) {
		return page
	}
	if zeros := countZeros(unguarded); zeros == 1 || zeros <= maxStrayBits && page.sound == 0 {
		region.Erase(unguarded)
		page.flips += zeros
	}
	return page
}

// covers reports whether a byte of the raw page is in a message.
func (l *Layout) covers(at int) bool {
	for _, w := range l.codewords {
		for _, e := range w.message {
			if e.at <= 8*at && 8*at < e.end() {
				return true
			}
		}
	}
	return false
}
