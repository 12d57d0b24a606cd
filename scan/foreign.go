package scan

import (
	"slices"

	"flashck/internal/container/foreign"
	"flashck/internal/display"
	"flashck/internal/region"
)

// Foreign is data that flashck does not read.
type Foreign struct {
	container
	// Name is "SquashFS" or the like, and empty if the data is of no known format.
	Name string
	// Tool is a program that reads it, if one is known.
	Tool string
	// Sealed marks a container that moves its data. It was not searched, and may hold filesystems.
	Sealed bool
	size   int64
}

// Format is "foreign".
func (*Foreign) Format() Format { return "foreign" }

// Describe names the format.
func (f *Foreign) Describe() Description {
	size := Fact{"size", Bytes(f.size)}
	if f.Name == "" {
		return Description{Summary: "other data, " + display.Size(f.size), Facts: []Fact{size}}
	}
	return Description{Summary: f.Name + ", " + display.Size(f.size) + ", not read", Facts: []Fact{{"kind", Text(f.Name)}, size}}
}

func foreignNode(r region.Region, format foreign.Format) *Node {
	return &Node{Content: &Foreign{Name: format.Name, Tool: format.Tool, size: r.Size()}, Region: r}
}

func sealedNode(r region.Region, format foreign.Format) *Node {
	return &Node{Content: &Foreign{Name: format.Name, Tool: format.Tool, Sealed: true, size: r.Size()}, Region: r}
}

// foreignReaders starts with SquashFS.
func foreignReaders() []reader {
	var all []reader
	for _, filesystem := range foreign.Filesystems {
		format := reader{open: func(_ *scanner, r region.Region) *Node {
			if format, size := filesystem.Open(r); size > 0 {
				return foreignNode(region.Slice(r, 0, size), format)
			}
			return nil
		}}
		for _, magic := range filesystem.Magics {
			format.signatures = append(format.signatures, signature{filesystem.Offset, magic})
		}
		all = append(all, format)
	}
	for _, enclosure := range foreign.Enclosures {
		all = append(all, reader{
			signatures: []signature{{enclosure.Offset, enclosure.Magic}},
			open: func(_ *scanner, r region.Region) *Node {
				if !enclosure.Starts(r) {
					return nil
				}
				return sealedNode(r, enclosure.Format) // none says where it ends
			},
		})
	}
	return all
}

const smallestLeftover = 4096

// leftovers lists the data around what was found, but for padding and small headers.
func (q *search) leftovers() []placed {
	r, found := q.r, q.found
	var rest []placed
	for _, gap := range gapsBetween(found, region.Whole(r)) {
		if gap.Len() < smallestLeftover && len(found) > 0 {
			continue
		}
		span := q.written(gap)
		format, known := foreign.Label(partOf(r, gap))
		if known {
			span.Start = gap.Start
		} else if format, known = foreign.Label(partOf(r, span)); !known {
			format = foreign.Format{}
		}
		if known || span.Len() >= smallestLeftover || !span.Empty() && len(found) == 0 {
			rest = append(rest, place(foreignNode(partOf(r, span), format), span.Start))
		}
	}
	return rest
}

// foreignNames lists the known formats at and below the nodes, each once, with a tool for it.
func foreignNames(nodes []*Node) []string {
	var names []string
	for _, top := range nodes {
		for n := range top.All() {
			if f, ok := n.Content.(*Foreign); ok && f.Name != "" {
				name := f.Name
				if f.Tool != "" {
					name += " (try " + f.Tool + ")"
				}
				if !slices.Contains(names, name) {
					names = append(names, name)
				}
			}
		}
	}
	return names
}
