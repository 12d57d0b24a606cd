// Package lzma decodes LZMA and xz streams that lie whole in memory, and corrects one flipped bit in xz.
//
// The libraries do not show where a stream goes wrong, cannot go back to an earlier state, and lack
// the ARM64 and RISC-V filters. BenchmarkXZ compares the speed.
package lzma

import (
	"encoding/binary"
	"errors"
	"math"
)

var (
	errProperties = errors.New("the LZMA properties are invalid")
	errDistance   = errors.New("a match in the LZMA stream starts before the data")
	errTooLong    = errors.New("the LZMA stream decodes to too many bytes")
	errEnd        = errors.New("the LZMA stream does not end where it should")
	// errMarker is no error in a stream that may have an end marker.
	errMarker = errors.New("the LZMA stream has an end marker too early")
)

const (
	// contextBits bounds both lc + lp and pb, as Linux and xz do.
	contextBits = 4
	states      = 12
	// The states below this one follow a literal.
	matchStates = 7
	minMatch    = 2
	// Distances in slots from here up have only their low bits modelled.
	farSlot   = 14
	alignBits = 4
	// coderStart is the bytes that the range decoder reads at first.
	coderStart = 5
)

// odds is how likely a bit is to be zero, out of 2^oddsBits.
type odds uint16

const (
	oddsBits  = 11
	oddsSpeed = 5
)

// Where each group of odds starts in the model.
const (
	isMatch       = 0
	isLongRepeat  = isMatch + states<<contextBits
	isRepeat      = isLongRepeat + states<<contextBits // four for each state
	slots         = isRepeat + 4*states                // a tree of six bits for each of four lengths
	nearBits      = slots + 4<<6
	alignment     = nearBits + 128
	freshLength   = alignment + 1<<alignBits
	repeatLength  = freshLength + lengthOdds
	literals      = repeatLength + lengthOdds
	literalOdds   = 3 << 8
	modelSize     = 1 << 14 // a power of two, so that a mask takes the place of a bounds check
	lowLengths    = 2       // after two choices
	middleLengths = lowLengths + 8<<contextBits
	highLengths   = middleLengths + 8<<contextBits
	lengthOdds    = highLengths + 256
)

type model [modelSize]odds

func (m *model) at(i uint32) *odds { return &m[i%modelSize] }

// A coder is the range decoder. It is passed by value, so that it stays in registers.
type coder struct {
	width, code uint32
	at          int // past the end of the input, if that ran out
}

func startCoder(src []byte, at int) coder {
	var b [coderStart]byte
	copy(b[:], src[min(at, len(src)):])
	return coder{math.MaxUint32, binary.BigEndian.Uint32(b[1:]), at + coderStart}
}

func (c coder) refill(src []byte) coder {
	if c.width < 1<<24 {
		c.width, c.code = c.width<<8, c.code<<8
		if uint(c.at) < uint(len(src)) {
			c.code |= uint32(src[c.at])
		}
		c.at++
	}
	return c
}

// bit selects with masks, as no processor can predict what it decodes. It gives all ones for a zero.
func (c coder) bit(o *odds) (_ coder, zero uint32) {
	chance := uint32(*o)
	split := c.width >> oddsBits * chance
	zero = uint32((uint64(c.code) - uint64(split)) >> 32)
	*o = odds(chance - uint32(int32(chance-zero&(1<<oddsBits-1<<oddsSpeed+1))>>oddsSpeed))
	return coder{c.width - split + (2*split-c.width)&zero, c.code - split&^zero, c.at}, zero
}

// choice is bit for one that the decoder must branch on anyway.
func (c coder) choice(o *odds) (coder, bool) {
	split := c.width >> oddsBits * uint32(*o)
	if c.code < split {
		*o += (1<<oddsBits - *o) >> oddsSpeed
		return coder{split, c.code, c.at}, false
	}
	*o -= *o >> oddsSpeed
	return coder{c.width - split, c.code - split, c.at}, true
}

// tree decodes a number from its high bit down. Both children are loaded before the bit that picks one is known.
func (c coder) tree(src []byte, m *model, base, count uint32) (coder, uint32) {
	node, chance := uint32(1), uint32(*m.at(base + 1))
	for node < count {
		c = c.refill(src)
		split := c.width >> oddsBits * chance
		next, ifZero := uint32(*m.at(base + 2*node + 1)), uint32(*m.at(base + 2*node))
		width, code := c.width-split, c.code-split
		zero := uint32((uint64(c.code) - uint64(split)) >> 32)
		*m.at(base + node) = odds(chance - uint32(int32(chance-zero&(1<<oddsBits-1<<oddsSpeed+1))>>oddsSpeed))
		c.width, c.code = width^(width^split)&zero, code+split&zero
		node, chance = 2*node+1+zero, next^(next^ifZero)&zero
	}
	return c, node - count
}

func (c coder) reversedTree(src []byte, m *model, base, bits uint32) (_ coder, value uint32) {
	node := uint32(1)
	for i := range bits {
		var zero uint32
		c, zero = c.refill(src).bit(m.at(base + node))
		node, value = 2*node+1+zero, value|(1+zero)<<(i&31)
	}
	return c, value
}

// literalLike decodes a literal, with odds of their own for as long as its bits are those of like.
func (c coder) literalLike(src []byte, m *model, base uint32, like byte) (coder, uint32) {
	node, agrees, rest := uint32(1), uint32(1<<8), uint32(like)
	for node < 1<<8 {
		rest <<= 1
		var zero uint32
		c, zero = c.refill(src).bit(m.at(base + agrees + rest&agrees + node))
		node, agrees = 2*node+1+zero, agrees&(rest^zero)
	}
	return c, node
}

func (c coder) distance(src []byte, m *model, length uint32) (coder, uint32) {
	c, slot := c.tree(src, m, slots+min(length-minMatch, 3)<<6, 1<<6)
	if slot < 4 {
		return c, slot
	}
	bits, base := slot/2-1, uint32(alignment)
	distance := (2 | slot&1) << (bits & 31)
	if slot < farSlot {
		base = nearBits + distance - slot
	} else {
		var direct uint32
		for ; bits > alignBits; bits-- {
			c = c.refill(src)
			c.width /= 2
			zero := uint32((uint64(c.code) - uint64(c.width)) >> 32)
			c.code, direct = c.code-c.width&^zero, 2*direct+1+zero
		}
		distance += direct << alignBits
	}
	c, low := c.reversedTree(src, m, base, bits)
	return c, distance + low
}

// A decoder holds no pointer, so a copy of it can go on from the same place.
type decoder struct {
	coder
	lc, lp, pb uint8
	state      uint32
	recent     [4]uint32 // distances, less one
	model      model
}

func (d *decoder) setProperties(b byte) error {
	d.lc, d.lp, d.pb = b%9, b/9%5, b/45
	if d.lc+d.lp > contextBits || d.pb > contextBits {
		return errProperties
	}
	return nil
}

func (d *decoder) reset() {
	d.state, d.recent = 0, [4]uint32{}
	used := d.model[:literals+literalOdds<<(d.lc+d.lp)]
	used[0] = 1 << (oddsBits - 1)
	for n := 1; n < len(used); n *= 2 {
		copy(used[n:], used[:n])
	}
}

// endsAt reports whether the range decoder has ended, and at that offset. It works much like a checksum.
func (d *decoder) endsAt(src []byte, at int) bool {
	c := d.refill(src)
	return c.at == at && c.code == 0
}

var afterLiteral = [16]uint8{0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 4, 5}

// run decodes until dst is full, or the input has been read past the offset pause. dst starts where the dictionary does.
func (d *decoder) run(dst []byte, done int, src []byte, pause int) (_ int, err error) {
	c, m := d.coder, &d.model
	for done < len(dst) && c.at <= pause {
		position := uint32(done) & (1<<(d.pb&7) - 1)
		var taken bool
		c, taken = c.refill(src).choice(m.at(isMatch + d.state<<contextBits + position))
		if !taken {
			context := uint32(done) & (1<<(d.lp&7) - 1) << (d.lc & 7)
			if done > 0 {
				context += uint32(dst[done-1]) >> ((8 - d.lc) & 15)
			}
			var value uint32
			if d.state < matchStates {
				c, value = c.tree(src, m, literals+context*literalOdds, 1<<8)
			} else {
				c, value = c.literalLike(src, m, literals+context*literalOdds, dst[done-1-int(d.recent[0])])
			}
			if c.at > len(src) {
				break
			}
			dst[done], done, d.state = byte(value), done+1, uint32(afterLiteral[d.state%16])
			continue
		}
		var length uint32
		c, length = d.match(c, src, position)
		if c.at > len(src) {
			break
		}
		if uint64(d.recent[0]) >= uint64(done) {
			err = errDistance
			if d.recent[0] == math.MaxUint32 {
				err = errMarker
			}
			break
		}
		if int(length) > len(dst)-done {
			length, err = uint32(len(dst)-done), errTooLong
		}
		done = repeat(dst, done, int(d.recent[0])+1, int(length))
	}
	d.coder = c
	if c.at > len(src) {
		err = errEnd
	}
	return done, err
}

func repeat(dst []byte, done, distance, length int) int {
	const step = 16
	from, end := done-distance, done+length
	if distance >= step && end+step <= len(dst) {
		for ; done < end; done, from = done+step, from+step {
			*(*[step]byte)(dst[done : done+step]) = *(*[step]byte)(dst[from : from+step])
		}
		return end
	}
	for done < end {
		done += copy(dst[done:end], dst[from:done])
	}
	return end
}

// match moves the distance of the next match to the front of recent, and gives its length.
func (d *decoder) match(c coder, src []byte, position uint32) (coder, uint32) {
	m, state := &d.model, d.state
	var taken bool
	rank := uint32(0) // 0 for a new distance, or which recent one, from 1
	for ; rank < 4; rank++ {
		c, taken = c.refill(src).choice(m.at(isRepeat + 4*state + rank))
		if !taken {
			break
		}
	}
	after := func(literal, match uint32) uint32 {
		if state < matchStates {
			return literal
		}
		return match
	}
	if rank == 1 {
		c, taken = c.refill(src).choice(m.at(isLongRepeat + state<<contextBits + position))
		if !taken {
			d.state = after(9, 11)
			return c, 1
		}
	}
	lengths := uint32(repeatLength)
	if rank == 0 {
		lengths = freshLength
	}
	base, count, least := lengths+lowLengths+8*position, uint32(8), uint32(minMatch)
	c, taken = c.refill(src).choice(m.at(lengths))
	if taken {
		base, least = lengths+middleLengths+8*position, minMatch+8
		c, taken = c.refill(src).choice(m.at(lengths + 1))
		if taken {
			base, count, least = lengths+highLengths, 256, minMatch+16
		}
	}
	c, length := c.tree(src, m, base, count)
	length += least
	if rank == 0 {
		d.state, d.recent[1], d.recent[2], d.recent[3] = after(7, 10), d.recent[0], d.recent[1], d.recent[2]
		c, d.recent[0] = c.distance(src, m, length)
		return c, length
	}
	for i := rank - 1; i > 0; i-- {
		d.recent[i], d.recent[i-1] = d.recent[i-1], d.recent[i]
	}
	d.state = after(8, 11)
	return c, length
}
