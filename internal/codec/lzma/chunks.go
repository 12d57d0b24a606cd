package lzma

import (
	"encoding/binary"
	"errors"
)

var errChunk = errors.New("a chunk of the xz stream has an invalid header")

// The control byte that starts a chunk of LZMA2. From packedChunk on, its low five bits are part of a length.
const (
	endOfChunks      = 0x00
	plainFirstChunk  = 0x01
	plainChunk       = 0x02
	packedChunk      = 0x80
	resetsState      = 0xA0
	setsProperties   = 0xC0
	resetsDictionary = 0xE0

	plainHeaderSize, packedHeaderSize, longestChunkHeader = 3, 5, 6
)

// A chunkReader decodes LZMA2. Like a decoder, it can be copied.
type chunkReader struct {
	decoder
	progress
}

type progress struct {
	done int
	// dictionary is the offset in the output before which no match may start.
	dictionary int
	// header and previousHeader are where the last two chunks start.
	header, previousHeader int
	// inputEnd and outputEnd are those of the chunk, if inChunk is set.
	inputEnd, outputEnd    int
	inChunk, ended         bool
	started, hasProperties bool
}

func (r *chunkReader) start(at int) { r.at, r.progress = at, progress{header: at, previousHeader: at} }

// resume decodes to the end of the chunks, or until the input has been read past the offset pause.
func (r *chunkReader) resume(dst, src []byte, pause int) error {
	for !r.ended && r.at <= pause {
		step := r.readHeader
		if r.inChunk {
			step = func(dst, src []byte) error { return r.decode(dst, src, pause) }
		}
		if err := step(dst, src); err != nil {
			return err
		}
	}
	return nil
}

func (r *chunkReader) decode(dst, src []byte, pause int) error {
	src = src[:min(r.inputEnd, len(src))]
	n, err := r.run(dst[r.dictionary:r.outputEnd], r.done-r.dictionary, src, pause)
	r.done = r.dictionary + n
	if err != nil || r.done < r.outputEnd {
		return err
	}
	if !r.endsAt(src, r.inputEnd) {
		return errEnd
	}
	r.at, r.inChunk = r.inputEnd, false
	return nil
}

// readHeader also copies a chunk that is not compressed.
func (r *chunkReader) readHeader(dst, src []byte) error {
	if r.at >= len(src) {
		return errEnd
	}
	var header [longestChunkHeader]byte
	copy(header[:], src[r.at:])
	control, length := header[0], int(binary.BigEndian.Uint16(header[1:]))+1
	r.header, r.previousHeader = r.at, r.header
	if control == plainFirstChunk || control >= resetsDictionary {
		r.dictionary, r.started, r.hasProperties = r.done, true, false
	}
	switch {
	case control == endOfChunks:
		r.at, r.ended = r.at+1, true
		return nil
	case !r.started || control > plainChunk && control < packedChunk:
		return errChunk
	case control < packedChunk:
		r.at = min(r.at+plainHeaderSize, len(src))
		n := copy(dst[r.done:], src[r.at:min(r.at+length, len(src))])
		r.at, r.done = r.at+n, r.done+n
		if n < length {
			return errEnd
		}
		return nil
	}
	r.at += packedHeaderSize
	if control >= setsProperties {
		r.at, r.hasProperties = r.at+1, r.setProperties(header[packedHeaderSize]) == nil
	}
	r.inputEnd, r.outputEnd = r.at+int(binary.BigEndian.Uint16(header[3:]))+1, r.done+length+int(control&0x1F)<<16
	if !r.hasProperties || r.outputEnd > len(dst) || r.at >= len(src) || src[r.at] != 0 {
		return errChunk
	}
	if control >= resetsState {
		r.reset()
	}
	r.coder, r.inChunk = startCoder(src, r.at), true
	return nil
}
