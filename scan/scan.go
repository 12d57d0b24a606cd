package scan

import (
	"cmp"
	"errors"
	"io"
	"slices"

	"flashck/internal/container"
	"flashck/internal/host/segments"
	"flashck/internal/host/spool"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/reread"
)

// Options overrides detection, and supplies what an image cannot hold.
type Options struct {
	Key     []byte   // the fscrypt master key
	Keys    [][]byte // more of them: each policy gets the one that fits it
	Devices []Region // the extra devices of an EROFS image, in order

	// Split says which files the dump was joined from, so that a missing one is named.
	Split segments.Set
	// Donor is the vendor's firmware, or the dump of a sister device. The nodes then read as restored
	// from it, wherever it is provably the same, and a repair writes that down.
	Donor Region

	NAND NANDOptions
	UBI  UBIOptions

	// Offset and Length pick the part of the dump to read. They count the bytes that a tool would
	// see after unpacking it. A zero Length means all the rest.
	Offset, Length int64
	// MTDParts splits the dump, in the syntax of Linux's mtdparts= argument, or by the text of /proc/mtd or a boot log.
	MTDParts string
	// Slot is "a" or "b", the slot of an Android super partition to read. Empty means the current one.
	Slot string
	// MaxUnpacked is the most bytes that the layers may unpack to, all together.
	// Zero means DefaultMaxUnpacked, or less for a small dump.
	MaxUnpacked int64
	// MaxDepth is the most containers that may lie one inside another; zero means DefaultMaxDepth.
	MaxDepth int

	merged *reread.Outcome // set by Merge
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
var ErrUnrecognised = errors.New("no " + layer.Titles(formats(Options{})) + " found")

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
	return find(dump, options, func(top []*layer.Node) bool { return layer.Readable(top...) })
}

// FindLayers is Find for a dump that need hold no filesystem: a wrapper or a partition table will do.
func FindLayers(dump region.Region, options Options) (*Result, error) {
	return find(dump, options, func(top []*layer.Node) bool {
		return slices.ContainsFunc(top, func(n *layer.Node) bool { return !layer.Is[*container.Foreign](n) })
	})
}

func find(dump region.Region, options Options, suffices func(top []*layer.Node) bool) (*Result, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	s := newScanner(options, dump.Size())
	s.readDonor(options)
	root := &layer.Node{Content: dumpContent(dump, options, s.formats), Region: dump}
	if root.Add(s.Read(dump, layer.InDump)...); s.err == nil && !suffices(root.Children) {
		s.err = unrecognised(root)
	}
	result := &Result{held: s.held}
	if s.err != nil {
		return nil, errors.Join(s.err, result.Close())
	}
	s.giveTitles(root)
	result.Root = publish(root, nil)
	return result, nil
}
