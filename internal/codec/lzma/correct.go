package lzma

import (
	"bytes"
	"hash/crc32"
	"math/bits"
	"slices"

	"flashck/internal/codec/bitflip"
)

// After a flip the range decoder gives noise, which soon asks for a match before the start of the
// data. So the flip lies shortly before where decoding stops, and each trial goes on from a copy of
// the decoder that was taken just before its bit.
const (
	// reach is how far before the failure a flip is looked for, and stride is the distance between copies.
	reach, stride = 16 << 10, 128
	// inputCost is the work of decoding one byte of input, and trialCost that of copying a decoder.
	inputCost, trialCost = 32, 512
	// longestXZHeader covers the headers that a filesystem's streams have.
	longestXZHeader = 32
)

// CorrectXZ finds the one bit whose flip makes src a valid stream with a checksum, of at most limit bytes.
func CorrectXZ(src []byte, limit int, work *bitflip.Work) (bit int, ok bool) {
	s := &search{src: bytes.Clone(src), dst: make([]byte, limit), trial: make([]byte, limit), work: work}
	h, err := readXZHeader(src)
	if err != nil {
		return s.tryBytes(0, longestXZHeader, s.isValid)
	}
	r := new(chunkReader)
	r.start(h.size)
	err = r.resume(s.dst, src, len(src))
	work.Spend(inputCost * r.at)
	if err == nil {
		return s.inTrailerOrPlainChunk(h, r.at, s.dst[:r.done])
	}
	if bit, ok := s.inPackedChunks(h, min(r.at+1, len(src))); ok {
		return bit, true
	}
	if bit, ok := s.tryBytes(r.header, r.header+longestChunkHeader, s.isValid); ok {
		return bit, true
	}
	return s.tryBytes(r.previousHeader, r.previousHeader+longestChunkHeader, s.isValid)
}

type search struct {
	src, dst, trial []byte
	work            *bitflip.Work
}

func (s *search) flip(bit int) { s.src[bit/8] ^= 1 << (bit % 8) }

func (s *search) try(bit int, passes func() bool) bool {
	s.flip(bit)
	defer s.flip(bit)
	return passes()
}

// tryBytes goes backwards.
func (s *search) tryBytes(from, to int, passes func() bool) (int, bool) {
	for bit := 8*min(to, len(s.src)) - 1; bit >= 8*from && !s.work.Exhausted(); bit-- {
		if s.try(bit, passes) {
			return bit, true
		}
	}
	return 0, false
}

func (s *search) isValid() bool {
	n, err := XZ(s.trial, s.src)
	s.work.Spend(trialCost + inputCost*min(n, len(s.src)))
	return err == nil && XZHasChecksum(s.src)
}

// inPackedChunks searches before the offset at which decoding stopped. A quarter of the work is kept for the headers of the chunks.
func (s *search) inPackedChunks(h xzHeader, stop int) (int, bool) {
	kept := *s.work / 4
	*s.work -= kept
	defer func() { *s.work += kept }()
	var copies []*chunkReader
	r := new(chunkReader)
	r.start(h.size)
	for pause := stop - reach; pause < stop; pause += stride {
		if r.resume(s.dst, s.src, pause) != nil {
			break
		}
		if len(copies) == 0 || copies[len(copies)-1].at != r.at {
			saved := *r
			copies = append(copies, &saved)
		}
	}
	s.work.Spend(inputCost * stop)
	// A trial writes only past the output of its copy, which the earlier copies do not need.
	for _, saved := range slices.Backward(copies) {
		bit, ok := s.tryBytes(saved.at, stop, func() bool {
			*r = *saved
			err := r.resume(s.dst, s.src, len(s.src))
			s.work.Spend(trialCost + inputCost*(r.at-saved.at) + (r.done-saved.done)/8)
			return err == nil && s.isValid()
		})
		if ok {
			return bit, true
		}
		stop = saved.at
	}
	return 0, false
}

// inTrailerOrPlainChunk is for chunks that decode, to data, and end at the offset end.
func (s *search) inTrailerOrPlainChunk(h xzHeader, end int, data []byte) (int, bool) {
	if h.filter != nil {
		h.filter(data)
	}
	got, want := s.src[end:], h.trailer(end, data)
	if bit, ok := s.tryBytes(end, len(s.src), func() bool { return bytes.Equal(got, want) && s.isValid() }); ok {
		return bit, true
	}
	checkAt := -end & 3
	if h.check != crc32Check || len(got) < checkAt+crc32.Size {
		return 0, false
	}
	flip, found := bitflip.IEEE.Locate(len(data), le.Uint32(want[checkAt:]), le.Uint32(got[checkAt:]))
	if !found || flip.InChecksum {
		return 0, false
	}
	// The chunk that gives that byte is the first to reach past it.
	r := new(chunkReader)
	for r.start(h.size); r.done <= flip.Byte; {
		if r.resume(s.trial, s.src, r.at) != nil {
			return 0, false
		}
	}
	bit := 8*(r.at-(r.done-flip.Byte)) + bits.TrailingZeros8(flip.Mask)
	return bit, s.src[r.header] < packedChunk && s.try(bit, s.isValid)
}
