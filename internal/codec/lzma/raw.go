package lzma

import (
	"encoding/binary"
	"errors"
	"io"
	"math"
	"sync"
)

var readers = sync.Pool{New: func() any { return new(chunkReader) }}

// propertiesSize is one byte for lc, lp and pb, and four for the size of the dictionary.
const propertiesSize = 5

// Alone decodes the format of .lzma files: the properties, eight bytes of length, and the stream.
// It returns how much of dst it filled. With an error, that is what it decoded before it stopped.
func Alone(dst, src []byte) (int, error) {
	const headerSize = propertiesSize + 8
	if len(src) <= headerSize || src[headerSize] != 0 {
		return 0, errProperties
	}
	switch length := binary.LittleEndian.Uint64(src[propertiesSize:]); {
	case length == math.MaxUint64:
		return raw(dst, src[headerSize:], src[0], markerOnly)
	case length > uint64(len(dst)):
		return 0, errTooLong
	default:
		return raw(dst[:length], src[headerSize:], src[0], fullOnly)
	}
}

// Unsized is Alone for a stream that follows the properties at once. If it has no end marker and does not fill dst,
// nothing tells where it ends, and the result may have zeros added.
func Unsized(dst, src []byte) (int, error) {
	if len(src) <= propertiesSize || src[propertiesSize] != 0 {
		return 0, errProperties
	}
	return raw(dst, src[propertiesSize:], src[0], anyEnding)
}

// Micro decodes MicroLZMA, which fills dst and has no end marker. Its first byte, always zero,
// has been replaced by the inverted properties.
func Micro(dst, src []byte) (int, error) {
	if len(src) < coderStart {
		return 0, io.ErrUnexpectedEOF
	}
	return raw(dst, src, ^src[0], fullAndUnmarked)
}

// ending is how a stream may end.
type ending uint8

const (
	fullAndUnmarked ending = iota
	fullOnly               // with a marker or without
	markerOnly
	anyEnding
)

func raw(dst, src []byte, properties byte, may ending) (int, error) {
	r := readers.Get().(*chunkReader)
	defer readers.Put(r)
	d := &r.decoder
	if err := d.setProperties(properties); err != nil {
		return 0, err
	}
	d.reset()
	d.coder = startCoder(src, 0)
	done, err := d.run(dst, 0, src, len(src))
	var valid bool
	switch {
	case errors.Is(err, errMarker):
		valid = may >= markerOnly && d.endsAt(src, len(src))
	case errors.Is(err, errEnd):
		valid = may == anyEnding && d.code == 0
	case err != nil:
		return done, err
	case may != markerOnly && d.endsAt(src, len(src)):
		valid = true
	case may == anyEnding && d.endsAt(src, len(src)+1): // the added zeros have filled dst
		valid = true
	default:
		valid = may != fullAndUnmarked && d.hasMarker(src, done)
	}
	if !valid {
		return done, errEnd
	}
	return done, nil
}

// hasMarker reports whether an end marker comes next, and ends the stream.
func (d *decoder) hasMarker(src []byte, done int) bool {
	position := uint32(done) & (1<<d.pb - 1)
	c, taken := d.refill(src).choice(d.model.at(isMatch + d.state<<contextBits + position))
	if !taken {
		return false
	}
	d.coder, _ = d.match(c, src, position)
	return d.recent[0] == math.MaxUint32 && d.endsAt(src, len(src))
}
