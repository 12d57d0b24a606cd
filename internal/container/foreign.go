package container

import (
	"cmp"
	"slices"
	"strings"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// SmallestForeign is the least unknown data that gets a node beside others. Less is padding or a header.
const SmallestForeign = 4096

// Foreign is data that flashck does not read.
type Foreign struct {
	layer.Packaging
	// Name is "CramFS" or the like, and empty if the data is of no known format.
	Name string
	// Version is "3.1" or the like, if that is known.
	Version string
	// Tool is a program that reads it, if one is known.
	Tool string
	// Sealed marks a container that moves its data. It was not searched, and may hold filesystems.
	Sealed bool
	Size   int64
}

// Format is "foreign".
func (*Foreign) Format() layer.Name { return "foreign" }

// Phrase is the format, if that is known, and the size.
func (f *Foreign) Phrase() string {
	return cmp.Or(f.title(), "other data") + ", " + display.Size(f.Size)
}

func (f *Foreign) title() string { return strings.TrimSpace(f.Name + " " + f.Version) }

// Describe names the format.
func (f *Foreign) Describe() layer.Description {
	size := layer.FactOf("size", layer.Bytes(f.Size))
	if f.Name == "" {
		return layer.Description{Summary: f.Phrase(), Facts: []layer.Fact{size}}
	}
	facts := []layer.Fact{layer.FactOf("kind", layer.Text(f.Name)), size}
	if f.Version != "" {
		facts = append(facts, layer.FactOf("version", layer.Text(f.Version)))
	}
	return layer.Description{Summary: f.Phrase() + ", not read", Facts: facts}
}

// Check leaves what lies in a volume to that volume's own check.
func (f *Foreign) Check(c *layer.Findings) {
	switch {
	case layer.Is[layer.Volume](c.Node.Parent):
	case f.Sealed:
		c.DataNotVerified(f.Size, "The %s was not opened, and may hold filesystems. Unpack it (try %s), and check the result.", f.Name, f.Tool)
	case c.Node.IsHashed():
	case f.Name != "":
		c.DataNotVerified(f.Size, "The %s was not checked: flashck does not read that format.", f.title())
	default:
		c.DataNotVerified(f.Size, "%s of other data was not checked: flashck does not know its format.", display.Size(f.Size))
	}
}

// ForeignNames lists the known formats at and below the nodes, each once, with a tool for it.
func ForeignNames(nodes ...*layer.Node) []string {
	var names []string
	for _, top := range nodes {
		for _, f := range layer.Each[*Foreign](top) {
			name := f.title()
			if f.Tool != "" {
				name += " (try " + f.Tool + ")"
			}
			if f.Name != "" && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

// HoldsSealed reports whether a container that was not opened lies at or below n.
func HoldsSealed(n *layer.Node) bool {
	for _, f := range layer.Each[*Foreign](n) {
		if f.Sealed {
			return true
		}
	}
	return false
}
