package nand

import (
	"slices"
	"sync"

	"flashck/internal/codec/bitflip"
	"flashck/internal/codec/ecc"
	"flashck/internal/region"
)

const (
	// guessWork is for one chip. A codeword costs its bits times the code's strength, so this is
	// enough for 16,000 of BCH-4, or 8,000 of BCH-8.
	guessWork = 1 << 28
	// With more failed codewords than this in one span, some are likely to be beyond a guess.
	mostGuessedTogether = 6
)

type codewordPlace struct {
	page  int64
	index int
}

// guessCache keeps each answer, so that it stays the same once the work has run out.
type guessCache struct {
	sync.Mutex
	work  bitflip.Work
	known map[codewordPlace]region.Guesses
}

// Guess makes a Chip a region.Guesser. It knows of the pages that have been read.
func (c *Chip) Guess(s region.Span) []region.Guesses {
	failed := c.failedWithin(s.Intersect(region.Whole(c)))
	if len(failed) > mostGuessedTogether {
		return nil
	}
	var all []region.Guesses
	for _, at := range failed {
		var within region.Guesses
		for _, guess := range c.guessesFor(at) {
			var flips []region.Flip
			for _, flip := range guess {
				if flip.At >= s.Start && flip.At < s.End {
					flips = append(flips, region.Flip{At: flip.At - s.Start, Mask: flip.Mask})
				}
			}
			within = append(within, flips)
		}
		all = append(all, within)
	}
	return all
}

func (c *Chip) failedWithin(s region.Span) (failed []codewordPlace) {
	first, end := c.pagesOf(s)
	for page := first; page < end && !s.Empty(); page++ {
		for i := range c.blockOf(page).layout.codewords {
			if c.failedIn(page).has(i) && region.Merge(c.dataOf(page, 1<<i)).Overlaps(s) {
				failed = append(failed, codewordPlace{page, i})
			}
		}
	}
	return failed
}

func (c *Chip) guessesFor(at codewordPlace) region.Guesses {
	cache, l := &c.guesses, c.blockOf(at.page).layout
	cache.Lock()
	defer cache.Unlock()
	if cache.known == nil {
		cache.work, cache.known = guessWork, map[codewordPlace]region.Guesses{}
	}
	guesses, known := cache.known[at]
	if known || cache.work.Exhausted() {
		return guesses
	}
	w := l.codewords[at.index]
	cache.work.Spend((w.message.bits() + w.parity.bits()) * l.Strength())
	r := c.readers.Get().(*reader)
	defer c.readers.Put(r)
	r.eachPage(at.page, at.page+1, func(_ int64, raw []byte) {
		guesses = r.codec(l).guess(w, raw, at.page*int64(c.Page))
	})
	cache.known[at] = guesses
	return guesses
}

// guess lists the ways in which a codeword can have one flip too many. The data of its raw page
// starts at the given offset.
func (c *codec) guess(w codeword, raw []byte, start int64) (guesses region.Guesses) {
	if c.correct(w, raw).state != failed { // which leaves c.difference
		return nil
	}
	found, decoded := make([]byte, c.Page), make([]byte, c.Page)
	c.extract(found, raw)
	all := join(w.message, w.parity)
	for _, set := range ecc.LocateOneMore(c.code, c.difference, (w.message.bits()+7)/8) {
		if slices.Min(set) < w.lead() {
			continue
		}
		trial := slices.Clone(raw)
		for _, bit := range set {
			c.flip(trial, all.place(bit-w.lead()))
		}
		c.extract(decoded, trial)
		guesses = append(guesses, differingBits(found, decoded, start))
	}
	return guesses
}

func differingBits(a, b []byte, start int64) (flips []region.Flip) {
	for i := range a {
		if a[i] != b[i] {
			flips = append(flips, region.Flip{At: start + int64(i), Mask: a[i] ^ b[i]})
		}
	}
	return flips
}
