package ubifs

import (
	"slices"

	"flashck/internal/region"
)

// correctLeaf is the best correction of what readWorn gave for a leaf.
func (fl *flash) correctLeaf(want *node, found []byte, suspect region.Spans) correction {
	c, span := correctNode(found, suspect), region.SpanOf(fl.offset(want.place()), int64(want.length))
	if len(fl.r.Doubtful(span)) == 0 {
		return fl.wear.weigh(c)
	}
	if c.isSure() {
		return c
	}
	if guessed := fl.correctByGuess(span); guessed.node != nil && describe(guessed.node).key == want.key {
		return guessed
	}
	return c
}

// correctByGuess lets a node's CRC choose among the guesses of the ECC. A codeword may also stay as
// it is, since its flips may all lie outside the node.
func (fl *flash) correctByGuess(span region.Span) correction {
	const mostTried = 1 << 12
	words, ways := region.Guess(fl.r, span), 1
	for _, guesses := range words {
		ways = min(ways*(len(guesses)+1), mostTried+1)
	}
	if ways > mostTried {
		return correction{}
	}
	found := make([]byte, span.Len())
	region.ReadFlash(fl.r, found, span.Start)
	for way := 1; way < ways; way++ {
		node, rest := slices.Clone(found), way
		for _, guesses := range words {
			if choice := rest % (len(guesses) + 1); choice > 0 {
				for _, flip := range guesses[choice-1] {
					node[flip.At] ^= flip.Mask
				}
			}
			rest /= len(guesses) + 1
		}
		copy(node, Magic)
		if soundLength(node) == len(node) && isPlausible(node) {
			return correction{node: node, chance: float64(ways) / (1 << 32)}
		}
	}
	return correction{}
}
