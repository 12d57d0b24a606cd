package scan

import (
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// The formats cannot import this package, so they build the types of package layer. The first
// release defined Node and its kin here, and to apidiff an alias would be a break. So each has
// a twin here, and this file is the only bridge.

func publish(from *layer.Node, parent *Node) *Node {
	n := &Node{Name: from.Name, Region: from.Region, Detached: (*Detached)(from.Detached), Parent: parent, layer: from}
	n.Content = releasedContent(n)
	for _, child := range from.Children {
		n.Children = append(n.Children, publish(child, n))
	}
	return n
}

// Twin finds the node at or below n whose Layer is inner. It is for flashck's own packages.
func (n *Node) Twin(inner *layer.Node) *Node {
	if inner == nil {
		return nil
	}
	if inner == n.layer {
		return n
	}
	if parent := n.Twin(inner.Parent); parent != nil {
		for _, child := range parent.Children {
			if child.layer == inner {
				return child
			}
		}
	}
	return nil
}

func contentOf(n *layer.Node) Content {
	plain, isMapped := content{n}, layer.Is[layer.Mapped](n)
	switch isFilesystem := layer.Is[layer.Filesystem](n); {
	case isFilesystem && isMapped:
		return struct {
			filesystem
			mapped
		}{filesystem{plain}, mapped{n}}
	case isFilesystem:
		return filesystem{plain}
	case layer.Is[layer.Volume](n):
		return blob{plain}
	case isMapped:
		return struct {
			content
			mapped
		}{plain, mapped{n}}
	}
	return plain
}

type content struct{ node *layer.Node }

func (c content) Format() Format { return Format(c.node.Content.Format()) }

func (c content) Describe() Description {
	about := c.node.Content.Describe()
	var facts []Fact
	for _, fact := range about.Facts {
		facts = append(facts, Fact{fact.Key, valueOf(fact.Value)})
	}
	return Description{Summary: about.Summary, Facts: facts, Flags: about.Flags}
}

func valueOf(value layer.Value) Value {
	switch v := value.(type) {
	case layer.Text:
		return Text(v)
	case layer.Number:
		return Number(v)
	case layer.Bytes:
		return Bytes(v)
	case layer.Bool:
		return Bool(v)
	case layer.Words:
		return Words(v)
	}
	return nil
}

type filesystem struct{ content }

func (f filesystem) Tree(view View) (tree.Tree, error) {
	return f.node.Content.(layer.Filesystem).Tree(layer.View(view))
}

func (f filesystem) FilesAt(spans region.Spans) []string {
	return f.node.Content.(layer.Filesystem).FilesAt(spans)
}

type blob struct{ content }

func (b blob) Data() (region.Region, []tree.Flaw) { return b.node.Content.(layer.Volume).Data() }

type mapped struct{ of *layer.Node }

func (m mapped) BlockMap() BlockMap {
	from := m.of.Content.(layer.Mapped).BlockMap()
	cells := make([]Cell, len(from.Cells))
	for i, c := range from.Cells {
		cells[i] = Cell{CellState(c.State), c.Owner, c.Detail, c.Wear, c.BitFlips}
	}
	return BlockMap{from.Unit, from.CellSize, cells}
}
