package squashfs

import (
	"bytes"
	"errors"
	"io"

	"github.com/klauspost/compress/zlib"
	"github.com/mikelolasagasti/xz"

	"flashck/internal/codec"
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
	name string // as mksquashfs has it
	// decode gives how much of dst it filled. With an error, that is what it decoded before it stopped.
	decode func(dst, src []byte) (int, error)
	// checksummed is set if a stream that decodes is known to be right.
	checksummed bool
}

var compressors = map[compression]*compressor{
	gzipCompression: {name: "gzip", decode: decodeZlib, checksummed: true},
	lzmaCompression: {name: "lzma", decode: decodeLZMA},
	lzoCompression:  {name: "lzo", decode: codec.LZOUpTo},
	xzCompression:   {name: "xz", decode: decodeXZ, checksummed: true},
	lz4Compression:  {name: "lz4", decode: codec.LZ4UpTo},
	zstdCompression: {name: "zstd", decode: codec.ZstdUpTo},
}

func decodeZlib(dst, src []byte) (int, error) {
	r, err := zlib.NewReader(bytes.NewReader(src))
	if err != nil {
		return 0, err
	}
	return drain(dst, r)
}

func decodeXZ(dst, src []byte) (int, error) {
	r, err := xz.NewReader(bytes.NewReader(src), 1<<maxBlockLog)
	if err != nil {
		return 0, err
	}
	return drain(dst, r)
}

func drain(dst []byte, r io.Reader) (int, error) {
	all, err := io.ReadAll(io.LimitReader(r, int64(len(dst))+1))
	if len(all) > len(dst) {
		err = codec.ErrLength
	}
	return copy(dst, all), err
}

func decodeLZMA(dst, src []byte) (int, error) {
	const sizeAt, headerSize = 5, 13
	if len(src) <= headerSize || le.Uint64(src[sizeAt:]) > uint64(len(dst)) {
		return 0, errors.New("invalid LZMA header")
	}
	dst = dst[:le.Uint64(src[sizeAt:])]
	n := codec.MicroLZMAPrefix(dst, append([]byte{^src[0]}, src[headerSize+1:]...))
	if n < len(dst) {
		return n, codec.ErrLength
	}
	return n, nil
}
