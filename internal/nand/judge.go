package nand

import (
	"bytes"

	"flashck/internal/region"
)

// Judge gives the ECC's verdict on raw pages that lie in no Chip: one of several reads of a page,
// or a page at a place that is only being tried. It is for one goroutine.
type Judge struct {
	codec   *codec
	scratch []byte
}

// NewJudge works with an unknown code too. There are then no codewords.
func NewJudge(l *Layout) *Judge { return &Judge{newCodec(l), make([]byte, l.Stride())} }

// Verdict is what the ECC makes of one codeword.
type Verdict struct {
	// Valid says that the codeword is written, and decodes to more than a run of equal bits.
	Valid bool
	// Erased says that it is erased, but perhaps for a few flipped bits.
	Erased bool
	// Flips is the number of bits that were corrected.
	Flips int
	// Safe says that so few were that the code does not take other damage for them.
	Safe bool
	// Failed says that it has more errors than the code corrects.
	Failed bool
	// Worn says that it fails, and that its parity looks written: it is more than blank bytes with some noise.
	Worn bool
}

// Codewords is the number of them in a page.
func (j *Judge) Codewords() int {
	if !j.codec.Known() {
		return 0
	}
	return len(j.codec.codewords)
}

// Correct corrects one codeword within raw, or leaves it alone.
func (j *Judge) Correct(raw []byte, word int) Verdict {
	const strongCode = 8
	v, strength := j.codec.correct(j.codec.codewords[word], raw), j.codec.Strength()
	return Verdict{
		Valid: v.state == sound && j.codec.telling(), Erased: v.state == erased, Failed: v.state == failed,
		Worn:  v.state == failed && j.codec.hasWrittenParity(),
		Flips: v.flips, Safe: v.state != failed && (strength >= strongCode || 2*v.errors <= strength),
	}
}

// hasWrittenParity reports whether the parity last loaded has a fair share of both ones and zeros.
func (c *codec) hasWrittenParity() bool {
	const leastShare = 6
	ones, all := countOnes(c.stored), 8*len(c.stored)
	return leastShare*min(ones, all-ones) >= all
}

// Tally counts the codewords of a page that are safely valid, and those that fail.
func (j *Judge) Tally(raw []byte) (valid, failed int) {
	if region.IsErased(raw) {
		return 0, 0
	}
	copy(j.scratch, raw)
	for word := range j.Codewords() {
		switch v := j.Correct(j.scratch, word); {
		case v.Failed:
			failed++
		case v.Valid && v.Safe:
			valid++
		}
	}
	return valid, failed
}

// HasExactCodeword is a quick test of whether raw may be a page: it corrects nothing.
func (j *Judge) HasExactCodeword(raw []byte) bool {
	for _, w := range j.codec.codewords[:j.Codewords()] {
		j.codec.loadParity(w, raw)
		if j.codec.telling() && bytes.Equal(j.codec.expectedParity(w, j.codec.message(w, raw)), j.codec.stored) {
			return true
		}
	}
	return false
}

// Copy copies the message and the parity of one codeword from one raw page to another.
func (j *Judge) Copy(to, from []byte, word int) {
	w := j.codec.codewords[word]
	for _, part := range []extents{w.message, w.parity} {
		part.gather(j.scratch, 0, from, j.codec.order())
		part.scatter(to, j.scratch, j.codec.order())
	}
}

// Extract copies the data out of a raw page.
func (j *Judge) Extract(data, raw []byte) { j.codec.extract(data, raw) }

// Insert copies data into a raw page, and leaves its parity as it is.
func (j *Judge) Insert(raw, data []byte) { j.codec.insert(raw, data) }

// RawOffset is where a byte of data lies among raw pages.
func (j *Judge) RawOffset(off int64) int64 {
	page := int64(j.codec.Page)
	return off/page*int64(j.codec.Stride()) + int64(j.codec.data.place(8*int(off%page))/8)
}
