package qnx6

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/region"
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

// file is a live inode of any type.
type file struct {
	attributes
	blockMap
	size   int64
	number InodeNumber
	parent InodeNumber // what ".." names, in a directory
	harm   *harm       // nil for a sound file
}

// harm is what is wrong with a file. Its spans count leaves.
type harm struct {
	doubts       []string
	lost, unsure region.Spans
	// What a commit must write anew: the attributes, the tree of blocks, a directory's entries.
	restate, retree, relist bool
	// gutted marks a directory that has lost entries.
	gutted bool
	// nameLost marks a file that is in lost+found.
	nameLost bool
}

func (f *file) harmed() *harm {
	if f.harm == nil {
		f.harm = &harm{}
	}
	return f.harm
}

func (f *file) doubt(why string) {
	if h := f.harmed(); !slices.Contains(h.doubts, why) {
		h.doubts = append(h.doubts, why)
	}
}

func (f *file) doubts() string {
	if f.harm == nil {
		return ""
	}
	return strings.Join(f.harm.doubts, "; ")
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

// loader holds what is needed only while a snapshot is read.
type loader struct {
	*Snapshot
	// previous gives the snapshot before this one, as a source of lost names. It may be nil.
	previous func() *Snapshot
	// survivor is set if this snapshot's superblock may be the older one, and the newer is lost.
	survivor *Snapshot
	// later is set when reading an older snapshot, whose blocks the later one may have reused.
	later *Snapshot

	// pending is the faults so far. They are grouped last, as a later pass may explain an earlier one's.
	pending []layer.Fault

	walker *walker
	trials *walker // for guesses, which must not use up the budget of the real trees
	pairs  []*pair
	// everMarked is the blocks that either twin of the bitmap marks, where the choice is open.
	everMarked blockSet
	freed      []InodeNumber
	extended   bool  // most inodes use the bytes of the extension
	linkInodes int64 // those that only stand for a hard link
	added      int64 // inodes that the volume never had
	strays     *strays
}

func (v *Volume) newLoader(super *Superblock) *loader {
	s := &Snapshot{disk: v.disk, super: super, area: v.readSystemArea(super), files: map[InodeNumber]*file{}}
	s.table, s.bitmap = slices.Clone(s.area.table.leaves), slices.Clone(s.area.bitmap.leaves)
	s.Unknown, s.reserved = super.unknown(), 1
	if s.area.twinned {
		s.reserved = 2 * s.area.half
	}
	return &loader{Snapshot: s, walker: s.newWalker(s.reserved, s.Blocks), trials: s.newWalker(s.reserved, s.Blocks)}
}

// load runs the passes in the order that each needs the last: which blocks are the table, which
// inodes live, what they own, what they are called, and whether the books agree with all that.
func (l *loader) load() *Snapshot {
	if l.area.damaged && l.Source != FromScratch {
		l.fault(badSystemPointer, 0, "the indirect blocks of the inode table or the bitmap hold wrong pointers").Offset = l.Data
	}
	l.marked = l.readBitmap(l.bitmap)
	l.chooseTwins()
	irregular := l.readInodes()
	l.claim()
	l.chooseBitmap()
	l.readLongNames()
	l.settleFiles(irregular)
	l.readNames()
	l.claim()
	l.separateShared()
	l.chooseBitmap()
	l.account()
	l.doubtTwins()
	l.doubtUnknown()
	l.overBudget = l.walker.budget < 0
	l.ordered = slices.SortedFunc(maps.Values(l.files), func(a, b *file) int { return cmp.Compare(a.number, b.number) })
	l.groupFaults()
	return l.Snapshot
}

// doubtUnknown distrusts every file of a volume whose features may change what its blocks mean,
// as encryption does.
func (l *loader) doubtUnknown() {
	if l.opaque = l.super.unknown() != "" || l.extended; l.opaque {
		for _, f := range l.ordered {
			f.doubt("the volume has " + cmp.Or(l.super.unknown(), extendedInodes) + ", which flashck does not know")
		}
	}
}

// rebuilt reports whether the superblock's counts and long names are those of another snapshot.
func (s *Snapshot) rebuilt() bool { return s.Source == FromTwins || s.Source == FromScratch }

func (l *loader) admit(f *file) {
	l.files[f.number] = f
	l.ordered = append(l.ordered, f)
}
