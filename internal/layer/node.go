package layer

import (
	"iter"

	"flashck/internal/region"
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
	// Secondary is set by the scan on what the first release did not read: see Format.Primary.
	Secondary bool
	// SecondaryName is set by a format that gives a Name where the first release had none, as a
	// partition map from the dump does. It never changes the path of a Primary format's files.
	SecondaryName bool
	// Title is set by the scan to that of the node's Format.
	Title string
	// Donation is set by the scan on a damaged part, if a donor was given.
	Donation *Donation

	Parent   *Node
	Children []*Node
}

// Detached holds the edits made above a layer that cannot take them. A repair can then only be
// saved to another file, as the bytes of View.
type Detached struct {
	View *region.Overlay // what the layer's children read
	Why  string          // "gzip cannot be edited in place"
	Form string          // "the uncompressed dump"
	// Takes is set on a layer that can pass some edits down after all, and says which.
	Takes func(p []byte, off int64) bool
}

// Detach makes n a layer that cannot pass edits down, and gives the view for its children to read.
func (n *Node) Detach(view region.Region, why, form string) region.Region {
	n.Detached = &Detached{View: region.NewOverlay(view), Why: why, Form: form}
	return n.Detached.View
}

// Accept writes the bytes of spans as they are, so that they are doubtful no longer.
func (d *Detached) Accept(spans region.Spans) error {
	const most = 1 << 20
	for _, s := range spans {
		for at := s.Start; at < s.End; at += most {
			b := make([]byte, min(most, s.End-at))
			if err := region.Write(d.View, b[:region.Read(d.View, b, at)], at); err != nil {
				return err
			}
		}
	}
	return nil
}

// Add appends children, and returns n.
func (n *Node) Add(children ...*Node) *Node {
	for _, child := range children {
		child.Parent = n
	}
	n.Children = append(n.Children, children...)
	return n
}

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

// Is reports whether the content of n is a T.
func Is[T any](n *Node) bool {
	_, ok := n.Content.(T)
	return ok
}

// Enclosing finds the innermost node that is n or holds it, and whose content is a T. The node is nil if there is none.
func Enclosing[T any](n *Node) (*Node, T) {
	for ; n != nil; n = n.Parent {
		if content, ok := n.Content.(T); ok {
			return n, content
		}
	}
	var none T
	return nil, none
}

// Each yields the nodes at and below n whose content is a T, outer ones first.
func Each[T any](n *Node) iter.Seq2[*Node, T] {
	return func(yield func(*Node, T) bool) {
		for inner := range n.All() {
			if content, ok := inner.Content.(T); ok && !yield(inner, content) {
				return
			}
		}
	}
}

// Holds reports whether the content of n, or of a node below it, is a T.
func Holds[T any](n *Node) bool {
	for range Each[T](n) {
		return true
	}
	return false
}
