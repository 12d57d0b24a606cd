package uboot

import (
	"bufio"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/ulikunitz/xz/lzma"
)

const (
	largestKernel     = 64 << 20
	largestDictionary = 64 << 20
)

// unpacking is how the decoding of a payload went. Neither flag is set if that says nothing about
// the data: it is not packed, packed in another way, or too large.
type unpacking struct {
	ended, broken bool
	read          int64
}

// unpack decodes the two compressions that the kernels of routers have.
func unpack(out io.Writer, data io.Reader, compression string) unpacking {
	counted := &io.LimitedReader{R: data, N: 1 << 62}
	in := bufio.NewReader(counted)
	var decoded io.Reader
	var err error
	switch head, _ := in.Peek(lzma.HeaderLen); {
	case compression == "gzip":
		var stream *gzip.Reader
		stream, err = gzip.NewReader(in)
		if err == nil {
			stream.Multistream(false)
		}
		decoded = stream
	case compression == "lzma" && len(head) == lzma.HeaderLen && lzma.ValidHeader(head) && le.Uint32(head[1:]) <= largestDictionary:
		decoded, err = lzma.NewReader(in)
	}
	if decoded == nil || err != nil {
		return unpacking{}
	}
	_, err = io.CopyN(out, decoded, largestKernel)
	ended := errors.Is(err, io.EOF)
	return unpacking{ended: ended, broken: err != nil && !ended, read: 1<<62 - counted.N - int64(in.Buffered())}
}
