package scan

import (
	"fmt"
	"io"

	"flashck/internal/region"
)

// Open is Find for the size bytes of r, such as an open file. It writes nothing, and r must stay
// open for as long as the result is used. See NewRegion for what r must allow.
func Open(r io.ReaderAt, size int64, o Options) (*Result, error) {
	if size < 0 {
		return nil, fmt.Errorf("a dump cannot have %d bytes", size)
	}
	return Find(NewRegion(r, size), o)
}

// Region is a run of bytes: a dump, or what a layer makes of a part of one.
type Region = region.Region

// NewRegion gives the size bytes of r as a Region that cannot be written, for Options.Devices or
// the plan of a repair. Several goroutines read r at once. What r fails to read counts as damage at that place.
func NewRegion(r io.ReaderAt, size int64) Region { return region.NewSource(r, max(size, 0)) }
