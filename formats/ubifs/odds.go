package ubifs

import "math/bits"

// The chance of a correction is that of one damaged node. Where thousands of blocks are beyond
// correction, some will pass by luck, and those may be most of the few that pass at all.

// A wearTally counts the damaged blocks of a volume, by the power of two of their length.
type wearTally [17]struct {
	uncorrected int
	corrected   [3]int // by their flips
}

// A blockFix is what is remembered of the correction of a block.
type blockFix struct {
	length, flips int
	chance        float64
}

func (c correction) fix() blockFix { return blockFix{len(c.node), c.flips, c.chance} }

func tallyWear(lebs []*content) *wearTally {
	t := &wearTally{}
	for _, c := range lebs {
		for _, length := range c.wornLengths {
			t[bits.Len16(uint16(length))].uncorrected++
		}
		for _, f := range c.fixes {
			t[bits.Len16(uint16(f.length))].corrected[f.flips]++
		}
	}
	return t
}

// oddsOf is the share of such corrections that luck explains, and never less than the chance of one.
func (t *wearTally) oddsOf(f blockFix) float64 {
	alike := t[bits.Len16(uint16(f.length))]
	return f.chance * max(1, float64(alike.uncorrected)/float64(max(alike.corrected[f.flips], 1)))
}

func (t *wearTally) doubts(f blockFix) bool { return t.oddsOf(f) >= sureChance }

// weigh gives a block's correction its odds in this volume. A nil tally changes nothing.
func (t *wearTally) weigh(c correction) correction {
	if t != nil && c.isBlock() {
		c.chance = t.oddsOf(c.fix())
	}
	return c
}

func (c correction) isBlock() bool {
	return len(c.node) >= dataHeaderSize && nodeType(c.node[chNodeType]) == dataNode
}
