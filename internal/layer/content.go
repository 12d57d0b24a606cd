package layer

import (
	"errors"
	"slices"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// Content is what a node turned out to be. It also has whichever of the interfaces below apply.
type Content interface {
	Format() Name
	Describe() Description
}

// Checker is content that can be judged. Any other is "not verified", and never clean.
type Checker interface {
	// Check is called for inner nodes first: a layer knows which of its bytes are bad only once they have been read.
	Check(*Findings)
}

// Reviewer is content that judges the findings of all the nodes, once those are checked.
type Reviewer interface {
	// Review may change them. What it reports goes before them.
	Review(c *Findings, all []*Finding)
}

// Confiner is a layer that undoes a fault of the dump, so that the fault no longer explains all below it.
type Confiner interface {
	// MayHaveCaused judges a finding in a node below it. at is its offset in the dump, or nil.
	MayHaveCaused(at *int64) bool
}

// Repairer is content that can be repaired.
type Repairer interface {
	// Repair only says how. It is called for every node, so that a layer can remark on edits that pass through it.
	Repair(*Node) Repair
}

// Owner is content whose region may hold the bytes of others, as it does if its end is a guess.
type Owner interface {
	// Owned is the bytes of the node's region that are provably its own. A repair changes no others.
	Owned() region.Spans
}

// Filesystem is content that holds files.
type Filesystem interface {
	// Tree returns ErrNoView for a view that the format does not have.
	Tree(View) (tree.Tree, error)
	// FilesAt lists, sorted, the paths whose inode, name or data lies in the given bytes of the node's region.
	FilesAt(region.Spans) []string
}

// View picks one of a filesystem's trees.
type View uint8

const (
	// Live is what the device would see after a repair.
	Live View = iota
	// Deleted is the deleted files and older versions that can still be read. Those that
	// are only partly there have Lost ranges or a Doubt.
	Deleted
	// Older is the snapshot before the current one.
	Older
)

// ErrNoView is returned for a View that a filesystem does not have.
var ErrNoView = errors.New("the filesystem keeps no such view")

// Allocator is content that may hold old data in space that it no longer uses.
type Allocator interface {
	// Unallocated gives that space, in the node's region.
	Unallocated() region.Spans
}

// Device is content whose children are volumes, and which picks the eraseblocks that they lie in.
type Device interface {
	// HasVolumes only marks the type.
	HasVolumes()
}

// Volume is content that extract saves as one file, unless it holds a Primary filesystem.
type Volume interface {
	// Data is the bytes to save, and the ranges of them that are not known to be right.
	Data() (region.Region, []tree.Flaw)
}

// RawFlash is content that has spare bytes, which its children do not see.
type RawFlash interface {
	// Corrects reports whether its ECC is known.
	Corrects() bool
	// DataIn is the data that the whole pages among so many raw bytes hold.
	DataIn(raw int64) int64
}

// Guarded is content with checksums of its own.
type Guarded interface {
	// ChecksumsCoverAll reports whether every byte that it uses has one, so that wrong bytes show.
	ChecksumsCoverAll() bool
}

// Mapped is content that can be drawn as a grid of eraseblocks or blocks.
type Mapped interface {
	BlockMap() BlockMap
}

// Unwrapper is content that only gives all the bytes of its region another form.
type Unwrapper interface {
	// Unwrap gives those bytes, and a phrase for them: "the unpacked gzip stream". The region is nil if that does not apply to n.
	Unwrap(n *Node) (region.Region, string)
}

// Unwrapped is a node that is an Unwrapper, and the bytes that it gives.
type Unwrapped struct {
	Node *Node
	Data region.Region
}

// Wrappers goes inwards from n for as long as each node holds one Unwrapper and nothing else.
func (n *Node) Wrappers() (wrappers []Unwrapped) {
	for len(n.Children) == 1 {
		n = n.Children[0]
		content, wraps := n.Content.(Unwrapper)
		if !wraps {
			break
		}
		data, _ := content.Unwrap(n)
		if data == nil {
			break
		}
		wrappers = append(wrappers, Unwrapped{n, data})
	}
	return wrappers
}

// Partial is content that may lack a part, in which files or whole filesystems may have gone without trace.
type Partial interface {
	Incomplete(n *Node) bool
}

// Incomplete reports whether n is Partial, and lacks a part.
func (n *Node) Incomplete() bool {
	content, ok := n.Content.(Partial)
	return ok && content.Incomplete(n)
}

// Excuser is content that can tell why nothing readable was found in it.
type Excuser interface {
	// Excuse is a phrase with the cause and the next step, or is empty.
	Excuse(n *Node) string
}

// Packaging is embedded in content that is not itself anything to check or save.
type Packaging struct{}

// IsPackaging is true.
func (Packaging) IsPackaging() bool { return true }

// Check finds nothing. Packaging that can be damaged has a Check of its own.
func (Packaging) Check(*Findings) {}

// Readable reports whether anything at or below the nodes is more than packaging.
func Readable(nodes ...*Node) bool {
	return slices.ContainsFunc(nodes, func(n *Node) bool {
		content, ok := n.Content.(interface{ IsPackaging() bool })
		return !ok || !content.IsPackaging() || Readable(n.Children...)
	})
}

// Decoder is content that gives what its format's package made of the bytes, to code that knows that format.
type Decoder[T any] interface {
	Decoded() T
}

// Decoded gives that, if the content of n is a Decoder of T.
func Decoded[T any](n *Node) (value T, ok bool) {
	if content, ok := n.Content.(Decoder[T]); ok {
		return content.Decoded(), true
	}
	return value, false
}

// AllDecoded lists it for each node at and below n.
func AllDecoded[T any](n *Node) (all []T) {
	for _, content := range Each[Decoder[T]](n) {
		all = append(all, content.Decoded())
	}
	return all
}
