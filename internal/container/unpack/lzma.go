package unpack

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/bits"

	"github.com/ulikunitz/xz/lzma"
)

// lzmaHeader starts a .lzma file, which has no magic number and no checksum.
type lzmaHeader struct {
	Properties uint8
	DictSize   uint32
	Size       int64 // -1 if an end marker tells
	FirstByte  uint8 // of the range coder, which always starts with a zero
}

// parseLZMAHeader accepts only what the usual encoders write, as little else tells it from other data.
func parseLZMAHeader(head []byte) (h lzmaHeader, ok bool) {
	const mostContextBits, smallestDict, largestSize = 4, 4096, 1 << 38
	if _, err := binary.Decode(head, binary.LittleEndian, &h); err != nil {
		return h, false
	}
	lc, lp, pb := h.Properties%9, h.Properties/9%5, h.Properties/45
	validProperties := h.Properties != 0 && lc+lp <= mostContextBits && pb <= mostContextBits
	odd := h.DictSize >> bits.TrailingZeros32(h.DictSize)
	validDict := h.DictSize >= smallestDict && (odd == 1 || odd == 3)
	validSize := h.Size == -1 || h.Size > 0 && h.Size < largestSize
	return h, validProperties && validDict && validSize && h.FirstByte == 0
}

var errWindow = errors.New("the window is too large")

func (u *unpacker) lzma() error {
	head, _ := u.in.Peek(HeadSize)
	if h, _ := parseLZMAHeader(head); h.Size > 0 && !u.out.Expect(uint64(h.Size)) {
		return u.out.Err()
	}
	stream, err := newLZMAReader(u.in)
	if err != nil {
		return err
	}
	if err := u.out.Fill(stream); err != nil {
		return err
	}
	return u.endOfFile()
}

// lzmaReader also gives the bytes that the library holds back when it fails: up to a whole dictionary of them.
type lzmaReader struct {
	decoder *lzma.Reader
	in      *closableInput
	failure error
}

func newLZMAReader(in *bufio.Reader) (*lzmaReader, error) {
	r := &lzmaReader{in: &closableInput{Reader: in}}
	var err error
	r.decoder, err = lzma.ReaderConfig{DictCap: MaxWindow}.NewReader(r.in)
	if _, tooLarge := errors.AsType[*lzma.ErrDictSize](err); tooLarge {
		return nil, errWindow
	}
	if errors.Is(err, io.EOF) {
		return nil, io.ErrUnexpectedEOF
	}
	return r, err
}

// newLZMAStart reads only so many bytes. It states a dictionary no larger than those, as the library fills all of one before it gives any.
func newLZMAStart(in *bufio.Reader, length int) (*lzmaReader, error) {
	head := make([]byte, HeadSize)
	if _, err := io.ReadFull(in, head); err != nil {
		return nil, err
	}
	binary.LittleEndian.PutUint32(head[1:], uint32(max(length, lzma.MinDictCap)))
	return newLZMAReader(bufio.NewReader(io.MultiReader(bytes.NewReader(head), in)))
}

func (r *lzmaReader) Read(p []byte) (int, error) {
	n, err := r.decoder.Read(p)
	switch {
	case r.failure != nil && n == 0:
		return 0, r.failure
	case r.failure != nil:
		return n, nil
	case err != nil && !errors.Is(err, io.EOF):
		r.failure, r.in.closed = err, true
		return n, nil
	}
	return n, err
}

type closableInput struct {
	*bufio.Reader
	closed bool
}

func (in *closableInput) ReadByte() (byte, error) {
	if in.closed {
		return 0, io.EOF
	}
	return in.Reader.ReadByte()
}
