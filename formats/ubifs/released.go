package ubifs

import "sync"

// These types show the faults to Go programs. The check of flashck reads the groups themselves.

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
	DuplicateSqnum
)

// Audit is the outcome of reading everything.
type Audit struct {
	// Faults has one element for each kind found, in the order of the kinds.
	Faults []*Fault
	// Refusal is a sentence on why a repair would do harm, or is empty.
	Refusal string
}

// Restores reports whether a fault is repaired by putting back bytes that are known exactly.
func (kind FaultKind) Restores() bool {
	return int(kind) < len(faultOrder) && isRestorable(faultOrder[kind])
}

// Fault is one problem, with all the places where it shows.
//
// Deprecated: Use the findings of package check.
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
}

// Verify decodes all data, once.
//
// Deprecated: Use package check, whose findings are the same for every format.
func (v *Volume) Verify() Audit {
	v.verifyContent()
	v.audit.once.Do(func() {
		v.audit.Refusal = v.needs.refusal()
		for kind, p := range faultOrder {
			if g := v.faults.of(p); g != nil {
				v.audit.Faults = append(v.audit.Faults, v.releasedFault(FaultKind(kind), g))
			}
		}
	})
	return v.audit.Audit
}

type cachedAudit struct {
	once sync.Once
	Audit
}

func (v *Volume) releasedFault(kind FaultKind, g *faultGroup) *Fault {
	f := &Fault{
		Kind: kind, Detail: g.Detail, Count: g.Count, Offset: g.Offset, LEBs: g.lebs,
		Paths: v.fs.paths(g.Subjects), Loses: g.Loses, Guesses: g.inferred,
	}
	if g.Inode != nil {
		f.Inode = Inum(*g.Inode)
	}
	return f
}
