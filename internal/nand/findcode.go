package nand

import (
	"crypto/subtle"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"

	"flashck/internal/codec/ecc"
	"flashck/internal/parallel"
)

// usualPolynomials are those of the listed controllers and of Linux's library, and their like for other degrees.
var usualPolynomials = []ecc.Polynomial{0x201B, 0x4443, 0x402B, 0x5803, 0x8003, 0xC001, 0x1053}

const (
	// A try takes three pages, and fails if one of them has an error in the codeword. Every
	// polynomial gets a few tries, and the usual ones get enough for a worn chip.
	fewTries, manyTries = 4, 96
	// minConfirmations is the number of further pages in which a match must hold.
	minConfirmations = 3
)

// A codeFinder looks for a BCH code in the full pages of a sample, whose data has been found.
type codeFinder struct {
	*columns
	placed *Layout
	isData []bool
	// usualPage has the commonest value of each spare byte, and varying the bits of it that change.
	usualPage, varying []byte
	claimed            []bool // the bytes that a codeword has in full
	tries              [manyTries][3]int
}

var foundCodes memo[*Layout]

// findCode gives the layout with a code that explains all its data, or nil.
func findCode(sample *columns, placed *Layout) *Layout {
	question := fmt.Sprint(sample.Geometry, len(sample.full), placed.data, placed.marker)
	return foundCodes.get(question, slices.Concat(sample.full, sample.partial), func() *Layout { return searchCode(sample, placed) })
}

func searchCode(sample *columns, placed *Layout) *Layout {
	if slices.ContainsFunc(placed.data, func(e extent) bool { return (e.at|e.bits)%8 != 0 }) {
		return nil
	}
	f := newCodeFinder(sample, placed)
	if countOnes(f.varying) < ecc.MinDegree {
		return nil
	}
	first := f.firstCodeword()
	if first == nil {
		return nil
	}
	l := &Layout{Geometry: f.Geometry, code: first.code(), data: placed.data, marker: placed.marker}
	for done := 0; done < f.Page; {
		next := f.codewordAt(done, first)
		if next == nil {
			return nil
		}
		l.codewords, done = append(l.codewords, next.codeword), done+next.step
		for at, in := range slices.Concat(next.message, next.parity).touched(f.Stride()) {
			f.claimed[at] = f.claimed[at] || in
		}
	}
	f.complete(l)
	// Reading the name back checks the layout, and makes sure that the flags give the same one.
	spelled, err := parseSpelled(f.Geometry, l.spell(first.bchCode))
	if err != nil {
		return nil
	}
	return spelled
}

func newCodeFinder(sample *columns, placed *Layout) *codeFinder {
	stride := sample.Stride()
	f := &codeFinder{
		columns: sample, placed: placed, isData: placed.data.touched(stride),
		usualPage: make([]byte, stride), varying: make([]byte, stride), claimed: make([]bool, stride),
	}
	for at := range stride {
		if !f.isData[at] {
			f.usualPage[at], _ = f.usual(at)
			f.varying[at] = f.varyingBits(at)
		}
	}
	rng := rand.New(rand.NewPCG(1, 1))
	for i := range f.tries {
		f.tries[i] = [3]int(rng.Perm(len(f.full)))
	}
	return f
}

// varyingBits leaves out those that differ so seldom that wear explains it.
func (f *codeFinder) varyingBits(at int) (varying byte) {
	for bit := byte(1); bit != 0; bit <<= 1 {
		ones := 0
		for _, page := range f.full {
			ones += int(min(page[at]&bit, 1))
		}
		if min(ones, len(f.full)-ones) > len(f.full)/16 {
			varying |= bit
		}
	}
	return varying
}

// A trial is a guess at a codeword's message and bit order, with the bytes among which its parity may lie.
type trial struct {
	step          int // bytes of data
	message, tail extents
	order         ecc.Order
	pages         []ecc.Sample
	differences   [manyTries][2]ecc.Sample
}

// A solution is a codeword that the pages confirm.
type solution struct {
	bchCode
	codeword
	step int
}

// firstCodeword searches for the code. The generator of a strong code is a multiple of many
// polynomials, each of which gives a weak code that fits too, so the one with the most parity wins.
func (f *codeFinder) firstCodeword() *solution {
	var trials []*trial
	for _, step := range f.stepsAt(0, 512, 1024, 2048, 256) {
		for _, order := range []ecc.Order{ecc.MSBFirst, ecc.LSBFirst} {
			trials = append(trials, f.trialsOf(0, step, order)...)
		}
	}
	var best *solution
	var mu sync.Mutex
	search := func(polynomials []ecc.Polynomial, t *trial, tries int) {
		parallel.Workers(len(polynomials), func() func(int) {
			sieve := new(ecc.Sieve)
			return func(i int) {
				s := f.solve(sieve, polynomials[i], t, tries)
				mu.Lock()
				defer mu.Unlock()
				if s != nil && (best == nil || s.beats(best)) {
					best = s
				}
			}
		})
	}
	isSettled := func() bool { return best != nil && best.strength > 2 }
	for _, t := range trials {
		if search(usualPolynomials, t, manyTries); isSettled() {
			return best
		}
	}
	for _, t := range trials {
		for _, degree := range f.degreesFor(t) {
			if search(ecc.Primitives(degree), t, fewTries); isSettled() {
				return best
			}
		}
	}
	if best != nil && f.explainsMostSpare(best) {
		return best
	}
	return nil
}

// degreesFor gives the smallest field that holds a codeword, and the larger ones that controllers
// use: that for 1 KiB with 512 bytes too, and any where the place of the data leaves few steps to try.
func (f *codeFinder) degreesFor(t *trial) (degrees []int) {
	least := max(bits.Len(uint(t.message.bits())), ecc.MinDegree)
	for degree := least; degree <= ecc.MaxDegree; degree++ {
		isFieldFor1KiB := least == 13 && degree == 14
		hasFewSteps := len(f.placed.data) > 1 && t.step >= smallPage
		if degree == least || isFieldFor1KiB || hasFewSteps {
			degrees = append(degrees, degree)
		}
	}
	return degrees
}

func (s *solution) beats(other *solution) bool {
	return s.strength > other.strength || s.strength == other.strength && s.polynomial < other.polynomial
}

// explainsMostSpare keeps a weak code from standing in for a strong one whose polynomial was missed:
// that would take the rest of the parity for covered bytes, and write wrong parity.
func (f *codeFinder) explainsMostSpare(s *solution) bool {
	varying := 0
	for at, in := range s.message.touched(f.Stride()) {
		if in {
			varying += bits.OnesCount8(f.varying[at])
		}
	}
	return varying < s.polynomial.Degree()
}

// codewordAt finds the one whose data starts at a byte of the page. Constant bytes before a
// message only change its mask, so they count as covered if that makes the mask a simple one.
func (f *codeFinder) codewordAt(done int, first *solution) (found *solution) {
	sieve := new(ecc.Sieve)
	for _, step := range f.stepsAt(done, min(first.step, f.Page-done)) {
		for _, t := range f.trialsOf(done, step, first.order) {
			s := f.solve(sieve, first.polynomial, t, manyTries)
			if s == nil || s.bchCode != first.bchCode {
				continue
			}
			if slices.Contains(simpleMasks, s.spellMask(s.code())) {
				return s
			}
			if found == nil {
				found = s
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

// stepsAt gives the size of the run of data from a byte on, up to the next spare bytes, and the usual sizes that fit in that.
func (f *codeFinder) stepsAt(done int, usual ...int) (steps []int) {
	const longestStep = 4000
	rest := f.placed.data.slice(8*done, 8*f.Page)
	run := rest[0].bits / 8
	for i := 1; i < len(rest); i++ {
		near := func(e extent) bool { return e.at >= rest[i-1].end() && e.at-rest[i-1].end() <= 8*maxHole }
		if rest[i].bits <= 8*maxHole && i+1 < len(rest) && near(rest[i+1]) { // a displaced byte
			run, i = run+(rest[i].bits+rest[i+1].bits)/8, i+1
		} else if near(rest[i]) {
			run += rest[i].bits / 8
		} else {
			break
		}
	}
	if done == 0 && run < f.Page {
		usual = slices.Insert(usual, 0, run)
	} else {
		usual = append(usual, run)
	}
	for _, step := range usual {
		if step <= min(run, longestStep) && !slices.Contains(steps, step) {
			steps = append(steps, step)
		}
	}
	return steps
}

// trialsOf gives the ways in which some data may make a message: alone, or as it is stored with the
// marker in its midst, and either of these after the spare bytes that lead up to it.
func (f *codeFinder) trialsOf(done, step int, order ecc.Order) (trials []*trial) {
	data := f.placed.data.slice(8*done, 8*(done+step))
	messages := []extents{data}
	stored := extent{data[0].at, data[len(data)-1].end() - data[0].at}
	if len(data) > 1 && stored.bits >= data.bits() && stored.bits <= data.bits()+8*maxHole {
		messages = append(messages, extents{stored})
	}
	displaced := slices.DeleteFunc(slices.Clone(f.placed.data), func(e extent) bool { return e.bits > 8*maxHole }).touched(f.Stride())
	isSpare := func(at int) bool { return !f.claimed[at] && (!f.isData[at] || displaced[at]) }
	lead := data[0].at / 8
	for lead > 0 && isSpare(lead-1) {
		lead--
	}
	for _, message := range slices.Clone(messages) {
		if 8*lead < data[0].at {
			messages = append(messages, join(bytesAt(lead, data[0].at/8-lead), message))
		}
	}
	for _, message := range messages {
		var tail []int
		for at, in := range message.touched(f.Stride()) {
			if !in && (f.varying[at] != 0 || displaced[at] && !f.claimed[at]) {
				tail = append(tail, at)
			}
		}
		trials = append(trials, f.newTrial(step, message, bytesIn(tail), order))
	}
	return trials
}

func (f *codeFinder) newTrial(step int, message, tail extents, order ecc.Order) *trial {
	gather := func(es extents, page []byte) []byte {
		b := make([]byte, es.bits()/8)
		es.gather(b, 0, page, order)
		for i := 0; order == ecc.LSBFirst && i < len(b); i++ {
			b[i] = bits.Reverse8(b[i])
		}
		return b
	}
	t := &trial{step: step, message: message, tail: tail, order: order}
	for _, page := range f.full {
		t.pages = append(t.pages, ecc.Sample{Message: gather(message, page), Tail: gather(tail, page)})
	}
	for i, pages := range f.tries {
		t.differences[i] = [2]ecc.Sample{t.difference(pages[0], pages[1]), t.difference(pages[0], pages[2])}
	}
	return t
}

func (t *trial) difference(a, b int) ecc.Sample {
	xor := func(a, b []byte) []byte {
		sum := make([]byte, len(a))
		subtle.XORBytes(sum, a, b)
		return sum
	}
	return ecc.Sample{Message: xor(t.pages[a].Message, t.pages[b].Message), Tail: xor(t.pages[a].Tail, t.pages[b].Tail)}
}

// solve looks for the parity of a trial's message over one field.
func (f *codeFinder) solve(sieve *ecc.Sieve, p ecc.Polynomial, t *trial, tries int) *solution {
	const longestGap, nearTail = 64, 160
	// Trying every polynomial is affordable only on as much of the tail as holds the longest parity.
	cut := func(s ecc.Sample) ecc.Sample {
		if tries == fewTries {
			s.Tail = s.Tail[:min(len(s.Tail), nearTail)]
		}
		return s
	}
	if t.message.bits() >= 1<<p.Degree() {
		return nil
	}
	sieve.Use(p)
	for i, pages := range f.tries[:tries] {
		for _, m := range sieve.Matches(cut(t.differences[i][0]), cut(t.differences[i][1]), min(f.Spare, longestGap)) {
			if _, possible := f.constantBytes(t, m); !possible {
				continue
			}
			m, clean := f.confirm(sieve, t, m, pages)
			if len(clean) < len(pages)+minConfirmations {
				continue
			}
			if s := f.strongest(p, t, m, clean); s != nil {
				return s
			}
		}
	}
	return nil
}

// confirm lists the pages that a match holds for, starting with the three that it came from. It may
// stop short where those end alike, as zeros after a codeword make another, so it is stretched to suit the most pages.
func (f *codeFinder) confirm(sieve *ecc.Sieve, t *trial, m ecc.Match, from [3]int) (best ecc.Match, most []int) {
	const mostAsked, mostStretch = 32, 8
	holds := func(page int) bool { return sieve.Confirms(t.difference(from[0], page), m) }
	for end := min(m.End+mostStretch, t.tail.bits()); m.End <= end && holds(from[1]) && holds(from[2]); m.End++ {
		if last := t.tail.place(m.End - 1); f.varying[last/8]&t.order.Mask(last) == 0 {
			continue
		}
		clean := slices.Clone(from[:])
		for page := range min(len(f.full), mostAsked) {
			if !slices.Contains(from[:], page) && holds(page) {
				clean = append(clean, page)
			}
		}
		if len(clean) > len(most) {
			best, most = m, clean
		}
	}
	return best, most
}

// strongest gives the strongest code that the clean pages have. What its parity leaves of the match is covered spare bytes.
func (f *codeFinder) strongest(p ecc.Polynomial, t *trial, m ecc.Match, clean []int) (best *solution) {
	gap, found := f.constantBytes(t, m)
	if !found || t.message.bits()+gap.bits()+m.End-m.Start >= 1<<p.Degree() {
		return nil
	}
	for strength := 1; strength*p.Degree() <= m.End-m.Start; strength++ {
		if strength > p.MaxStrength() {
			return nil
		}
		split := m.End - strength*p.Degree()
		s := &solution{bchCode: bchCode{p, strength, t.order}, step: t.step}
		s.message, s.parity = join(t.message, gap, t.tail.slice(m.Start, split)), t.tail.slice(split, m.End)
		s.mask = f.commonMask(s, clean)
		if s.mask == nil {
			break
		}
		best = s
	}
	// Bits that vary just before the parity, in its first byte, are parity of a code that this is only part of.
	for bit := 0; best != nil && bit < best.parity[0].at%8; bit++ {
		if f.varying[best.parity[0].at/8]&t.order.Mask(bit) != 0 {
			return nil
		}
	}
	return best
}

// constantBytes picks the ones that a match says are covered. They lie before its start or, more often in an inline layout, after the message.
func (f *codeFinder) constantBytes(t *trial, m ecc.Match) (extents, bool) {
	places := []int{t.tail.place(m.Start)/8 - m.Gap, t.message[len(t.message)-1].end() / 8}
	if len(f.placed.data) > 1 {
		slices.Reverse(places)
	}
	isUnused := func(at int) bool { return !f.isData[at] && !f.claimed[at] && f.varying[at] == 0 }
	for _, first := range places {
		at := first
		for at >= 0 && at < min(first+m.Gap, f.Stride()) && isUnused(at) {
			at++
		}
		if at == first+m.Gap {
			return bytesAt(first, m.Gap), true
		}
	}
	return nil, false
}

// commonMask gives the difference between the stored and the computed parity, if most of the pages agree on it.
func (f *codeFinder) commonMask(s *solution, pages []int) []byte {
	w := codeword{message: s.message, parity: s.parity}
	c, votes := newCodec(&Layout{Geometry: f.Geometry, code: s.code(), codewords: []codeword{w}}), map[string]int{}
	for _, page := range pages {
		c.loadParity(w, f.full[page])
		mask := c.expectedParity(w, c.message(w, f.full[page]))
		subtle.XORBytes(mask, mask, c.stored)
		if votes[string(mask)]++; 3*votes[string(mask)] > 2*len(pages) {
			return mask
		}
	}
	return nil
}
