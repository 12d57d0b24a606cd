package lzma

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"hash/crc64"
)

// An xz stream of one block, which is all that a filesystem writes:
//
//	stream header | block header | LZMA2 chunks | padding | check | index | footer
//
// The check covers the output. Each header, the index and the footer has a CRC-32 of its own.

// XZMagic starts every stream.
const XZMagic = "\xfd7zXZ\x00"

const (
	streamHeaderSize = 12
	lzma2Filter      = 0x21

	noCheck, crc32Check, crc64Check, sha256Check = 0, 1, 4, 10
)

var le = binary.LittleEndian

var (
	errXZHeader  = errors.New("the xz header is invalid")
	errXZFilter  = errors.New("the xz stream needs a filter or a check that Linux does not have")
	errXZTrailer = errors.New("the xz stream fails its checksum")
)

type xzHeader struct {
	check byte
	// size is the offset of the first chunk.
	size   int
	filter filter // may be nil
}

func hasCRC(b []byte) bool {
	data := len(b) - crc32.Size
	return crc32.ChecksumIEEE(b[:data]) == le.Uint32(b[data:])
}

func readXZHeader(src []byte) (h xzHeader, _ error) {
	const filterCountMask, reservedFlags, hasCompressedSize, hasUncompressedSize = 0x03, 0x3C, 0x40, 0x80
	if len(src) <= streamHeaderSize || string(src[:len(XZMagic)]) != XZMagic || !hasCRC(src[len(XZMagic):streamHeaderSize]) {
		return h, errXZHeader
	}
	h.check, h.size = src[len(XZMagic)+1], streamHeaderSize+4*(int(src[streamHeaderSize])+1)
	if h.size > len(src) || src[streamHeaderSize] == 0 || !hasCRC(src[streamHeaderSize:h.size]) {
		return h, errXZHeader
	}
	flags, fields := src[streamHeaderSize+1], bytes.NewReader(src[streamHeaderSize+2:h.size-crc32.Size])
	number := func() uint64 {
		n, _ := binary.ReadUvarint(fields) // what is missing reads as zero, which is no filter
		return n
	}
	for _, size := range []byte{hasCompressedSize, hasUncompressedSize} {
		if flags&size != 0 {
			number() // the index has it too
		}
	}
	if flags&filterCountMask == 1 {
		h.filter = filters[number()]
		if hasProperties := number() != 0; h.filter == nil || hasProperties {
			return h, errXZFilter
		}
	}
	knownCheck := h.check == noCheck || h.check == crc32Check || h.check == crc64Check || h.check == sha256Check
	if flags&filterCountMask > 1 || flags&reservedFlags != 0 || number() != lzma2Filter || !knownCheck {
		return h, errXZFilter
	}
	return h, nil
}

// XZHasChecksum reports whether the stream's header promises a check of what it decodes to.
func XZHasChecksum(src []byte) bool {
	return len(src) > streamHeaderSize && src[len(XZMagic)+1] != noCheck
}

// trailer is all that must follow the chunks, which end at offset end and give data.
func (h xzHeader) trailer(end int, data []byte) []byte {
	padded := func(b []byte, length int) []byte { return append(b, make([]byte, -length&3)...) }
	var check []byte
	switch h.check {
	case crc32Check:
		check = le.AppendUint32(nil, crc32.ChecksumIEEE(data))
	case crc64Check:
		check = le.AppendUint64(nil, crc64.Checksum(data, crc64.MakeTable(crc64.ECMA)))
	case sha256Check:
		sum := sha256.Sum256(data)
		check = sum[:]
	}
	index := binary.AppendUvarint([]byte{0, 1}, uint64(end-streamHeaderSize+len(check))) // a marker, and one record
	index = binary.AppendUvarint(index, uint64(len(data)))
	index = padded(index, len(index))
	index = le.AppendUint32(index, crc32.ChecksumIEEE(index))
	footer := append(le.AppendUint32(nil, uint32(len(index)/4-1)), 0, h.check)
	return bytes.Join([][]byte{padded(nil, end), check, index, le.AppendUint32(nil, crc32.ChecksumIEEE(footer)), footer, []byte("YZ")}, nil)
}

// XZ decodes a stream of one block that fills src, and returns how much of dst it filled. With an
// error, that is what it decoded before it stopped. It may write to the rest of dst too.
func XZ(dst, src []byte) (int, error) {
	n, size, err := FirstXZ(dst, src)
	if err == nil && size != len(src) {
		err = errEnd
	}
	return n, err
}

// FirstXZ is XZ for a stream that other bytes may follow. It also gives the size of the stream.
func FirstXZ(dst, src []byte) (n, size int, _ error) {
	h, err := readXZHeader(src)
	if err != nil {
		return 0, 0, err
	}
	r := readers.Get().(*chunkReader)
	defer readers.Put(r)
	r.start(h.size)
	err = r.resume(dst, src, len(src))
	if h.filter != nil {
		h.filter(dst[:r.done])
	}
	if err != nil {
		return r.done, 0, err
	}
	trailer := h.trailer(r.at, dst[:r.done])
	if !bytes.HasPrefix(src[r.at:], trailer) {
		err = errXZTrailer
	}
	return r.done, r.at + len(trailer), err
}
