package inflate

import (
	"slices"

	"flashck/internal/codec/bitflip"
)

// zlib always makes the same stream of the same data. A stream that still has a wrong token decodes
// to data for which zlib would most often have chosen other matches, or other codes. That is
// evidence which does not depend on the checksum.

const (
	minMatch = 3
	// zlib keeps this much of its window for the bytes ahead.
	lookahead = maxMatch + minMatch + 1
	// tooFar is the longest distance at which it takes the shortest match.
	tooFar   = 4096
	hashBits = 15
)

// An effort is how hard one of zlib's levels looks for a match.
type effort struct {
	// With a match of good bytes at hand it makes a quarter of the trials, and with one of lazy bytes none.
	good, lazy int
	// It stops at a match of nice bytes, or after so many trials.
	nice, trials int
}

// efforts has the levels from 4 to 9, by the class that a header gives.
var efforts = [4][]effort{
	1: {{8, 16, 32, 32}, {4, 4, 16, 16}},
	2: {{8, 16, 128, 128}},
	3: {{32, 258, 258, 4096}, {32, 128, 258, 1024}, {8, 32, 128, 256}},
}

// isAsZlibWrites reports whether zlib would make the valid stream s of data.
func isAsZlibWrites(s stream, data []byte, work *bitflip.Work) bool {
	p := parse(s, len(data))
	work.Spend(tokenCost * (len(p.tokens) + len(data)))
	if !p.isWhole || slices.ContainsFunc(p.blocks, p.hasWastefulCodes) {
		return false
	}
	m := matcher{data: data, earlier: hashChains(data), reach: 1<<(8+s[0]>>4) - lookahead, work: work}
	for _, m.effort = range efforts[s[1]>>6] {
		if m.chooses(p) {
			return true
		}
	}
	return false
}

// A matcher finds the matches that zlib does.
type matcher struct {
	effort
	data    []byte
	earlier []int32
	reach   int
	work    *bitflip.Work
}

// hashChains gives for each offset the last one before it whose three bytes have the same hash. Zero stands for none.
func hashChains(data []byte) []int32 {
	earlier, last := make([]int32, len(data)+1), make([]int32, 1<<hashBits)
	for at := 0; at+minMatch <= len(data); at++ {
		hash := (int(data[at])<<10 ^ int(data[at+1])<<5 ^ int(data[at+2])) % len(last)
		earlier[at], last[hash] = last[hash], int32(at)
	}
	return earlier
}

// longerThan gives the nearest of the longest matches at an offset, if that is longer than rival. Otherwise it gives no token.
func (m *matcher) longerThan(rival token, at int) (best token) {
	length, trials := max(int(rival.length), minMatch-1), m.trials
	if length >= m.lazy {
		return token{}
	}
	if length >= m.good {
		trials /= 4
	}
	ahead := m.data[at:min(at+maxMatch, len(m.data))]
	// Only the first trial may lie at the very edge of the window.
	from, farthest := int(m.earlier[at]), m.reach
	for ; from > 0 && at-from <= farthest && trials > 0 && length < len(ahead); trials-- {
		if m.data[from+length] == ahead[length] {
			if n := m.common(m.data[from:], ahead); n > length {
				length, best = n, token{kind: match, length: uint16(n), distance: uint16(at - from)}
			}
		}
		if int(best.length) >= m.nice {
			break
		}
		m.work.Spend(1)
		from, farthest = int(m.earlier[from]), m.reach-1
	}
	if best.length == minMatch && best.distance > tooFar {
		return token{}
	}
	return best
}

func (m *matcher) common(earlier, ahead []byte) (n int) {
	for n < len(ahead) && earlier[n] == ahead[n] {
		n++
	}
	m.work.Spend(n / 4)
	return n
}

// chooses reports whether zlib would choose the tokens of p. It gives a match up for a literal if the next byte starts a longer one.
func (m *matcher) chooses(p *parsed) bool {
	var coded []placedToken
	for _, b := range p.blocks {
		if !b.isStored {
			coded = append(coded, p.tokens[b.firstToken:b.endToken-1]...)
		}
	}
	var here token
	for at := 0; len(coded) > 0 && int(coded[0].out) >= at && !m.work.Exhausted(); {
		next := m.longerThan(here, at+1)
		chosen := token{kind: literal, value: m.data[at], length: 1}
		if here.kind == match && next.kind != match {
			chosen, next = here, m.longerThan(token{}, at+int(here.length))
		}
		if int(coded[0].out) == at {
			if coded[0].token != chosen {
				return false
			}
			coded = coded[1:]
		}
		at, here = at+int(chosen.length), next
	}
	return len(coded) == 0
}

// hasWastefulCodes reports whether other codes would make a block shorter.
func (p *parsed) hasWastefulCodes(b *parsedBlock) bool {
	if !b.isDynamic {
		return false
	}
	literals, distances := map[entry]int{}, map[entry]int{}
	for _, t := range p.tokens[b.firstToken:b.endToken] {
		e, d := b.entries(p.stream.peek(int(t.at)))
		literals[e]++
		if t.kind == match {
			distances[d]++
		}
	}
	return isWasteful(literals) || isWasteful(distances)
}

// isWasteful compares a code with Huffman's, for symbols that are used so often.
func isWasteful(uses map[entry]int) bool {
	var weights []int
	bits := 0
	for e, count := range uses {
		if e.codeLength() == maxCodeLength { // the limit may have forced a longer code
			return false
		}
		weights, bits = append(weights, count), bits+count*e.codeLength()
	}
	slices.Sort(weights)
	for len(weights) > 1 {
		joined := weights[0] + weights[1]
		i, _ := slices.BinarySearch(weights[2:], joined)
		weights, bits = slices.Insert(weights[2:], i, joined), bits-joined
	}
	return len(uses) > 1 && bits > 0
}
