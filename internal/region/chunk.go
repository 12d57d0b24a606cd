package region

import (
	"bytes"
	"fmt"
	"os"
	"sync/atomic"

	"flashck/internal/scratch"
)

const (
	chunkSize = 4096
	// chunksInMemory is how many an overlay holds before it starts a temporary file.
	chunksInMemory = 8 << 20 / chunkSize
)

// A chunk is an edited part of an overlay. It is in memory, in a slot of the file, or erased: wiping a large area costs nothing.
type chunk struct {
	data      *[chunkSize]byte
	slot      int32 // counts from 1
	erased    bool
	lastWrite uint32
	baseSum   uint32 // of what the base held here at the first write
}

// chunkStore keeps the bytes of chunks. The collector closes its file.
type chunkStore struct {
	inMemory int
	file     *os.File
	slots    int32
	// fileFailed leaves all further chunks in memory, so that a repair needs no room for temporary files.
	fileFailed bool
	lost       atomic.Pointer[error]
}

func (s *chunkStore) put(c *chunk, content []byte) {
	c.erased = IsErased(content)
	switch {
	case c.erased:
	case c.data != nil:
		copy(c.data[:], content)
	case s.inMemory < chunksInMemory || !s.spill(c, content):
		c.data = (*[chunkSize]byte)(bytes.Clone(content))
		s.inMemory++
	}
}

func (s *chunkStore) spill(c *chunk, content []byte) bool {
	var err error
	if s.file == nil && !s.fileFailed {
		s.file, err = scratch.Create()
		s.fileFailed = err != nil
	}
	if s.fileFailed {
		return false
	}
	if c.slot == 0 {
		s.slots++
		c.slot = s.slots
	}
	_, err = s.file.WriteAt(content, c.fileOffset())
	s.fileFailed = err != nil
	return err == nil
}

func (c *chunk) fileOffset() int64 { return int64(c.slot-1) * chunkSize }

// get fills p, or as much of it as the chunk has, from an offset within the chunk.
func (s *chunkStore) get(c chunk, p []byte, within int) {
	p = p[:min(len(p), chunkSize-within)]
	switch {
	case c.erased:
		Erase(p)
	case c.data != nil:
		copy(p, c.data[within:])
	default:
		if _, err := s.file.ReadAt(p, c.fileOffset()+int64(within)); err != nil {
			s.lost.Store(new(fmt.Errorf("the temporary file that holds the repair cannot be read: %w", err)))
		}
	}
}

// Err is set once an edit could not be read back. What the overlay has given since is not to be written anywhere.
func (o *Overlay) Err() error {
	if err := o.store.lost.Load(); err != nil {
		return *err
	}
	return nil
}
