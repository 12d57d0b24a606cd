package inflate

import (
	"slices"

	"flashck/internal/codec/bitflip"
)

// A model gives the checksum of an output that starts as the parsed one does, goes on with other
// tokens, and then ends with the parsed tokens.
//
// The parsed tokens are laid out from the end of the right length. A byte's weight is what it adds
// to the checksum, by itself and through all its copies. The checksum of any output is then the
// sum of each byte's weight times its residue: what it has more than the byte that the layout
// would copy there. After the other tokens, only literals have a residue.
type model struct {
	tokens []placedToken
	// output is the parsed one, and scratch is the same between calls.
	output, scratch []byte
	// distances has, for each byte, how far back the layout copies it from, or zero.
	distances []uint16
	weights   []sums
	// heads has the sum over the output before each offset, and tails over the tokens from each on.
	heads, tails []sums
}

// sums is the two halves of Adler-32.
type sums struct{ a, b uint16 }

func (s sums) plus(t sums, times int) sums {
	factor := uint64(times + adlerModulus)
	return sums{uint16((uint64(s.a) + factor*uint64(t.a)) % adlerModulus), uint16((uint64(s.b) + factor*uint64(t.b)) % adlerModulus)}
}

func newModel(p *parsed, length int) *model {
	m := &model{
		tokens: p.tokens, output: make([]byte, max(length, p.length())), distances: make([]uint16, length),
		weights: make([]sums, length), heads: make([]sums, length+1), tails: make([]sums, len(p.tokens)+1),
	}
	shift := length - p.length()
	for _, t := range p.tokens {
		t.write(m.output, int(t.out))
		for at := max(int(t.out)+shift, int(t.distance)); at < int(t.out)+shift+int(t.length); at++ {
			m.distances[at] = t.distance
		}
	}
	m.scratch = slices.Clone(m.output)
	for at := length - 1; at >= 0; at-- {
		m.weights[at] = m.weights[at].plus(sums{1, uint16((length - at) % adlerModulus)}, 1)
		if from := at - int(m.distances[at]); from != at {
			m.weights[from] = m.weights[from].plus(m.weights[at], 1)
		}
	}
	m.heads[0] = sums{1, uint16(length % adlerModulus)}
	for at := range length {
		m.heads[at+1] = m.heads[at].plus(m.weights[at], m.residue(at))
	}
	for i, t := range slices.Backward(p.tokens) {
		m.tails[i] = m.tails[i+1]
		if at := int(t.out) + shift; t.kind == literal && at >= 0 {
			m.tails[i] = m.tails[i].plus(m.weights[at], int(t.value))
		}
	}
	return m
}

func (m *model) residue(at int) int {
	if m.distances[at] == 0 {
		return int(m.scratch[at])
	}
	return int(m.scratch[at]) - int(m.scratch[at-int(m.distances[at])])
}

// checksum is that of the output with detour in the place of the tokens from first up to rejoins. That must give the right length.
func (m *model) checksum(first int, detour []token, rejoins int, work *bitflip.Work) uint32 {
	start := int(m.tokens[first].out)
	end := start
	for _, t := range detour {
		t.write(m.scratch, end)
		end += int(t.length)
	}
	total := m.heads[start].plus(m.tails[rejoins], 1)
	for at := start; at < end; at++ {
		if residue := m.residue(at); residue != 0 {
			total = total.plus(m.weights[at], residue)
		}
	}
	copy(m.scratch[start:end], m.output[start:end])
	work.Spend(end - start)
	return uint32(total.b)<<16 | uint32(total.a)
}
