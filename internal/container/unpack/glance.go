package unpack

import (
	"bufio"
	"compress/bzip2"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"

	"flashck/internal/container"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// HoldsImage reports whether r is a stream that unpacks to an image, going by its first bytes alone.
func HoldsImage(formats []layer.Format, r region.Region) bool {
	head := make([]byte, container.GlanceSize)
	head = head[:readStart(r, head)]
	return container.LooksLikeImage(formats, head) || Detect(head) != ""
}

// readStart unpacks as much of r as fills head, and returns how much that is.
func readStart(r region.Region, head []byte) int {
	var stream io.Reader
	var err error
	in := bufio.NewReader(io.NewSectionReader(r, 0, r.Size()))
	switch codecOf(r) {
	case Gzip:
		stream, err = gzip.NewReader(in)
	case XZ:
		stream, err = xz.NewReader(in, MaxWindow)
	case Bzip2:
		stream = bzip2.NewReader(in)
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
