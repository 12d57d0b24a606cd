package ubifs

import (
	"fmt"
	"slices"
)

// FaultKind is a way in which a volume can be wrong.
type FaultKind uint8

// The kinds of fault.
const (
	Unsupported FaultKind = iota
	Mismatch
	SuperblockLost
	SuperblockInvalid
	MasterLost
	MasterCopy
	MasterInvalid
	MasterTotals
	LogLost
	JournalCorrupt
	OrphansCorrupt
	LPTLost
	LPTWrong
	IndexLost
	IndexWrong
	HashMismatch
	FlippedBit
	ErasedFlip
	Garbage
	NodesLost
	Undecodable
	InodeMissing
	InodeInvalid
	InodeCounts
	InodeLeaked
	EntryInvalid
	EntryDropped
	XattrDropped
	ContextLost
	Unreachable
	TooLarge
)

// Fault is one kind of trouble, with all the places where it shows.
type Fault struct {
	Kind FaultKind
	// Detail is a phrase about the first place, and Count is how many there are.
	Detail string
	Count  int
	// Offset is that of the first place in the volume, or negative.
	Offset int64
	LEBs   []LEB
	Inode  Inum
	Paths  []string
	// Loses is set if something is gone for good, and Guesses if something had to be inferred.
	Loses, Guesses bool

	v     *Volume
	inums []Inum
	// names are paths that no longer exist.
	names []formerName
}

type formerName struct {
	parent Inum
	stored string
	// dropped is set if the entry is gone, though another may have the same name.
	dropped bool
}

// report counts one more place where a kind of fault shows.
func (v *Volume) report(kind FaultKind, format string, args ...any) *Fault {
	f := v.faults[kind]
	if f == nil {
		f = &Fault{Kind: kind, Detail: fmt.Sprintf(format, args...), Offset: -1, v: v}
		v.faults[kind] = f
	}
	f.Count++
	return f
}

func (v *Volume) has(kinds ...FaultKind) bool {
	return slices.ContainsFunc(kinds, func(kind FaultKind) bool { return v.faults[kind] != nil })
}

func (f *Fault) in(at place) *Fault {
	leb, offs := at.leb, at.offs
	if leb < 0 || int(leb) >= f.v.lebCount && leb >= logLEB || offs < 0 || offs >= f.v.lebSize {
		return f
	}
	if f.Count == 1 && f.Offset < 0 {
		f.Offset = f.v.offset(at)
	}
	if i, found := slices.BinarySearch(f.LEBs, leb); !found {
		f.LEBs = slices.Insert(f.LEBs, i, leb)
	}
	return f
}

// about names the inode that a leaf belongs to, or for an entry the one that it names.
func (f *Fault) about(n *node) *Fault {
	inum := n.key.inum()
	if n.kind == entryNode && !n.is(missing) {
		f.names = append(f.names, formerName{parent: inum, stored: string(f.v.name(n))})
	} else {
		f.inums = append(f.inums, inum)
	}
	if f.Count == 1 {
		f.Inode = inum
	}
	return f.in(n.place())
}

func (f *Fault) touching(inums ...Inum) *Fault {
	f.inums = append(f.inums, inums...)
	return f
}

func (f *Fault) losing() *Fault   { f.Loses = true; return f }
func (f *Fault) guessing() *Fault { f.Guesses = true; return f }
