// Package tree is the one read interface over every filesystem. Extract, ls, cat, tar, mount
// and diff use nothing else. Names are bytes held in strings, and may be anything.
package tree

import (
	"cmp"
	"math"
	"slices"
	"time"

	"flashck/internal/region"
)

// ID names an inode within one Tree. Entries that share an ID are hard links.
type ID uint64

// Tree is the recovered view of a filesystem: what a repair would leave, lost+found included.
// Its methods may be called concurrently, and only with IDs that it gave out.
type Tree interface {
	Root() ID
	Stat(ID) Inode
	// ReadDir lists a directory in byte order, without "." and "..". The caller must not change the slice.
	ReadDir(ID) []Entry
	// ReadFile passes the stored bytes of a regular file that lie in span, and within its size, to
	// emit, in ascending order. What it skips is zeros: a hole, or a range that it returns as
	// Lost. The only error is one from emit.
	ReadFile(id ID, span region.Span, emit Emit) ([]Flaw, error)
}

// Emit receives file content. The data is valid only during the call.
type Emit func(off int64, data []byte) error

// All is the span that holds the whole of any file.
var All = region.Span{End: math.MaxInt64}

// Entry is a name in a directory.
type Entry struct {
	Name string
	ID   ID
}

// Inode holds everything about a file but its names and content.
type Inode struct {
	// Number is the one that the filesystem has for it, or zero.
	Number              uint64
	Mode                Mode
	UID, GID            uint32
	Links               uint32
	Size                int64
	Atime, Mtime, Ctime time.Time
	Device              Device
	Target              string  // of a symlink
	Xattrs              []Xattr // by name; ACLs in the form that setxattr(2) takes
	Flags               Flags
	Pool                ReservedPool // of the filesystem, on its root

	// Doubt says why the inode as a whole is not to be trusted, as a phrase such as
	// "inode lost: owner and mode are guesses". It is empty for a sound inode.
	Doubt string
	// Locked marks an encrypted inode whose names, target or content need a key that is missing.
	Locked bool
	// Unopened says why the key that was given does not open a Locked inode, as a phrase.
	Unopened string
	// Superseded marks, among deleted files, an older version of a file.
	Superseded bool
	// Synthetic marks a folder or file that stands for a volume or a device, and has no owner,
	// mode or times of its own.
	Synthetic bool
}

// Device is the number of a character or block device.
type Device struct{ Major, Minor uint32 }

// DecodeDevice reads Linux's 32-bit device number.
func DecodeDevice(n uint32) Device { return Device{n >> 8 & 0xFFF, n&0xFF | n>>12&0xFFF00} }

// Encode gives Linux's 32-bit device number.
func (d Device) Encode() uint32 { return d.Minor&0xFF | d.Major&0xFFF<<8 | d.Minor&0xFFF00<<12 }

// Xattr is an extended attribute. Its name includes the namespace.
type Xattr struct {
	Name  string
	Value []byte
}

// Flaw is a range of a file that is not known to be right.
type Flaw struct {
	region.Span
	Kind FlawKind
}

// FlawKind says how bad a Flaw is.
type FlawKind uint8

const (
	// Lost bytes are gone, and read as zeros.
	Lost FlawKind = iota
	// Uncertain bytes are given as found, but may be stale or wrong.
	Uncertain
)

func (k FlawKind) String() string {
	if k == Lost {
		return "lost"
	}
	return "uncertain"
}

// AddFlaw appends a flaw that starts no earlier than the last, and joins the two if it can.
func AddFlaw(flaws []Flaw, span region.Span, kind FlawKind) []Flaw {
	if span.Empty() {
		return flaws
	}
	if last := len(flaws) - 1; last >= 0 && flaws[last].Kind == kind && flaws[last].End >= span.Start {
		flaws[last].End = max(flaws[last].End, span.End)
		return flaws
	}
	return append(flaws, Flaw{span, kind})
}

// MergeFlaws puts flaws that come in any order, and may overlap, in order. Lost outranks Uncertain.
func MergeFlaws(flaws []Flaw) []Flaw {
	var byKind [Uncertain + 1][]region.Span
	for _, f := range flaws {
		byKind[f.Kind] = append(byKind[f.Kind], f.Span)
	}
	var merged []Flaw
	lost := region.Merge(byKind[Lost])
	for _, span := range lost {
		merged = append(merged, Flaw{span, Lost})
	}
	for _, doubt := range region.Merge(byKind[Uncertain]) {
		for _, span := range lost.Gaps(doubt) {
			merged = append(merged, Flaw{span, Uncertain})
		}
	}
	slices.SortFunc(merged, func(a, b Flaw) int { return cmp.Compare(a.Start, b.Start) })
	return merged
}

// Versioned is a Tree whose blocks carry checksums and version numbers, so that it can tell
// whether a file's content is the same without decoding it.
type Versioned interface {
	Tree
	// ContentVersion changes whenever the content does. whole is false if any of it has a flaw.
	ContentVersion(ID) (version uint64, whole bool)
}
