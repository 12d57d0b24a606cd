// Package region is the one way that flashck reads and edits bytes.
//
// A layer (a NAND page layout, a partition, a UBI volume) presents part of one Region as
// another. Reads go down through the layers to the dump. Writes go down too, but end in an
// Overlay, so nothing that a repair does reaches the dump until it has been checked.
package region

import (
	"bytes"
	"errors"
	"io"
)

// Region is a sized run of bytes that knows where it came from. Reads may run concurrently;
// a write may not run beside anything else.
type Region interface {
	// ReadAt fails only at the end of the region. Bytes that the medium would not give, or that
	// ECC could not correct, are returned as well as they are known, and listed by Doubtful.
	io.ReaderAt
	// WriteAt makes later reads return p, and keeps the layer's own rules (ECC, headers). A
	// region that ends where its file does grows by a write that starts at or before its end.
	io.WriterAt
	Size() int64
	// Origin gives the offset in the dump of the byte at off, if it has one.
	Origin(off int64) (int64, bool)
	// Doubtful gives the parts of s that cannot be trusted, among the bytes read so far.
	Doubtful(s Span) Spans
}

var (
	// ErrReadOnly is returned by a write that no Overlay caught.
	ErrReadOnly = errors.New("this layer cannot be edited")
	// ErrNoRoom is returned by a write past the end of a region that cannot grow.
	ErrNoRoom = errors.New("the edit lies past the end of the region")
)

// Erased is what a byte of flash reads as after an erase.
const Erased = 0xFF

// Whole is the span of all of r.
func Whole(r Region) Span { return Span{0, r.Size()} }

// Read fills p from off and returns how many bytes r holds there. The rest of p is zeroed.
func Read(r Region, p []byte, off int64) int {
	n := 0
	if off >= 0 && off < r.Size() {
		n, _ = r.ReadAt(p, off)
	}
	clear(p[n:])
	return n
}

// ReadFlash is Read for flash, where what a short dump leaves out reads as erased.
func ReadFlash(r Region, p []byte, off int64) int {
	n := Read(r, p, off)
	Erase(p[n:])
	return n
}

// HasAt reports whether r has the given bytes at off.
func HasAt(r io.ReaderAt, off int64, want []byte) bool {
	got := make([]byte, len(want))
	n, _ := r.ReadAt(got, off)
	return bytes.Equal(got[:n], want)
}

// Write is WriteAt without the count.
func Write(r Region, p []byte, off int64) error {
	_, err := r.WriteAt(p, off)
	return err
}

// Clip cuts a read down to a region of the given size, and gives the error ReadAt owes for it.
func Clip(p []byte, off, size int64) ([]byte, error) {
	switch {
	case off < 0 || off > size:
		return nil, io.EOF
	case int64(len(p)) > size-off:
		return p[:size-off], io.EOF
	}
	return p, nil
}

var erasedRun = bytes.Repeat([]byte{Erased}, 4096)

// Erase sets every byte of p to Erased.
func Erase(p []byte) {
	for len(p) > 0 {
		p = p[copy(p, erasedRun):]
	}
}

// IsErased reports whether every byte of p is Erased.
func IsErased(p []byte) bool { return len(p) == 0 || p[0] == Erased && isUniform(p) }

// IsZero reports whether every byte of p is zero.
func IsZero(p []byte) bool { return len(p) == 0 || p[0] == 0 && isUniform(p) }

func isUniform(p []byte) bool { return bytes.Equal(p[1:], p[:len(p)-1]) }

// TrimErased returns p without its erased tail.
func TrimErased(p []byte) []byte {
	const stride = 256
	for len(p) >= stride && IsErased(p[len(p)-stride:]) {
		p = p[:len(p)-stride]
	}
	for len(p) > 0 && p[len(p)-1] == Erased {
		p = p[:len(p)-1]
	}
	return p
}
