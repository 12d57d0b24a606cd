package reread

import (
	"bytes"
	"crypto/subtle"
	"slices"

	"flashck/internal/nand"
	"flashck/internal/region"
)

// pages is the layout of raw reads.
type pages struct {
	chip         *nand.Chip   // the one whose layouts are used
	chips        []*nand.Chip // all that have its geometry
	size, stride int
	judges       map[*nand.Layout]*nand.Judge
	zeros, ones  []byte
}

// newPages goes by the first read whose ECC is known. It is nil if no read has spare bytes.
func newPages(detected []*nand.Chip) *pages {
	chips := slices.DeleteFunc(slices.Clone(detected), func(c *nand.Chip) bool { return c == nil })
	if len(chips) == 0 {
		return nil
	}
	chip := chips[max(slices.IndexFunc(chips, (*nand.Chip).Known), 0)]
	return &pages{
		chip: chip, size: chip.Page, stride: chip.Stride(), judges: map[*nand.Layout]*nand.Judge{},
		chips: slices.DeleteFunc(chips, func(c *nand.Chip) bool { return c.Geometry != chip.Geometry }),
		zeros: make([]byte, chip.Stride()), ones: bytes.Repeat([]byte{0xFF}, chip.Stride()),
	}
}

func (p *pages) blockOf(c *nand.Chip, at int64) (*nand.Layout, nand.BlockState) {
	return c.Block(min(at/int64(p.stride)/int64(c.PagesPerBlock), c.Blocks()-1))
}

// isBad needs all reads to agree, as one poor read can spoil a marker.
func (p *pages) isBad(at int64) bool {
	return p != nil && !slices.ContainsFunc(p.chips, func(c *nand.Chip) bool {
		_, state := p.blockOf(c, at)
		return !state.Bad()
	})
}

// judgeAt is for the page at an offset.
func (p *pages) judgeAt(at int64) *nand.Judge {
	layout, _ := p.blockOf(p.chip, at)
	if !layout.Known() { // poor reads can make an area seem to have another ECC
		layout = p.chip.Layout
	}
	if p.judges[layout] == nil {
		p.judges[layout] = nand.NewJudge(layout)
	}
	return p.judges[layout]
}

// rawMask gives the bits of a raw page that hold some bits of its data.
func (p *pages) rawMask(j *nand.Judge, mask []byte) []byte {
	raw := slices.Clone(p.zeros)
	j.Insert(raw, mask)
	return raw
}

// keepData clears the spare bytes of a mask over whole pages.
func (p *pages) keepData(mask []byte, at int64) {
	for from := 0; from+p.stride <= len(mask); from += p.stride {
		if page := mask[from : from+p.stride]; !region.IsZero(page) {
			for i, bits := range p.rawMask(p.judgeAt(at+int64(from)), p.ones) {
				page[i] &= bits
			}
		}
	}
}

// erasedRule says what becomes of a codeword that is valid in one read and erased in another.
type erasedRule uint8

const (
	// heedErased leaves it open, for the checksums to tell whether the device has written it in between.
	heedErased erasedRule = iota
	overruleErased
)

// chooseCodewords settles each codeword that the ECC can.
func (m *merger) chooseCodewords(w window, at int64, rule erasedRule) {
	if m.pages == nil {
		return
	}
	for from := 0; from+m.pages.stride <= len(w.merged); from += m.pages.stride {
		if !region.IsZero(w.open[from : from+m.pages.stride]) {
			m.choosePage(w.part(from, from+m.pages.stride), at+int64(from), rule)
		}
	}
}

// A candidate is one version of a page.
type candidate struct {
	read, corrected []byte
	// verdict is on the codeword in hand.
	verdict nand.Verdict
	// wins counts the codewords that were taken from it.
	wins int
}

func (m *merger) choosePage(w window, at int64, rule erasedRule) {
	judge := m.pages.judgeAt(at)
	var candidates []*candidate
	for _, version := range append(slices.Clone(w.versions), slices.Clone(w.merged)) {
		candidates = append(candidates, &candidate{read: version, corrected: slices.Clone(version)})
	}
	mask := make([]byte, m.pages.stride)
	for word := range judge.Codewords() {
		clear(mask)
		if judge.Copy(mask, w.open, word); region.IsZero(mask) {
			continue
		}
		for _, c := range candidates {
			c.verdict = judge.Correct(c.corrected, word)
		}
		best, rival := rank(candidates, func(a, b *candidate) bool { return m.sameCodeword(judge, a, b, word) }, rule)
		if rival != nil && rule == heedErased && best.isCertain() && rival.isCertain() {
			m.kinship.noteRivalCodewords(at)
		}
		// Blank bytes pass the ECC, but that does not show that another read made its codeword up.
		worn := slices.IndexFunc(candidates, func(c *candidate) bool { return c.verdict.Worn })
		switch {
		case best == nil || rival != nil:
		case best.isBlank() && worn >= 0:
			w.breakTies(candidates[worn].read, mask)
		default:
			// The bytes stay as they were read, so that the check still tells how worn the chip is.
			judge.Copy(w.merged, best.read, word)
			m.ByECC += w.settle(mask)
			best.wins++
		}
	}
	// No code covers the marker, so it is taken from the read that was best on this page.
	if best := slices.MaxFunc(candidates, func(a, b *candidate) int { return a.wins - b.wins }); best.wins > 0 {
		clear(mask)
		for word := range judge.Codewords() {
			judge.Copy(mask, m.pages.ones, word)
		}
		subtle.XORBytes(mask, mask, m.pages.ones)
		w.breakTies(best.read, mask)
	}
}

// breakTies takes the tied bits of a mask from one version. They stay in doubt.
func (w *window) breakTies(version, mask []byte) {
	for i, tied := range w.tied {
		w.merged[i] ^= (w.merged[i] ^ version[i]) & tied & mask[i]
	}
}

func (c *candidate) isBlank() bool { return c.verdict.Erased || c.verdict.Safe && !c.verdict.Valid }

func (c *candidate) isCertain() bool { return c.verdict.Valid && c.verdict.Safe }

// weight orders the verdicts. A run of zeros is a valid codeword of many codes, and also what a reader gives without contact.
func (c *candidate) weight(rule erasedRule) int {
	switch v := c.verdict; {
	case v.Failed:
		return 0
	case !v.Safe:
		return 2
	case v.Valid, v.Erased && rule == heedErased:
		return 4
	case v.Erased:
		return 3
	}
	return 1
}

// rank gives the best candidate that does not fail, and one that is as good and decodes to something else.
func rank(candidates []*candidate, same func(a, b *candidate) bool, rule erasedRule) (best, rival *candidate) {
	best = slices.MaxFunc(candidates, func(a, b *candidate) int {
		if a.weight(rule) != b.weight(rule) {
			return a.weight(rule) - b.weight(rule)
		}
		return b.verdict.Flips - a.verdict.Flips
	})
	// One that the code may have miscorrected waits for the checksums, and blank bytes for better evidence.
	if best.weight(rule) == 0 || rule == heedErased && best.weight(rule) < 4 {
		return nil, nil
	}
	for _, c := range candidates {
		if c.weight(rule) == best.weight(rule) && !same(c, best) {
			return best, c
		}
	}
	return best, nil
}

func (m *merger) sameCodeword(judge *nand.Judge, a, b *candidate, word int) bool {
	difference, within := make([]byte, m.pages.stride), make([]byte, m.pages.stride)
	subtle.XORBytes(difference, a.corrected, b.corrected)
	judge.Copy(within, difference, word)
	return region.IsZero(within)
}

// dataOf gives a window without its spare bytes, and corrected where the ECC can do that.
func (p *pages) dataOf(w window, at int64) window {
	count := len(w.merged) / p.stride
	data, raw := newWindow(len(w.versions)), make([]byte, p.stride)
	data.resize(count * p.size)
	for n := range count {
		judge := p.judgeAt(at + int64(n*p.stride))
		from, to := w.part(n*p.stride, (n+1)*p.stride), data.part(n*p.size, (n+1)*p.size)
		judge.Extract(to.open, from.open)
		copy(raw, from.merged)
		judge.Extract(to.merged, raw)
		isOpen := !region.IsZero(to.open)
		for i, version := range from.versions {
			if isOpen {
				judge.Extract(to.versions[i], version)
			}
		}
		// A correction must not touch an open bit, whose value is the merge's to choose.
		for word := range judge.Codewords() {
			judge.Correct(raw, word)
		}
		judge.Extract(to.tied, raw)
		for i, open := range to.open {
			to.merged[i] = to.merged[i]&open | to.tied[i]&^open
		}
		for _, version := range to.versions {
			if !isOpen {
				copy(version, to.merged)
				continue
			}
			for i, open := range to.open {
				version[i] = version[i]&open | to.merged[i]&^open
			}
		}
	}
	return data
}

// takeBack gives the raw window the bits that were settled in its data, and counts the bytes.
func (p *pages) takeBack(w, data window, at int64) (settled int64) {
	closed := make([]byte, p.size)
	for n := range len(w.merged) / p.stride {
		if region.IsZero(w.open[n*p.stride : (n+1)*p.stride]) {
			continue
		}
		judge := p.judgeAt(at + int64(n*p.stride))
		to, from := w.part(n*p.stride, (n+1)*p.stride), data.part(n*p.size, (n+1)*p.size)
		judge.Extract(closed, to.open)
		subtle.XORBytes(closed, closed, from.open)
		mask, chosen := p.rawMask(judge, closed), p.rawMask(judge, from.merged)
		for i, bits := range mask {
			to.merged[i] ^= (to.merged[i] ^ chosen[i]) & bits
		}
		settled += to.settle(mask)
	}
	return settled
}
