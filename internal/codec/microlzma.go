package codec

import (
	"errors"
	"io"
	"sync"
)

// MicroLZMA is raw LZMA with no end marker, whose first byte, always zero, has been replaced by
// the inverted properties. A sound stream leaves the range decoder at zero as its input ends.
// Linux tests that, and it works much like a checksum, but no Go library shows that state.

var (
	errLZMAProperties = errors.New("invalid LZMA properties")
	errLZMADistance   = errors.New("an LZMA match starts before the data")
)

// MicroLZMA decodes a whole MicroLZMA stream.
func MicroLZMA(dst, src []byte) error {
	_, err := microLZMA(dst, src)
	return err
}

// MicroLZMAPrefix decodes the start of a MicroLZMA stream, and returns how many bytes it decoded.
func MicroLZMAPrefix(dst, src []byte) int {
	n, _ := microLZMA(dst, src)
	return n
}

const (
	// lzmaContextBits bounds both lc + lp and pb, as Linux does.
	lzmaContextBits = 4
	lzmaStates      = 12
	// The states below this one follow a literal.
	lzmaMatchStates = 7
	lzmaMinMatch    = 2
	lzmaHeaderSize  = 5
	// Distances in slots from here up have only their low bits modelled.
	lzmaFarSlot   = 14
	lzmaAlignBits = 4
)

// odds is how likely a bit is to be zero, out of 2^oddsBits. It is kept less one half, so that a
// model starts as zeros.
type odds int16

const (
	oddsBits  = 11
	evenOdds  = 1 << (oddsBits - 1)
	oddsSpeed = 5
)

type lzmaLengths struct {
	choice      [2]odds
	low, middle [1 << lzmaContextBits][8]odds
	high        [256]odds
}

type lzmaDecoder struct {
	src         []byte
	at          int // past the end of src, if that ran out
	width, code uint32

	isMatch, isLongRepeat [lzmaStates][1 << lzmaContextBits]odds
	isRepeat              [lzmaStates][4]odds
	slot                  [4][64]odds
	near                  [128]odds
	align                 [1 << lzmaAlignBits]odds
	fresh, repeated       lzmaLengths
	literals              [1 << lzmaContextBits][3 << 8]odds
}

var lzmaDecoders = sync.Pool{New: func() any { return new(lzmaDecoder) }}

func microLZMA(dst, src []byte) (int, error) {
	if len(src) < lzmaHeaderSize {
		return 0, io.ErrUnexpectedEOF
	}
	lc, lp, pb := ^src[0]%9, ^src[0]/9%5, ^src[0]/45
	if lc+lp > lzmaContextBits || pb > lzmaContextBits {
		return 0, errLZMAProperties
	}
	d := lzmaDecoders.Get().(*lzmaDecoder)
	defer lzmaDecoders.Put(d)
	*d = lzmaDecoder{src: src, at: lzmaHeaderSize, width: 1<<32 - 1}
	for _, b := range src[1:lzmaHeaderSize] {
		d.code = d.code<<8 | uint32(b)
	}
	return d.decode(dst, lc, lp, pb)
}

func (d *lzmaDecoder) decode(dst []byte, lc, lp, pb uint8) (done int, err error) {
	state, recent := 0, [4]uint32{} // distances, less one
	for done < len(dst) {
		position := done & (1<<pb - 1)
		if d.bit(&d.isMatch[state][position]) == 0 {
			context := done & (1<<lp - 1) << lc
			if done > 0 {
				context += int(dst[done-1] >> (8 - lc))
			}
			if model := &d.literals[context]; state < lzmaMatchStates {
				dst[done] = byte(d.tree(model[:], 8))
			} else {
				dst[done] = d.literalLike(model, dst[done-1-int(recent[0])])
			}
			if d.at > len(d.src) {
				return done, io.ErrUnexpectedEOF
			}
			done, state = done+1, int([lzmaStates]uint8{0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 4, 5}[state])
			continue
		}
		var length int
		length, state = d.match(&recent, state, position)
		switch {
		case d.at > len(d.src):
			return done, io.ErrUnexpectedEOF
		case int64(recent[0]) >= int64(done):
			return done, errLZMADistance
		case length > len(dst)-done:
			length, err = len(dst)-done, ErrLength
		}
		for from, end := done-1-int(recent[0]), done+length; done < end; {
			done += copy(dst[done:end], dst[from:done])
		}
	}
	d.refill()
	if d.at != len(d.src) || d.code != 0 {
		err = ErrLength
	}
	return done, err
}

// match moves the distance of the next match to the front of recent, and gives its length and the next state.
func (d *lzmaDecoder) match(recent *[4]uint32, state, position int) (length, next int) {
	after := func(literal, match int) int {
		if state < lzmaMatchStates {
			return literal
		}
		return match
	}
	rank := 0 // 0 for a new distance, or which recent one, from 1
	for rank < len(recent) && d.bit(&d.isRepeat[state][rank]) == 1 {
		rank++
	}
	switch {
	case rank == 0:
		length = d.length(&d.fresh, position)
		*recent = [4]uint32{d.distance(length), recent[0], recent[1], recent[2]}
		return length, after(7, 10)
	case rank == 1 && d.bit(&d.isLongRepeat[state][position]) == 0:
		return 1, after(9, 11)
	}
	for i := rank - 1; i > 0; i-- {
		recent[i], recent[i-1] = recent[i-1], recent[i]
	}
	return d.length(&d.repeated, position), after(8, 11)
}

func (d *lzmaDecoder) length(model *lzmaLengths, position int) int {
	switch {
	case d.bit(&model.choice[0]) == 0:
		return lzmaMinMatch + int(d.tree(model.low[position][:], 3))
	case d.bit(&model.choice[1]) == 0:
		return lzmaMinMatch + 8 + int(d.tree(model.middle[position][:], 3))
	}
	return lzmaMinMatch + 16 + int(d.tree(model.high[:], 8))
}

func (d *lzmaDecoder) distance(length int) uint32 {
	slot := d.tree(d.slot[min(length-lzmaMinMatch, 3)][:], 6)
	if slot < 4 {
		return slot
	}
	bits := slot/2 - 1
	distance := (2 | slot&1) << bits
	if slot < lzmaFarSlot {
		return distance + d.reversedTree(d.near[distance-slot:], bits)
	}
	for ; bits > lzmaAlignBits; bits-- {
		d.refill()
		d.width /= 2
		var bit uint32
		if d.code >= d.width {
			bit = 1
		}
		d.code -= d.width & -bit
		distance += bit << (bits - 1)
	}
	return distance + d.reversedTree(d.align[:], lzmaAlignBits)
}

// literalLike decodes a literal, with odds of their own for as long as its bits are those of like.
func (d *lzmaDecoder) literalLike(model *[3 << 8]odds, like byte) byte {
	node, agrees, rest := uint32(1), uint32(1<<8), uint32(like)
	for node < 1<<8 {
		rest <<= 1
		bit := d.bit(&model[agrees+rest&agrees+node])
		node, agrees = node<<1|bit, agrees&^(rest^bit<<8)
	}
	return byte(node)
}

func (d *lzmaDecoder) tree(model []odds, bits uint32) uint32 {
	node := uint32(1)
	for range bits {
		node = node<<1 | d.bit(&model[node])
	}
	return node - 1<<bits
}

func (d *lzmaDecoder) reversedTree(model []odds, bits uint32) (value uint32) {
	node := uint32(1)
	for i := range bits {
		bit := d.bit(&model[node])
		node, value = node<<1|bit, value|bit<<i
	}
	return value
}

func (d *lzmaDecoder) refill() {
	if d.width < 1<<24 {
		d.width, d.code = d.width<<8, d.code<<8
		if d.at < len(d.src) {
			d.code |= uint32(d.src[d.at])
		}
		d.at++
	}
}

// bit selects with masks, as no processor can predict what it decodes.
func (d *lzmaDecoder) bit(o *odds) (bit uint32) {
	d.refill()
	chance := uint32(*o + evenOdds)
	split := d.width >> oddsBits * chance
	if d.code >= split {
		bit = 1
	}
	one := -bit
	d.code, d.width = d.code-split&one, split+(d.width-2*split)&one
	*o += odds((1<<oddsBits-chance)>>oddsSpeed&^one - chance>>oddsSpeed&one)
	return bit
}
