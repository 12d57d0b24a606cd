package qnx6

import (
	"iter"
	"math/bits"

	"flashck/internal/round"
)

// blockSet has the layout of the bitmap on disk: the lowest bit first, in both byte orders.
// Blocks past its end are never members.
type blockSet []byte

func (d *disk) newBlockSet() blockSet { return make(blockSet, round.Units(d.present, 8)) }

func (s blockSet) has(b Block) bool { return int(b/8) < len(s) && s[b/8]>>(b%8)&1 != 0 }

func (s blockSet) add(b Block) {
	if int(b/8) < len(s) {
		s[b/8] |= 1 << (b % 8)
	}
}

func (s blockSet) addAll(blocks iter.Seq[Block]) {
	for b := range blocks {
		s.add(b)
	}
}

func (s blockSet) include(other blockSet) {
	for i := range min(len(s), len(other)) {
		s[i] |= other[i]
	}
}

func (s blockSet) count() int64 { return s.countWithout(nil) }

func (s blockSet) countWithout(other blockSet) int64 {
	var n int64
	for i, members := range s {
		if i < len(other) {
			members &^= other[i]
		}
		n += int64(bits.OnesCount8(members))
	}
	return n
}

// without yields, in order, the members that other lacks.
func (s blockSet) without(other blockSet) iter.Seq[Block] {
	return func(yield func(Block) bool) {
		for i, members := range s {
			if i < len(other) {
				members &^= other[i]
			}
			for ; members != 0; members &= members - 1 {
				if !yield(Block(i)*8 + Block(bits.TrailingZeros8(members))) {
					return
				}
			}
		}
	}
}

// part is the bytes that one block of the bitmap holds.
func (s blockSet) part(leaf int, blockSize int64) blockSet {
	start := min(int64(leaf)*blockSize, int64(len(s)))
	return s[start:min(start+blockSize, int64(len(s)))]
}

// trim drops the members from n on, which is less than a byte's worth.
func (s blockSet) trim(n int64) {
	if n%8 != 0 {
		s[n/8] &= 1<<(n%8) - 1
	}
}
