package ewf

import (
	"bufio"
	"errors"
	"hash/adler32"
	"io"

	"github.com/klauspost/compress/zlib"

	"flashck/internal/region"
)

// A chunk starts where its span does, and ends in it.
type chunk struct {
	region.Span
	deflated bool
}

// decoder reads chunks, and reuses its buffers.
type decoder struct {
	in      *bufio.Reader
	inflate io.ReadCloser
	buffer  []byte
}

func newDecoder(chunkSize int64) *decoder {
	return &decoder{in: bufio.NewReader(nil), buffer: make([]byte, chunkSize+checksumSize)}
}

// decode gives what it can of a chunk of at most size bytes, and the offset where that ends.
// The data is valid until the next call.
func (d *decoder) decode(r region.Region, c chunk, size int64) (data []byte, end int64, valid bool) {
	if !c.deflated {
		b := d.buffer[:region.Read(r, d.buffer[:min(size+checksumSize, c.Len())], c.Start)]
		data = b[:max(len(b)-checksumSize, 0)]
		return data, c.Start + int64(len(b)), len(data) > 0 && adler32.Checksum(data) == le.Uint32(b[len(data):])
	}
	file := io.NewSectionReader(r, c.Start, c.Len())
	if d.in.Reset(file); !d.restart() {
		return nil, c.Start, false
	}
	n, err := 0, error(nil)
	for n <= int(size) && err == nil {
		var more int
		more, err = d.inflate.Read(d.buffer[n : size+1])
		n += more
	}
	read, _ := file.Seek(0, io.SeekCurrent)
	return d.buffer[:min(n, int(size))], c.Start + read - int64(d.in.Buffered()), errors.Is(err, io.EOF) && n > 0 && n <= int(size)
}

func (d *decoder) restart() bool {
	if resetter, ok := d.inflate.(zlib.Resetter); ok {
		return resetter.Reset(d.in, nil) == nil
	}
	inflate, err := zlib.NewReader(d.in)
	if err == nil {
		d.inflate = inflate
	}
	return err == nil
}

// walk finds the chunks of a sectors section without its table, as far as their checksums hold.
// The table comes after them, so a file that is cut short has none for its last chunks.
func (d *decoder) walk(r region.Region, span region.Span, size int64) (chunks []chunk, whole bool) {
	for !span.Empty() {
		c := chunk{span, true}
		_, end, valid := d.decode(r, c, size)
		if !valid {
			c.deflated = false
			_, end, valid = d.decode(r, c, size)
		}
		if !valid {
			return chunks, false
		}
		c.End, span.Start = end, end
		chunks = append(chunks, c)
	}
	return chunks, true
}
