package scan

import (
	"cmp"
	"errors"
	"fmt"
	"io"

	"flashck/internal/container/archive"
	"flashck/internal/container/foreign"
	"flashck/internal/container/partition"
	"flashck/internal/host/spool"
	"flashck/internal/magic"
	"flashck/internal/region"
)

// Options overrides detection, and supplies what an image cannot hold.
type Options struct {
	Key     []byte          // the fscrypt master key
	Devices []region.Region // the extra devices of an EROFS image, in order

	NAND NANDOptions
	UBI  UBIOptions

	// Offset and Length pick the part of the dump to read. They count the bytes that a tool would
	// see after unpacking it. A zero Length means all the rest.
	Offset, Length int64
	// MTDParts splits the dump, in the syntax of Linux's mtdparts= argument.
	MTDParts string
	// Slot is "a" or "b", the slot of an Android super partition to read. Empty means the current one.
	Slot string
	// MaxUnpacked is the most bytes that the layers may unpack to, all together.
	// Zero means DefaultMaxUnpacked, or less for a small dump.
	MaxUnpacked int64
	// MaxDepth is the most containers that may lie one inside another; zero means DefaultMaxDepth.
	MaxDepth int
}

// The limits that apply where Options sets none.
const (
	DefaultMaxUnpacked = spool.DefaultLimit
	DefaultMaxDepth    = 8
)

// unpackLimit stops a bomb early. A small file may still hold a large chip that is nearly blank.
func (o Options) unpackLimit(dumpSize int64) int64 {
	const blankChip, ratio = 5 << 30, 200
	return cmp.Or(o.MaxUnpacked, min(blankChip+ratio*min(dumpSize, DefaultMaxUnpacked), DefaultMaxUnpacked))
}

// ErrUnrecognised means that the dump holds nothing that flashck reads.
var ErrUnrecognised = errors.New("no UBI, UBIFS, EROFS or QNX6 found")

// Result is what a dump holds. It must be closed, as it may own temporary files.
type Result struct {
	Root *Node
	held []io.Closer
}

// Close releases what the layers hold.
func (r *Result) Close() error {
	var err error
	for _, c := range r.held {
		err = errors.Join(err, c.Close())
	}
	r.held = nil
	return err
}

// Find reads a dump's layers down to its filesystems. The root's region is dump.
func Find(dump region.Region, options Options) (*Result, error) {
	return find(dump, options, func(root *Node) bool { return readable(root.Children...) })
}

func find(dump region.Region, options Options, suffices func(root *Node) bool) (*Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	s := &scanner{Options: options, magicSets: map[int]*magic.Set{}, unpacked: spool.Budget{Limit: options.unpackLimit(dump.Size())}}
	root := (&Node{Content: Dump{dump.Size(), &options}, Region: dump}).add(s.layers(dump)...)
	if s.err == nil && !suffices(root) {
		s.err = unrecognised(root)
	}
	result := &Result{Root: root, held: s.held}
	if s.err != nil {
		return nil, errors.Join(s.err, result.Close())
	}
	return result, nil
}

// Validate finds the options that no dump can satisfy.
func (o Options) Validate() error {
	if o.Slot != "" && o.Slot != "a" && o.Slot != "b" {
		return fmt.Errorf("--slot is a or b, not %q", o.Slot)
	}
	if o.MTDParts != "" {
		if _, err := partition.MTDParts(o.MTDParts, 0); err != nil {
			return fmt.Errorf("--mtdparts: %w", err)
		}
	}
	return o.NAND.Validate()
}

type scanner struct {
	Options
	nesting
	unpacked  spool.Budget
	magicSets map[int]*magic.Set // by the number of leads
	held      []io.Closer
	err       error // ends the scan
}

// nesting is what lies around the region being read.
type nesting struct {
	depth                          int
	windowed, swapped, partitioned bool
	bounded                        bool // the region being searched is one partition, by a table or by the user's word
}

// A finder lists what a region holds. They call each other in this order, from the outside in:
// layers, flash, contents, holdings.
type finder func(region.Region) []*Node

// mayNest reports whether one more container may be opened, and ends the scan if not.
func (s *scanner) mayNest() bool {
	if most := cmp.Or(s.MaxDepth, DefaultMaxDepth); s.err == nil && s.depth >= most {
		s.err = fmt.Errorf("containers are nested more than %d deep; if that is expected, raise --max-depth", most)
	}
	return s.err == nil
}

// nested reads the inside of a container.
func (s *scanner) nested(r region.Region, find finder) []*Node {
	if s.err != nil {
		return nil
	}
	s.depth++
	defer func() { s.depth-- }()
	return find(r)
}

// A reader recognises one format. Its functions return nil for anything else, and otherwise a
// node whose region starts where r does and ends where the format says that it ends.
type reader struct {
	// signatures lead a search to the places where open is worth trying.
	signatures []signature
	// open needs a sound header, or nearly so, at the start of r. It fails fast.
	open func(s *scanner, r region.Region) *Node
	// around, if set, takes the place of open in a search. The hit is at offset at of r, and the
	// node may begin before it: it starts at the offset returned. r holds nothing claimed already.
	around func(s *scanner, r region.Region, at int64) (*Node, int64)
	// salvage may read all of r. It is tried only where nothing else was found.
	salvage func(s *scanner, r region.Region) *Node
}

// A signature is a magic number at a fixed offset from the start of a format.
type signature struct {
	offset int64
	magic  string
}

func readers() []reader {
	return []reader{
		ubiReader(),
		ubifsReader(),
		erofsReader(),
		qnx6Reader(),
		qnx6TailReader(),
	}
}

// layers opens what may wrap a whole dump.
func (s *scanner) layers(r region.Region) []*Node {
	// This goes before --offset, which counts the bytes of the disk inside.
	if format, isDisk := foreign.Disk(r); isDisk {
		return []*Node{sealedNode(r, format)}
	}
	sparse := func(r region.Region) *Node { return s.sparse(r, s.layers) }
	for _, open := range []func(region.Region) *Node{s.compressed, sparse, s.hexLog, s.window} {
		if n := open(r); n != nil {
			return []*Node{n}
		} else if s.err != nil {
			return nil
		}
	}
	if size := foreign.FixedVHD(r); size > 0 {
		r = region.Slice(r, 0, size)
	}
	// A stream that is only the first thing in the dump may be the kernel of a chip.
	if _, packed := foreign.Packed(r); packed > 0 && packed == r.Size() || archive.Open(r) != nil {
		return s.holdings(r)
	}
	return s.flash(r)
}

// flash finds what a chip holds, with or without its spare bytes.
func (s *scanner) flash(r region.Region) []*Node {
	if !s.partitioned {
		if n := s.nand(r); n != nil {
			return []*Node{n}
		}
	}
	return s.contents(r)
}

// contents finds what r holds, by its partition table if it has one.
func (s *scanner) contents(r region.Region) []*Node {
	if !s.partitioned {
		if n := s.table(r); n != nil {
			return []*Node{n}
		}
	}
	return s.holdings(r)
}
