// Package fdt reads a flattened device tree, which is also the form of a FIT. Numbers are big-endian,
// and nothing in it has a checksum.
//
//	header | reserved memory | structure: tokens for nodes and properties | strings: the properties' names
package fdt

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"strings"

	"flashck/internal/region"
)

// Magic starts a tree.
const Magic = "\xd0\x0d\xfe\xed"

var be = binary.BigEndian

// header is struct fdt_header, as far as all versions since 16 have it.
type header struct {
	Magic, TotalSize, OffDTStruct, OffDTStrings, OffMemRsvmap uint32
	Version, LastCompVersion, BootCPUIDPhys, SizeDTStrings    uint32
}

const (
	headerSize = 36

	tokenBeginNode, tokenEndNode, tokenProp, tokenNop = 1, 2, 3, 4

	mostTokens   = 1 << 17
	mostDepth    = 64
	mostStrings  = 1 << 20
	longestName  = 256
	longestValue = 4096
)

// Tree is as much of a tree as can be read.
type Tree struct {
	Root *Node
	// Size is what the header states, which may be more than there is.
	Size int64
	// Fault is a phrase on the damage that ended the reading at FaultAt, or is empty.
	Fault   string
	FaultAt int64

	names []byte
}

// Node is one node, with its unit address in its name.
type Node struct {
	Name       string
	Parent     *Node
	Children   []*Node
	Properties []Property
}

// Property is a name and where its value lies.
type Property struct {
	Name string
	Span region.Span
	// Value is nil if it is as long as an image.
	Value []byte
}

// Read returns nil unless r starts with a plausible header. The caller tests the magic.
func Read(r region.Region) *Tree {
	var h header
	raw := make([]byte, headerSize)
	region.Read(r, raw, 0)
	if _, err := binary.Decode(raw, be, &h); err != nil || !h.plausible() {
		return nil
	}
	t := &Tree{Root: &Node{}, Size: int64(h.TotalSize), names: make([]byte, min(h.SizeDTStrings, mostStrings))}
	t.names = t.names[:region.Read(r, t.names, int64(h.OffDTStrings))]
	t.readStructure(&cursor{r: region.Slice(r, 0, t.Size), at: int64(h.OffDTStruct)})
	return t
}

func (h header) plausible() bool {
	knownVersion := (h.Version == 16 || h.Version == 17) && h.LastCompVersion <= h.Version
	hasStructure := h.OffDTStruct >= headerSize && h.OffDTStruct < h.TotalSize && h.OffDTStruct%4 == 0
	return knownVersion && hasStructure && h.OffDTStrings <= h.TotalSize
}

func (t *Tree) readStructure(c *cursor) {
	var open *Node
	depth := 0
	for range mostTokens {
		t.FaultAt = c.at
		switch token := c.word(); {
		case token == tokenNop:
		case token == tokenBeginNode && depth < mostDepth:
			open = t.begin(open, c.name())
			depth++
		case token == tokenEndNode && open != nil:
			open = open.Parent
			depth--
			if open == nil {
				return
			}
		case token == tokenProp && open != nil:
			length, nameAt := int64(c.word()), int(c.word())
			if c.at+length > t.Size {
				t.Fault = fmt.Sprintf("a property of %d bytes passes the end of the tree", length)
				return
			}
			open.Properties = append(open.Properties, c.property(cString(t.names[min(nameAt, len(t.names)):]), length))
		default:
			t.Fault = fmt.Sprintf("%#x stands where a node or a property should start", token)
			return
		}
	}
	t.Fault = fmt.Sprintf("it has more than %d entries", mostTokens)
}

func (t *Tree) begin(parent *Node, name string) *Node {
	if parent == nil {
		return t.Root
	}
	n := &Node{Name: name, Parent: parent}
	parent.Children = append(parent.Children, n)
	return n
}

// Names reports whether any property may have that name. It holds even if the structure is damaged.
func (t *Tree) Names(property string) bool { return bytes.Contains(t.names, []byte(property+"\x00")) }

// cursor reads the structure through a buffer. What lies past the end reads as zeros.
type cursor struct {
	r      region.Region
	at     int64
	buffer [2 * longestValue]byte
	held   region.Span
}

func (c *cursor) peek(length int64) []byte {
	if c.at+length > c.held.End {
		region.Read(c.r, c.buffer[:], c.at)
		c.held = region.SpanOf(c.at, int64(len(c.buffer)))
	}
	return c.buffer[c.at-c.held.Start:][:length]
}

func (c *cursor) skip(length int64) { c.at += (length + 3) &^ 3 }

func (c *cursor) word() uint32 {
	defer c.skip(4)
	return be.Uint32(c.peek(4))
}

func (c *cursor) name() string {
	name := cString(c.peek(longestName))
	c.skip(int64(len(name)) + 1)
	return name
}

func (c *cursor) property(name string, length int64) Property {
	p := Property{Name: name, Span: region.SpanOf(c.at, length)}
	if length <= longestValue {
		p.Value = bytes.Clone(c.peek(length))
	}
	c.skip(length)
	return p
}

func cString(b []byte) string {
	name, _, _ := bytes.Cut(b[:min(len(b), longestName)], []byte{0})
	return string(name)
}

// Child is nil if there is none of that name. Like the other methods, it takes a nil node for an empty one.
func (n *Node) Child(name string) *Node {
	for _, child := range n.Nodes() {
		if child.Name == name {
			return child
		}
	}
	return nil
}

// Nodes is the children.
func (n *Node) Nodes() []*Node {
	if n == nil {
		return nil
	}
	return n.Children
}

// Property finds one by its name.
func (n *Node) Property(name string) (Property, bool) {
	if n == nil {
		return Property{}, false
	}
	i := slices.IndexFunc(n.Properties, func(p Property) bool { return p.Name == name })
	if i < 0 {
		return Property{}, false
	}
	return n.Properties[i], true
}

// Texts is the strings of a property.
func (n *Node) Texts(name string) []string {
	p, _ := n.Property(name)
	return strings.FieldsFunc(string(p.Value), func(r rune) bool { return r == 0 })
}

// Text is the first of them, or is empty.
func (n *Node) Text(name string) string { return append(n.Texts(name), "")[0] }

// Number is a property of one cell.
func (n *Node) Number(name string) (int64, bool) {
	p, _ := n.Property(name)
	if len(p.Value) != 4 {
		return 0, false
	}
	return int64(be.Uint32(p.Value)), true
}

// All yields n and every node below it.
func (n *Node) All() iter.Seq[*Node] {
	return func(yield func(*Node) bool) { n.visit(yield) }
}

func (n *Node) visit(yield func(*Node) bool) bool {
	return yield(n) && !slices.ContainsFunc(n.Children, func(child *Node) bool { return !child.visit(yield) })
}
