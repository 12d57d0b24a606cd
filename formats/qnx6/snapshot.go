package qnx6

import (
	"flashck/internal/layer"
	"flashck/internal/namespace"
)

// Source says how a snapshot was arrived at.
type Source uint8

const (
	// FromSuperblock is the usual way. If the other superblock is lost, that was the older one.
	FromSuperblock Source = iota
	// FromTwins is a snapshot whose superblock is lost, found in the twins of the older one's blocks.
	FromTwins
	// RolledBack is the older snapshot, standing in for a newer one that is lost with its superblock.
	RolledBack
	// FromScratch is a snapshot found with neither superblock.
	FromScratch
)

// Snapshot is one state of the filesystem. As a tree.Tree it shows its faults reconciled.
type Snapshot struct {
	Source Source
	// Faults lists what is wrong.
	//
	// Deprecated: Use the findings of package check.
	Faults []Fault
	// Abandoned counts the blocks that a snapshot lost by RolledBack had taken, where that is known.
	Abandoned int64
	// Undecided is set if a superblock is lost, and nothing proves which snapshot was the newer.
	Undecided bool
	// Sparse counts the files with holes.
	Sparse int
	// Unknown names a feature of the volume that flashck does not know, if there is one.
	Unknown string

	// opaque is set if such a feature may change how files are stored. All of them are then in doubt.
	opaque bool
	faults layer.Faults

	*disk
	super *Superblock
	area  systemArea
	// table and bitmap are the leaves that were read. They differ from the area's where a twin won.
	table, bitmap []Block
	reserved      int64 // blocks below this one are always in use

	files     map[InodeNumber]*file
	ordered   []*file
	cleared   []InodeNumber // garbled slots
	names     *namespace.Tree
	longNames longNames
	// unnamed holds blocks that no file owns: those of unknown trees, and of files unlinked while open.
	unnamed []blockMap
	// withheldBlocks and withheldInodes are unused, yet rightly missing from the free counts.
	withheldBlocks, withheldInodes int64

	// unlinked is the blocks of such files.
	unlinked blockSet

	marked, owned, shared blockSet
	overBudget            bool
}

func (s *Snapshot) tableBlock(n InodeNumber) Block {
	if n == 0 || int64(n) > s.super.Inodes {
		return noBlock
	}
	if leaf, _ := s.slotOf(n); leaf < len(s.table) {
		return s.table[leaf]
	}
	return noBlock
}

// rebuilt reports whether the superblock's counts and long names are those of another snapshot.
func (s *Snapshot) rebuilt() bool { return s.Source == FromTwins || s.Source == FromScratch }
