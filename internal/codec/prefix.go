package codec

import (
	"bytes"
	"io"
	"sync"

	"github.com/anchore/go-lzo"
	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/zstd"
)

// maxZstdWindow is the largest window that a frame may ask of ZstdPrefix. Linux allows 1 MiB.
const maxZstdWindow = 16 << 20

// LZOPrefix decodes an LZO stream up to its first fault, and returns how many bytes it decoded.
func LZOPrefix(dst, src []byte) int {
	n, _ := lzo.Decompress(src, dst)
	return min(max(n, 0), len(dst))
}

// DeflatePrefix decodes the start of a raw deflate stream, and returns how many bytes it decoded.
func DeflatePrefix(dst, src []byte) int {
	in := inflaters.Get().(*inflater)
	defer inflaters.Put(in)
	in.source.Reset(src)
	if in.decoder.(flate.Resetter).Reset(&in.source, nil) != nil {
		return 0
	}
	n, _ := io.ReadFull(in.decoder, dst)
	return n
}

var zstdStreams sync.Pool

// ZstdPrefix decodes the start of a zstd frame, and returns how many bytes it decoded.
func ZstdPrefix(dst, src []byte) int {
	decoder, pooled := zstdStreams.Get().(*zstd.Decoder)
	if !pooled {
		var err error
		decoder, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return 0
		}
	}
	defer zstdStreams.Put(decoder)
	if decoder.Reset(bytes.NewReader(src)) != nil {
		return 0
	}
	n, _ := io.ReadFull(decoder, dst)
	return n
}
