package nand

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"

	"flashck/internal/codec/ecc"
)

// An extent is a run of bits in a raw page. Some controllers do not keep to byte boundaries;
// within a byte, bits count in the order of the layout's code.
type extent struct{ at, bits int }

func (e extent) end() int { return e.at + e.bits }

// extents are read one after another, as one string of bits.
type extents []extent

func bytesAt(at, length int) extents { return extents{{8 * at, 8 * length}} }

// join strings parts together, merging extents that follow on.
func join(parts ...extents) extents {
	var all extents
	for _, part := range parts {
		for _, e := range part {
			if last := len(all) - 1; last >= 0 && all[last].end() == e.at {
				all[last].bits += e.bits
			} else if e.bits > 0 {
				all = append(all, e)
			}
		}
	}
	return all
}

func (es extents) bits() int {
	n := 0
	for _, e := range es {
		n += e.bits
	}
	return n
}

// first is the extents of the first n bits.
func (es extents) first(n int) extents {
	var head extents
	for _, e := range es {
		e.bits = min(e.bits, n)
		if e.bits > 0 {
			head, n = append(head, e), n-e.bits
		}
	}
	return head
}

// place gives the position in the page of the string's nth bit.
func (es extents) place(n int) int {
	for _, e := range es {
		if n < e.bits {
			return e.at + n
		}
		n -= e.bits
	}
	return -1
}

// find gives the positions in the string of those bits of wanted that it holds, in wanted's order.
func (es extents) find(wanted extents) extents {
	var found extents
	for _, w := range wanted {
		type hit struct{ inPage, inString extent }
		var hits []hit
		position := 0
		for _, e := range es {
			if from, to := max(e.at, w.at), min(e.end(), w.end()); from < to {
				hits = append(hits, hit{extent{from, to - from}, extent{position + from - e.at, to - from}})
			}
			position += e.bits
		}
		slices.SortFunc(hits, func(a, b hit) int { return cmp.Compare(a.inPage.at, b.inPage.at) })
		for _, h := range hits {
			found = append(found, h.inString)
		}
	}
	return join(found)
}

// rest gives the bits of a page of the given size that es, which must ascend, leaves out.
func (es extents) rest(size int) extents {
	var gaps extents
	at := 0
	for _, e := range es {
		gaps, at = append(gaps, extent{at, e.at - at}), e.end()
	}
	return join(gaps, extents{{at, 8*size - at}})
}

// touched tells, for each byte of a page of the given size, whether es has a bit of it.
func (es extents) touched(size int) []bool {
	in := make([]bool, size)
	for _, e := range es {
		for at := e.at / 8; 8*at < e.end(); at++ {
			in[at] = true
		}
	}
	return in
}

// slice is the extents of the bits from one position of the string up to another.
func (es extents) slice(from, to int) extents {
	var part extents
	for _, e := range es.first(to) {
		skip := min(from, e.bits)
		part, from = append(part, extent{e.at + skip, e.bits - skip}), from-skip
	}
	return join(part)
}

// bytesIn strings single bytes together.
func bytesIn(places []int) (es extents) {
	for _, at := range places {
		es = append(es, extent{8 * at, 8})
	}
	return join(es)
}

// swapping is the order of a page of the given size once its bytes a and b have traded places.
func swapping(a, b, size int) extents {
	a, b = min(a, b), max(a, b)
	return join(bytesAt(0, a), bytesAt(b, 1), bytesAt(a+1, b-a-1), bytesAt(a, 1), bytesAt(b+1, size-b-1))
}

// gather copies the string out of a page, to dst from its bit at.
func (es extents) gather(dst []byte, at int, page []byte, order ecc.Order) {
	for _, e := range es {
		copyBits(dst, at, page, e.at, e.bits, order)
		at += e.bits
	}
}

// scatter is the reverse of gather.
func (es extents) scatter(page, src []byte, order ecc.Order) {
	at := 0
	for _, e := range es {
		copyBits(page, e.at, src, at, e.bits, order)
		at += e.bits
	}
}

func copyBits(dst []byte, to int, src []byte, from, n int, order ecc.Order) {
	for n > 0 {
		step := 1
		switch {
		case to&7 == 0 && n >= 8:
			step = n &^ 7
			copyShifted(dst[to>>3:][:n>>3], src[from>>3:], from&7, order)
		case src[from>>3]&order.Mask(from) != 0:
			dst[to>>3] |= order.Mask(to)
		default:
			dst[to>>3] &^= order.Mask(to)
		}
		to, from, n = to+step, from+step, n-step
	}
}

// copyShifted fills dst from src, less its first skip bits.
func copyShifted(dst, src []byte, skip int, order ecc.Order) {
	if skip == 0 {
		copy(dst, src)
		return
	}
	i := 0
	if order == ecc.MSBFirst {
		for ; i+8 <= len(dst); i += 8 {
			binary.BigEndian.PutUint64(dst[i:], binary.BigEndian.Uint64(src[i:])<<(skip&7)|uint64(src[i+8]>>(-skip&7)))
		}
		for ; i < len(dst); i++ {
			dst[i] = src[i]<<skip | src[i+1]>>(8-skip)
		}
		return
	}
	for ; i+8 <= len(dst); i += 8 {
		binary.LittleEndian.PutUint64(dst[i:], binary.LittleEndian.Uint64(src[i:])>>(skip&7)|uint64(src[i+8])<<(-skip&63))
	}
	for ; i < len(dst); i++ {
		dst[i] = src[i]>>skip | src[i+1]<<(8-skip)
	}
}

func countOnes(b []byte) int {
	n := 0
	for ; len(b) >= 8; b = b[8:] {
		n += bits.OnesCount64(binary.LittleEndian.Uint64(b))
	}
	for _, x := range b {
		n += bits.OnesCount8(x)
	}
	return n
}

func countZeros(b []byte) int { return 8*len(b) - countOnes(b) }
