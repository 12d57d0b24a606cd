package qnx6

import (
	"io"
	"slices"

	"flashck/internal/layer"
)

// This file holds what only the released API needs.

// FaultKind is what part of a snapshot is wrong.
//
// Deprecated: Use the problems of package check.
type FaultKind uint8

// The kinds up to LongName are damage in their own right. The later ones are counts and summaries
// that any of those also upsets.
const (
	PastEnd     FaultKind = iota // a file needs blocks that the dump ends before
	SystemTree                   // a pointer of the bitmap or the inode table
	InodeLost                    // an inode is garbled, or named but not in use
	InodeField                   // status, type, size or levels
	Pointer                      // a pointer of a file, or of the long names
	SharedBlock                  // a block has two owners
	Directory                    // entries are unreadable or unusable
	SecondName                   // a directory has two names, which may form a loop
	LongName                     // a long name is lost, or fails its checksum
	Dots                         // "." or ".." names the wrong inode
	Orphan                       // no entry names an inode
	LinkCount
	Bitmap
	FreeCount
)

// Fault is one thing that is wrong in a snapshot. The snapshot's tree shows it reconciled.
//
// Deprecated: Use the findings of package check.
type Fault struct {
	Kind FaultKind
	// Inode is the file at fault, or the directory that holds the entry at fault. It may be 0.
	Inode InodeNumber
	// Name is the entry at fault, if it is no longer in the tree.
	Name string
	// Offset is where in the volume the wrong bytes are.
	Offset int64
	// Detail is a phrase with the values found and expected. It holds no name.
	Detail string
	// Drops is set if a repair gives something up.
	Drops bool
}

var faultKinds = map[*layer.Problem]FaultKind{
	volumeTruncated:  PastEnd,
	badSystemPointer: SystemTree,
	inodeLost:        InodeLost,
	inodeInvalid:     InodeField,
	badPointer:       Pointer,
	blockShared:      SharedBlock,
	directoryCorrupt: Directory,
	directoryLoop:    SecondName,
	badLongName:      LongName,
	badDots:          Dots,
	inodeOrphan:      Orphan,
	wrongLinkCount:   LinkCount,
	wrongBitmap:      Bitmap,
	wrongFreeCount:   FreeCount,
}

// setReleasedFaults fills in s.Faults.
func (s *Snapshot) setReleasedFaults(faults []layer.Fault) {
	s.Faults = slices.Grow(s.Faults, len(faults))
	for _, f := range faults {
		s.Faults = append(s.Faults, Fault{
			Kind: faultKinds[f.Problem], Inode: inodeOf(f), Name: f.Subjects[0].Name,
			Offset: f.Offset, Detail: f.Detail, Drops: f.Cost == layer.DropsData,
		})
	}
}

// Mend writes what turns the volume into the tree that Current shows. It never reads what it has
// written, so out may be the volume itself. The superblocks go last.
//
// Deprecated: Use package recover, which verifies a repair and can undo it.
func (v *Volume) Mend(out io.WriterAt) (Fate, error) { return v.repair(out) }
