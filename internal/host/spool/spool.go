// Package spool keeps what cannot be read in place (a pipe, a compressed stream) in a temporary
// file that vanishes when it is closed or the process dies.
package spool

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"

	"flashck/internal/display"
	"flashck/internal/region"
	"flashck/internal/scratch"
)

// DefaultLimit is the most that a run keeps in temporary files, unless told otherwise.
const DefaultLimit = 64 << 30

// holeSize is the length of the blank runs that cost no disk space.
const holeSize = 64 << 10

// LimitError means that a Budget would have been overdrawn.
type LimitError struct{ Limit int64 }

func (e *LimitError) Error() string {
	return fmt.Sprintf("the input unpacks to more than %s; if that is expected, raise --max-unpacked", display.Size(e.Limit))
}

// Budget is the bytes that several files may hold between them.
type Budget struct {
	Limit int64
	spent int64
}

// Spend takes size bytes from the budget, or returns a *LimitError.
func (b *Budget) Spend(size int64) error {
	if size > b.Limit-b.spent {
		return &LimitError{b.Limit}
	}
	b.spent += size
	return nil
}

// File is a temporary file, written either by Fill or by WriteAt. Its first failure sticks, and
// Err tells it from a failure of the data's source.
type File struct {
	file   *os.File
	size   int64
	budget *Budget
	erased region.Spans // holes that read as 0xFF
	err    error
}

// Create makes an empty file that may grow as far as the budget goes.
func Create(budget *Budget) (*File, error) {
	file, err := scratch.Create()
	if err != nil {
		return nil, diskError(err)
	}
	return &File{file: file, budget: budget}, nil
}

func diskError(err error) error {
	if pathError, ok := errors.AsType[*os.PathError](err); ok {
		err = pathError.Err
	}
	return fmt.Errorf("cannot write a temporary file in %s: %w; set TMPDIR to a folder with room", os.TempDir(), err)
}

// Size is the offset past the last byte written.
func (f *File) Size() int64 { return f.size }

// Err is the first failure to write.
func (f *File) Err() error { return f.err }

// Close deletes the file.
func (f *File) Close() error { return f.file.Close() }

// Expect fails the file at once if size more bytes would not fit.
func (f *File) Expect(size uint64) bool {
	if f.err == nil && size > uint64(f.budget.Limit-f.budget.spent) {
		f.err = &LimitError{f.budget.Limit}
	}
	return f.err == nil
}

// Room is how many more bytes would fit.
func (f *File) Room() int64 { return f.budget.Limit - f.budget.spent }

// grow reports whether the file may reach end.
func (f *File) grow(end int64) bool {
	if f.err == nil && end > f.size {
		f.err = f.budget.Spend(end - f.size)
		if f.err == nil {
			f.size = end
		}
	}
	return f.err == nil
}

// WriteAt may leave a gap, which reads as zeros.
func (f *File) WriteAt(p []byte, off int64) (int, error) {
	if len(p) > 0 && f.grow(off+int64(len(p))) {
		if _, err := f.file.WriteAt(p, off); err != nil {
			f.err = diskError(err)
		}
	}
	if f.err != nil {
		return 0, f.err
	}
	return len(p), nil
}

// extend appends p, and leaves holes for its blank parts: most of a flash dump can be erased.
func (f *File) extend(p []byte) error {
	for part := range slices.Chunk(p, holeSize) {
		span := region.SpanOf(f.size, int64(len(part)))
		if erased := region.IsErased(part); !erased && !region.IsZero(part) {
			_, _ = f.WriteAt(part, f.size) // f keeps the error
		} else if f.grow(span.End) && erased {
			f.erased = f.erased.Add(span)
		}
	}
	return f.err
}

// Appender writes to the end of the file, as Fill does.
func (f *File) Appender() io.Writer { return appender{f} }

type appender struct{ *File }

func (a appender) Write(p []byte) (int, error) {
	if err := a.extend(p); err != nil {
		return 0, err
	}
	return len(p), nil
}

// ReadAt gives what was written.
func (f *File) ReadAt(p []byte, off int64) (int, error) {
	p, short := region.Clip(p, off, f.size)
	if len(p) == 0 {
		return 0, short
	}
	n, err := f.file.ReadAt(p, off)
	if err != nil && !errors.Is(err, io.EOF) {
		return n, err
	}
	clear(p[n:]) // a hole at the end was never written
	for _, hole := range f.erased.Within(region.SpanOf(off, int64(len(p)))) {
		region.Erase(p[hole.Start-off : hole.End-off])
	}
	return len(p), short
}

type fillBuffer [16 * holeSize]byte

// fillBuffers are shared, as Fill is called for each member of a stream or an archive, and those can be tiny.
var fillBuffers = sync.Pool{New: func() any { return new(fillBuffer) }}

// Fill appends all of r. It keeps what r gave before an error.
func (f *File) Fill(r io.Reader) error {
	buffer := fillBuffers.Get().(*fillBuffer)
	defer fillBuffers.Put(buffer)
	for {
		n, err := 0, error(nil)
		for n < len(buffer) && err == nil {
			var more int
			more, err = r.Read(buffer[n:])
			n += more
		}
		if err := f.extend(buffer[:n]); err != nil {
			return err
		}
		if err == io.EOF { //nolint:errorlint // a decoder that wraps EOF has not reached a clean end
			return nil
		}
		if err != nil {
			return err
		}
	}
}
