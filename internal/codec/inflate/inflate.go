// Package inflate decodes a zlib stream that lies whole in memory, and corrects one flipped bit in it.
//
// A correction needs the place of every symbol, which no library tells. With no window to keep,
// this decoder is also faster than one that reads a stream.
package inflate

import (
	"encoding/binary"
	"errors"
	"sync"
)

const (
	headerBits  = 16
	trailerSize = 4
	maxMatch    = 258
)

var (
	errHeader   = errors.New("the zlib header is invalid")
	errCode     = errors.New("the zlib stream has an invalid code")
	errDistance = errors.New("a match in the zlib stream starts before the data")
	errTooLong  = errors.New("the zlib stream decodes to too many bytes")
	errEnd      = errors.New("the zlib stream does not end where its block does")
	errChecksum = errors.New("the zlib stream fails its checksum")
)

// A stream is read by bit offsets. Past its end it reads as zeros.
type stream []byte

// peek gives at least 57 bits.
func (s stream) peek(at int) uint64 {
	if at>>3+8 <= len(s) {
		return binary.LittleEndian.Uint64(s[at>>3:]) >> (at & 7)
	}
	var b [8]byte
	copy(b[:], s[min(at>>3, len(s)):])
	return binary.LittleEndian.Uint64(b[:]) >> (at & 7)
}

// dataBits is where the deflate data must end.
func (s stream) dataBits() int { return 8 * (len(s) - trailerSize) }

// endsAt reports whether only padding and the checksum follow a bit offset.
func (s stream) endsAt(at int) bool { return (at+7)&^7 == s.dataBits() }

func (s stream) checksum() uint32 { return binary.BigEndian.Uint32(s[len(s)-trailerSize:]) }

func (s stream) flip(bit int) { s[bit>>3] ^= 1 << (bit & 7) }

// HasHeader reports whether src starts as a zlib stream with no preset dictionary does.
func HasHeader(src []byte) bool {
	const deflate, maxWindowLog, presetDictionary = 8, 7, 0x20
	if len(src) < headerBits/8+trailerSize {
		return false
	}
	return src[0]&0xF == deflate && src[0]>>4 <= maxWindowLog && src[1]&presetDictionary == 0 && binary.BigEndian.Uint16(src)%31 == 0
}

var blocks = sync.Pool{New: func() any { return new(block) }}

// Zlib decodes a stream that fills src, and returns how much of dst it filled. With an error, that
// is what it decoded before it stopped. It may write to the rest of dst too.
func Zlib(dst, src []byte) (int, error) {
	n, size, err := First(dst, src)
	if err == nil && size != len(src) {
		err = errEnd
	}
	return n, err
}

// First is Zlib for a stream that other bytes may follow. It also gives the size of the stream.
func First(dst, src []byte) (n, size int, _ error) {
	if !HasHeader(src) {
		return 0, 0, errHeader
	}
	b := blocks.Get().(*block)
	defer blocks.Put(b)
	s, at, done := stream(src), headerBits, 0
	for b.final = false; !b.final; {
		var err error
		at, err = b.readHeader(s, at)
		if err == nil {
			at, done, err = b.decode(dst, done, s, at)
		}
		if err != nil {
			return done, 0, err
		}
	}
	size = (at+7)/8 + trailerSize
	switch {
	case size > len(s):
		return done, 0, errEnd
	case adler32(dst[:done]) != s[:size].checksum():
		return done, size, errChecksum
	}
	return done, size, nil
}

// decode runs to the end of the block.
func (b *block) decode(dst []byte, done int, s stream, at int) (_, _ int, _ error) {
	if b.isStored {
		n := copy(dst[done:], s[at/8:min(b.storedEnd/8, len(s))])
		if at+8*n < b.storedEnd {
			return at, done + n, errEnd
		}
		return b.storedEnd, done + n, nil
	}
	for {
		at, done = b.decodeRegular(dst, done, s, at)
		t, next := b.token(s, at)
		switch {
		case t.kind == invalid:
			return at, done, errCode
		case next > s.dataBits():
			return at, done, errEnd
		case t.kind == endOfBlock:
			return next, done, nil
		case int(t.distance) > done:
			return at, done, errDistance
		case int(t.length) > len(dst)-done:
			return at, done, errTooLong
		}
		t.write(dst, done)
		at, done = next, done+int(t.length)
	}
}

// decodeRegular runs up to a symbol that needs care: one that is near either end, ends the block or is wrong.
func (b *block) decodeRegular(dst []byte, done int, s []byte, start int) (_, _ int) {
	const step, room = 16, maxMatch + 16 // a match is copied in steps, and may run over
	lastInput, lastOutput := 8*(len(s)-trailerSize-8), len(dst)-room
	at := uint(start)
	for int(at) < lastInput && done < lastOutput {
		bits := binary.LittleEndian.Uint64(s[at>>3:at>>3+8]) >> (at & 7)
		e := b.literals[bits&(1<<literalBits-1)]
		if e&isLiteral != 0 {
			// The bits at hand are enough for three.
			out := (*[3]byte)(dst[done : done+3])
			out[0], bits, at, done = byte(e.value()), bits>>e.size(), at+e.size(), done+1
			e = b.literals[bits&(1<<literalBits-1)]
			if e&isLiteral == 0 {
				continue
			}
			out[1], bits, at, done = byte(e.value()), bits>>e.size(), at+e.size(), done+1
			e = b.literals[bits&(1<<literalBits-1)]
			if e&isLiteral == 0 {
				continue
			}
			out[2], at, done = byte(e.value()), at+e.size(), done+1
			continue
		}
		if e&isLink != 0 {
			e = b.literals[e.follow(bits>>literalBits)]
			if e&isLiteral != 0 {
				dst[done], at, done = byte(e.value()), at+e.size(), done+1
				continue
			}
		}
		length := e.number(bits)
		bits >>= e.size()
		d := b.distances[bits&(1<<distanceBits-1)]
		if d&isLink != 0 {
			d = b.distances[d.follow(bits>>distanceBits)]
		}
		distance := d.number(bits)
		if e&d&isNumber == 0 || distance > done {
			break
		}
		at += e.size() + d.size()
		to, from := (*[room]byte)(dst[done:done+room]), (*[room]byte)(dst[done-distance:done-distance+room])
		done += length
		if distance < step {
			for i := range to[:length] {
				to[i] = from[i]
			}
			continue
		}
		// Nearly every match ends within two steps, and a branch on its length is seldom predicted.
		*(*[step]byte)(to[:]) = *(*[step]byte)(from[:])
		*(*[step]byte)(to[step:]) = *(*[step]byte)(from[step:])
		for i := 2 * step; i < length; i += step {
			*(*[step]byte)(to[i : i+step]) = *(*[step]byte)(from[i : i+step])
		}
	}
	return int(at), done
}

type tokenKind uint8

const (
	invalid tokenKind = iota
	literal
	match
	endOfBlock
)

// A token is one symbol, with the extra bits and the distance that belong to it.
type token struct {
	kind             tokenKind
	value            byte
	length, distance uint16
}

// token decodes the one at a bit offset, and gives the offset of the next.
func (b *block) token(s stream, at int) (token, int) {
	bits := s.peek(at)
	if b.isStored {
		if at == b.storedEnd {
			return token{kind: endOfBlock}, at
		}
		return token{kind: literal, value: byte(bits), length: 1}, at + 8
	}
	e, d := b.entries(bits)
	next := at + int(e.size())
	switch {
	case e&isLiteral != 0:
		return token{kind: literal, value: byte(e.value()), length: 1}, next
	case e&isEnd != 0:
		return token{kind: endOfBlock}, next
	case e&d&isNumber == 0:
		return token{}, next
	}
	return token{kind: match, length: uint16(e.number(bits)), distance: uint16(d.number(bits >> e.size()))}, next + int(d.size())
}

// entries looks up the symbol that bits start with, and if that is a length, its distance.
func (b *block) entries(bits uint64) (e, d entry) {
	e = b.literals[bits&(1<<literalBits-1)]
	if e&isLink != 0 {
		e = b.literals[e.follow(bits>>literalBits)]
	}
	if e&isNumber == 0 {
		return e, 0
	}
	bits >>= e.size()
	d = b.distances[bits&(1<<distanceBits-1)]
	if d&isLink != 0 {
		d = b.distances[d.follow(bits>>distanceBits)]
	}
	return e, d
}

// write puts the token's bytes at an offset. A match that starts before the data gives zeros.
func (t token) write(dst []byte, at int) {
	for i := at; i < at+int(t.length); i++ {
		dst[i] = t.value
		if t.kind == match && i >= int(t.distance) {
			dst[i] = dst[i-int(t.distance)]
		}
	}
}
