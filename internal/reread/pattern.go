package reread

import (
	"fmt"
	"slices"

	"flashck/internal/display"
)

// pattern sums up how the differing bits lie. Worn cells flip one by one, on all data lines alike.
// Poor wiring spoils one line, or all of them for a while.
type pattern struct {
	byLine [8]int64
	// scattered counts the bits that lie in no burst.
	scattered int64
	// bursts counts the sectors in which more bits differ than wear explains.
	bursts int64
}

// add takes the differing bits of one sector.
func (p *pattern) add(differing []byte) {
	const mostFlips = 32
	for _, bits := range differing {
		for line := 0; bits != 0; line, bits = line+1, bits>>1 {
			p.byLine[line] += int64(bits & 1)
		}
	}
	if count := countBits(differing); count > mostFlips {
		p.bursts++
	} else {
		p.scattered += int64(count)
	}
}

func (p *pattern) bits() (total int64) {
	for _, count := range p.byLine {
		total += count
	}
	return total
}

// enough is the number of bits that it takes for a pattern to show.
const enough = 16

func (p *pattern) isOneLine() bool {
	return p.bits() >= enough && 3*slices.Max(p.byLine[:]) >= 2*p.bits()
}

// The likely causes. Scripts read these words in JSON.
const (
	causeNone    = "none"
	causeUnknown = "unknown"
	causeWiring  = "wiring"
	causeWear    = "wear"
	causeBoth    = "wiring-and-wear"
)

// cause gives a word and a sentence.
func (p *pattern) cause() (word, sentence string) {
	const reseat = "check the contacts and the cables, and read more slowly."
	total, worst := p.bits(), slices.Max(p.byLine[:])
	switch {
	case total == 0:
		return causeNone, ""
	case p.isOneLine():
		return causeWiring, fmt.Sprintf("%d%% of the differing bits are on data line D%d, which looks like bad wiring: %s",
			100*worst/total, slices.Index(p.byLine[:], worst), reseat)
	case p.bursts > 0 && p.scattered >= enough && p.scattered > 8*p.bursts:
		return causeBoth, fmt.Sprintf("%s are scattered, as on a worn chip. There are also bursts in %s, which looks like bad wiring: %s",
			display.Count(p.scattered, "differing bit"), display.Count(p.bursts, "sector"), reseat)
	case p.bursts > 0:
		return causeWiring, fmt.Sprintf("The differences come in bursts, in %s, which looks like bad wiring: %s", display.Count(p.bursts, "sector"), reseat)
	case total >= enough:
		return causeWear, "The differing bits lie one by one, on all data lines, which looks like a worn chip."
	}
	return causeUnknown, "So few bits do not show whether the chip or the wiring is the cause."
}
