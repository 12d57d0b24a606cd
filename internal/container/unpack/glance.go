package unpack

import (
	"bufio"
	"compress/bzip2"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"
	"github.com/pierrec/lz4/v4"

	"flashck/internal/container"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// HoldsImage reports whether r is a stream that unpacks to an image, going by its first bytes alone.
func HoldsImage(formats []layer.Format, r region.Region) bool {
	head := make([]byte, container.GlanceSize)
	head = head[:ReadStart(r, codecOf(r), head)]
	return container.LooksLikeImage(formats, head) || Detect(head) != ""
}

// ReadStart unpacks as much of r as fills head, and returns how much that is.
func ReadStart(r region.Region, codec Codec, head []byte) int {
	var stream io.Reader
	var err error
	in := bufio.NewReader(io.NewSectionReader(r, 0, r.Size()))
	switch codec {
	case Gzip:
		stream, err = gzip.NewReader(in)
	case XZ:
		stream, err = xz.NewReader(in, MaxWindow)
	case Bzip2:
		stream = bzip2.NewReader(in)
	case LZMA:
		stream, err = newLZMAStart(in, len(head))
	case LZ4:
		stream = lz4.NewReader(in)
	case Deflate:
		stream = flate.NewReader(in)
	case Zstd:
		frames, err := zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(MaxWindow))
		if err != nil {
			return 0
		}
		defer frames.Close()
		stream = frames
	}
	if stream == nil || err != nil {
		return 0
	}
	n, _ := io.ReadFull(stream, head)
	return n
}
