package qnx6

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"flashck/internal/layer"
)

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
	trials *walker // for trial walks, which must not use up the budget of the real trees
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
	l.reconcileFiles(irregular)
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
	l.opaque = l.super.unknown() != "" || l.extended
	if l.opaque {
		for _, f := range l.ordered {
			f.doubt("the volume has " + cmp.Or(l.super.unknown(), extendedInodes) + ", which flashck does not know")
		}
	}
}

func (l *loader) admit(f *file) {
	l.files[f.number] = f
	l.ordered = append(l.ordered, f)
}

func (v *Volume) loadCurrent() *Snapshot {
	l := v.newLoader(v.base)
	switch {
	case v.Inferred():
		l.Source = FromScratch
	case v.other() != nil:
		l.previous = sync.OnceValue(func() *Snapshot { return v.newLoader(v.other()).load() })
	default:
		return v.loadBesideLostSuperblock()
	}
	return l.load()
}

// loadBesideLostSuperblock finds out whether the lost superblock was the newer one, and if so
// loads the snapshot that it described.
func (v *Volume) loadBesideLostSuperblock() *Snapshot {
	survivor := v.newLoader(v.base).load()
	l := v.newLoader(v.base)
	l.survivor, l.previous = survivor, func() *Snapshot { return survivor }
	s := l.load()
	if v.slip.By != 0 {
		for _, f := range s.ordered {
			f.doubt("the dump has lost or gained bytes, perhaps before this")
		}
	}
	return s
}
