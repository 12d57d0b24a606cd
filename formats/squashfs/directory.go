package squashfs

import (
	"errors"
	"fmt"

	"flashck/internal/display"
	"flashck/internal/region"
	"flashck/internal/tree"
)

const (
	runHeaderSize = 12
	maxRunLength  = 256
)

// A run is a directory header and its entries, whose inodes all start in one block. A directory's listing is a series of runs.
type run struct {
	span    region.Span // positions in the directory table
	entries []entry
}

type entry struct {
	name        string
	inode       ref
	inodeNumber uint32
	kind        inodeType
	condition   condition
}

var errListingEnds = errors.New("it ends in the middle of an entry")

// readRun gives the entries before the error too.
func readRun(c *cursor) (run, error) {
	r := run{span: positions(c.at, c.at)}
	count, startBlock, inodeNumber := c.u32(), c.u32(), c.u32()
	if count >= maxRunLength {
		return r, fmt.Errorf("a header counts %s entries", display.Number(uint64(count)+1))
	}
	for range count + 1 {
		e, err := readEntry(c, int64(startBlock), inodeNumber)
		if err != nil {
			return r, err
		}
		r.entries, r.span.End = append(r.entries, e), int64(c.at)
	}
	return r, nil
}

func readEntry(c *cursor, startBlock int64, baseNumber uint32) (entry, error) {
	from := c.at
	offset, delta, kind, size := c.u16(), int16(c.u16()), inodeType(c.u16()), c.u16()
	if kind > lastType { // Linux takes only the basic types, and some writers store the extended ones
		kind -= lastType
	}
	if !c.short && (offset >= metadataSize || !kind.isValid() || size >= maxNameLength) {
		return entry{}, fmt.Errorf("an entry has offset %d, type %d and a name of %d bytes", offset, kind, int(size)+1)
	}
	e := entry{name: string(c.bytes(int64(size) + 1)), inode: refOf(startBlock, int(offset)), inodeNumber: baseNumber + uint32(delta), kind: kind}
	if c.short {
		return entry{}, errListingEnds
	}
	if !tree.ValidName(e.name) {
		return entry{}, errors.New("an entry has a name that no file can have")
	}
	if c.table.uncertain.Overlaps(positions(from, c.at)) {
		e.condition = uncertain
	}
	return e, nil
}

// describes reports whether the entry agrees with an inode.
func (e *entry) describes(in *inode) bool {
	return e.inodeNumber == in.inodeNumber && e.kind == in.kind
}

// list reads a directory's listing as far as it is valid, and follows its entries.
func (s *surveyor) list(dir *inode) {
	if dir.listingSize() == 0 {
		return
	}
	c := s.directories.seek(dir.listing)
	c.limit(dir.listingSize())
	if !s.spend(int64(c.end - c.at)) {
		return
	}
	last, index := "", dir.index
	for int64(c.at-c.from) < dir.listingSize() {
		r, err := readRun(&c)
		s.listed = append(s.listed, r.span)
		if len(index) > 0 && len(r.entries) > 0 && s.indexes(index[0], c.from, r) {
			index = index[1:]
		}
		for _, e := range r.entries {
			if e.name <= last {
				s.blame(max(e.condition, dir.condition), directoryInvalid, dir, "has names out of order, so Linux may not find them")
			}
			last = e.name
			s.follow(tree.ID(dir.ref), e)
		}
		if err != nil {
			s.interrupted = append(s.interrupted, interruption{tree.ID(dir.ref), dir.listing, region.SpanOf(int64(c.from), dir.listingSize()), last})
			s.doubt(tree.ID(dir.ref), "some of its entries may be lost")
			s.blameLoss(max(c.condition(), dir.condition), directoryInvalid, dir, "has a listing that cannot be read to its end: %v", err)
			return
		}
	}
	if len(index) > 0 {
		s.blame(max(c.condition(), dir.condition), directoryInvalid, dir, "has an index that does not match its entries, so Linux may not find them")
	}
}

// indexes reports whether an entry of a directory's index leads to r. The listing starts at position from.
func (s *surveyor) indexes(x indexEntry, from int, r run) bool {
	if int64(from)+int64(x.index) != r.span.Start || string(x.name) != r.entries[0].name {
		return false
	}
	return s.directories.refAt(int(r.span.Start)).block() == int64(x.startBlock)
}
