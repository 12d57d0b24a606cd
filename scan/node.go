// Package scan finds what a dump holds: containers, NAND layouts, partitions, volumes and
// filesystems. It judges nothing, and names the formats only in formats.go. Programs start with [Open].
package scan

import (
	"iter"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// Node is one thing found in a dump: a layer, a filesystem, or data that flashck does not read.
type Node struct {
	Content Content
	// Name is that of a volume or partition, in the image's own bytes. Other nodes have none.
	Name string
	// Region is the bytes that the node occupies, not the view that it gives its children.
	Region region.Region
	// Detached is set on a layer that cannot pass edits down.
	Detached *Detached

	Parent   *Node
	Children []*Node

	layer *layer.Node
}

// Layer is the node as its format made it. It is for flashck's own packages.
func (n *Node) Layer() *layer.Node {
	if n.layer == nil { // a program has built n itself
		return &layer.Node{Name: n.Name, Region: n.Region}
	}
	return n.layer
}

// Incomplete reports whether n is a dump, container or partition that lacks a part in which
// files, or whole filesystems, may have gone without trace.
func (n *Node) Incomplete() bool { return n.Layer().Incomplete() }

// Unwrap goes inwards from n through the layers that only give all its bytes another form:
// containers, byte swaps, --offset and raw NAND. It lists them, and gives the bytes of the last.
func (n *Node) Unwrap() (wrappers []*Node, data region.Region) {
	data = n.Region
	for _, w := range n.Layer().Wrappers() {
		wrappers, data = append(wrappers, n.Twin(w.Node)), w.Data
	}
	return wrappers, data
}

// Detached holds the edits made above a layer that cannot take them. A repair can then only be
// saved to another file, as the bytes of View.
type Detached layer.Detached

// PassDown writes the edits through the layer if it can take every one, and reports whether it did.
func (d *Detached) PassDown() (bool, error) {
	for e := range d.View.Edits() {
		if d.Takes == nil || !d.Takes(e.New, e.At) {
			return false, nil
		}
	}
	for e := range d.View.Edits() {
		if err := region.Write(d.View.Base(), e.New, e.At); err != nil {
			return false, err
		}
	}
	return d.Takes != nil, d.View.Err()
}

// Format names a kind of node. Scripts read these words in JSON.
type Format layer.Name

// Content is what a node turned out to be. It may also be a Filesystem or a Blob.
type Content interface {
	Format() Format
	Describe() Description
}

// Filesystem is content that holds files.
type Filesystem interface {
	Content
	// Tree returns ErrNoView for a view that the format does not have.
	Tree(View) (tree.Tree, error)
	// FilesAt lists, sorted, the paths whose inode, name or data lies in the given bytes of the node's region.
	FilesAt(region.Spans) []string
}

// Blob is content that extract saves as one file if it holds no filesystem, as a UBI volume is.
type Blob interface {
	Content
	// Data is the bytes to save, and the ranges of them that are not known to be right.
	Data() (region.Region, []tree.Flaw)
}

// View picks one of a filesystem's trees.
type View layer.View

const (
	// Live is what the device would see after a repair.
	Live = View(layer.Live)
	// Deleted is the deleted files and older versions that can still be read. Those that
	// are only partly there have Lost ranges or a Doubt.
	Deleted = View(layer.Deleted)
	// Older is the snapshot before the current one.
	Older = View(layer.Older)
)

// ErrNoView is returned for a View that a filesystem does not have.
var ErrNoView = layer.ErrNoView

// All yields n and everything below it, outer layers first.
func (n *Node) All() iter.Seq[*Node] {
	return func(yield func(*Node) bool) { n.visit(yield) }
}

func (n *Node) visit(yield func(*Node) bool) bool {
	if !yield(n) {
		return false
	}
	for _, child := range n.Children {
		if !child.visit(yield) {
			return false
		}
	}
	return true
}

// Within reports whether n is outer or lies below it.
func (n *Node) Within(outer *Node) bool {
	for n != nil && n != outer {
		n = n.Parent
	}
	return n != nil
}

// Label is the name of the nearest volume or partition that holds n, if there is one.
func (n *Node) Label() string {
	for ; n != nil; n = n.Parent {
		if n.Name != "" {
			return n.Name
		}
	}
	return ""
}
