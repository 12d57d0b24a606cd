package ubi

import (
	"math/bits"
	"slices"

	"flashck/internal/region"
)

// otherTables finds the start of a second device that the image_seq does not give away, as it is
// the same or zero. Its sign is a second pair of volume tables. A power cut can leave such a pair
// too, so each side must also have room for its own volumes, or claim the same LEBs as the other.
func (s *survey) otherTables(complete bool) int {
	none := len(s.blocks)
	_, leftEnd := s.tablePair(0)
	rightStart, rightEnd := s.tablePair(leftEnd + 1)
	if rightEnd == none {
		return none
	}
	end, _ := s.tablePair(rightEnd + 1)
	leftNeeds, rightNeeds := s.needs(leftEnd), s.needs(rightEnd)
	if end == none && !complete && end < rightEnd+rightNeeds {
		return none
	}
	before, after := s.repeats(s.blocks[:end]), s.repeats(reversed(s.blocks[:end]))
	within := func(i int) int { return before[i] + after[end-i] }
	rank := func(i int) []int { // where free PEBs leave a choice, slots are equal or of a round size
		roundness := bits.TrailingZeros(uint(i))
		if 2*i == end {
			roundness = bits.UintSize
		}
		return []int{-within(i), min(i, leftNeeds), int(s.seamAt(i)), min(end-i, rightNeeds), roundness}
	}
	start := leftEnd + 1
	for i := start + 1; i <= rightStart; i++ {
		if slices.Compare(rank(i), rank(start)) > 0 {
			start = i
		}
	}
	shared := before[end] - within(start)
	smaller := min(count(s.blocks[:start], s.isOwnInUse), count(s.blocks[start:end], s.isOwnInUse))
	rivals := shared > 2 && 2*shared > smaller
	bothFit := start >= leftNeeds && (end-start >= rightNeeds || startsImage(s.blocks[start]))
	if s.seamAt(start).divides(rivals, bothFit) {
		return start
	}
	return none
}

// otherZeros finds where an image with an image_seq of zero meets one without, if one of them has lost
// its tables. A gap lies between them, they do not mix, and they claim the same LEBs.
func (s *survey) otherZeros() int {
	none := len(s.blocks)
	first := slices.IndexFunc(s.blocks, s.isOwn)
	if first < 0 {
		return none
	}
	isFirstKind := func(b *Block) bool { return s.isOwn(b) && b.EC.ImageSeq == s.blocks[first].EC.ImageSeq }
	start := slices.IndexFunc(s.blocks, func(b *Block) bool { return s.isOwn(b) && !isFirstKind(b) })
	if start < 0 || s.blocks[start-1].marked || slices.ContainsFunc(s.blocks[start:], isFirstKind) {
		return none
	}
	all, after := s.repeats(s.blocks), s.repeats(s.blocks[start:])
	shared := all[none] - all[start] - after[none-start]
	if smaller := min(count(s.blocks[:start], s.isOwnInUse), count(s.blocks[start:], s.isOwnInUse)); 2*shared <= smaller {
		return none
	}
	return start
}

// tablePair finds the first two PEBs from an index on that hold both copies of a volume table.
// Without them it gives the number of blocks twice.
func (s *survey) tablePair(from int) (first, second int) {
	latest := [2]int{-1, -1}
	for i := from; i < len(s.blocks); i++ {
		if b := s.blocks[i]; isLayout(b) && s.isOwn(b) && b.VID.lnum < 2 {
			latest[b.VID.lnum] = i
			if latest[1-b.VID.lnum] >= 0 {
				return latest[1-b.VID.lnum], i
			}
		}
	}
	return len(s.blocks), len(s.blocks)
}

// needs is the number of PEBs that a device must have, by the table in the given block.
func (s *survey) needs(table int) int {
	raw := make([]byte, s.slots()*recordSize)
	region.ReadFlash(s.r, raw, s.offset(table)+int64(s.DataOffset))
	n := OwnPEBs
	for sealed := range slices.Chunk(raw, recordSize) {
		if record, ok := decodeRecord(sealed, s.Geometry); ok && isSealed(sealed) {
			n += record.Reserved
		}
	}
	return n
}

// repeats gives, for each length, how many of the first blocks claim a LEB that an earlier one does.
func (s *survey) repeats(blocks []*Block) []int {
	counts, seen := make([]int, len(blocks)+1), map[claim]bool{}
	for i, b := range blocks {
		counts[i+1] = counts[i]
		if !s.isOwnInUse(b) {
			continue
		}
		if seen[b.claim()] {
			counts[i+1]++
		}
		seen[b.claim()] = true
	}
	return counts
}

func reversed(blocks []*Block) []*Block {
	blocks = slices.Clone(blocks)
	slices.Reverse(blocks)
	return blocks
}

// seam is a sign that a partition starts at a PEB. A higher one is stronger.
type seam uint8

const (
	noSeam       seam = iota
	imageSeqSeam      // the image_seq changes, from or to zero
	dataSeam          // other data comes before it
	imageSeam         // an image from ubinize starts there
)

// divides reports whether two devices meet at the seam. The weaker it is, the more other signs it needs.
func (s seam) divides(rivals, bothFit bool) bool {
	switch s {
	case imageSeam:
		return true
	case noSeam:
		return rivals && bothFit
	}
	return rivals || bothFit
}

func (s *survey) seamAt(i int) seam {
	b := s.blocks[i]
	if !b.marked {
		return noSeam
	}
	previous := lastIndex(s.blocks[:i], func(b *Block) bool { return b.marked })
	switch {
	case startsImage(b) && i+1 < len(s.blocks) && isLayout(s.blocks[i+1]):
		return imageSeam
	case slices.ContainsFunc(s.blocks[previous+1:i], (*Block).isStranger):
		return dataSeam
	case b.ECState.usable() && s.blocks[previous].ECState.usable() && b.EC.ImageSeq != s.blocks[previous].EC.ImageSeq:
		return imageSeqSeam
	}
	return noSeam
}
