package squashfs

import (
	"bytes"
	"math/bits"

	"flashck/internal/codec"
	"flashck/internal/codec/bitflip"
	"flashck/internal/codec/inflate"
	"flashck/internal/codec/lzma"
)

// compression is the superblock's number for a compressor.
type compression uint16

const (
	gzipCompression compression = 1 + iota
	lzmaCompression
	lzoCompression
	xzCompression
	lz4Compression
	zstdCompression
)

type compressor struct {
	id   compression
	name string // as mksquashfs has it
	// decode gives how much of dst it filled. With an error, that is what it decoded before it stopped.
	decode func(dst, src []byte) (int, error)
	// addsZeros is set if decode cannot tell where the data ends, and may give zeros after it.
	addsZeros bool
	// hasHeader is nil if a stream may start with anything.
	hasHeader func(src []byte) bool

	// The rest is set if streams have a checksum.
	hasChecksum func(src []byte) bool
	// correct finds one flipped bit. The stream decodes to length bytes, or if that is zero, to at most limit.
	correct func(src []byte, length, limit int, work *bitflip.Work) (bitflip.Answer, bool)
	// first decodes the stream that src starts with, and gives its size too.
	first func(dst, src []byte) (n, size int, err error)
}

// compressors has those whose streams are easiest to tell first.
var compressors = []*compressor{
	{
		id: gzipCompression, name: "gzip", decode: inflate.Zlib, hasHeader: inflate.HasHeader,
		hasChecksum: func([]byte) bool { return true }, correct: inflate.Correct, first: inflate.First,
	},
	{
		id: xzCompression, name: "xz", decode: lzma.XZ, hasHeader: startsWith(lzma.XZMagic), hasChecksum: lzma.XZHasChecksum, first: lzma.FirstXZ,
		correct: func(src []byte, _, limit int, work *bitflip.Work) (bitflip.Answer, bool) {
			bit, found := lzma.CorrectXZ(src, limit, work)
			return bitflip.Answer{Bit: bit}, found // CRC-32 leaves next to nothing to chance
		},
	},
	{id: zstdCompression, name: "zstd", decode: codec.ZstdUpTo, hasHeader: startsWith("\x28\xb5\x2f\xfd")},
	{id: lzmaCompression, name: "lzma", decode: lzma.Alone},
	// Some vendors leave the length out of the header.
	{id: lzmaCompression, name: "lzma", decode: lzma.Unsized, addsZeros: true},
	{id: lzoCompression, name: "lzo", decode: codec.LZOUpTo},
	{id: lz4Compression, name: "lz4", decode: codec.LZ4UpTo},
}

func startsWith(magic string) func([]byte) bool {
	return func(src []byte) bool { return bytes.HasPrefix(src, []byte(magic)) }
}

// compressorOf gives nil for a number that is not known.
func compressorOf(id compression) *compressor {
	for _, c := range compressors {
		if c.id == id {
			return c
		}
	}
	return nil
}

// mayBeNumbered allows for vendors. They ship LZMA under any number, and xz under that of another compressor.
func (c *compressor) mayBeNumbered(id compression) bool {
	isOneFlip := bits.OnesCount16(uint16(c.id^id)) == 1
	return c.id == lzmaCompression || c.id == xzCompression && compressorOf(id) != nil && !isOneFlip
}

// gives reports whether a block that decoded to n bytes has the right length.
func (c *compressor) gives(n, length int) bool { return n == length || c.addsZeros && n > length }
