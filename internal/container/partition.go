package container

import (
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// Partition is one entry of a table. Its node's region is shorter than Size if the dump ends too soon.
type Partition struct {
	layer.Packaging
	Number int
	Size   int64
	Type   string
	// Standby marks a partition of the Android slot that is not the one being read. It is checked
	// and repaired, but has files only for a selection that names it.
	Standby bool
}

// Format is "partition".
func (*Partition) Format() layer.Name { return "partition" }

// WrittenAs makes it a layer.Piece.
func (*Partition) WrittenAs() layer.PieceKind { return layer.Partition }

// Describe gives the size and the type.
func (p *Partition) Describe() layer.Description {
	facts := []layer.Fact{layer.FactOf("number", layer.Number(p.Number)), layer.FactOf("size", layer.Bytes(p.Size))}
	if p.Type != "" {
		facts = append(facts, layer.FactOf("type", layer.Text(p.Type)))
	}
	if p.Standby {
		return layer.Description{Summary: "partition of the other slot, " + display.Size(p.Size), Facts: facts}
	}
	return layer.Description{Summary: "partition, " + display.Size(p.Size), Facts: facts}
}

// Incomplete allows for an image that was saved without the padding after its last filesystem.
func (p *Partition) Incomplete(n *layer.Node) bool {
	return n.Region.Size() < p.Size && !slices.ContainsFunc(n.Children, func(inner *layer.Node) bool {
		return layer.Is[layer.Filesystem](inner) && inner.Region.Size() < n.Region.Size()
	})
}

// CutPartitions names, in quotes, the partitions of a table that the dump lacks all or part of.
func CutPartitions(table *layer.Node) []string {
	var names []string
	for _, n := range table.Children {
		if layer.Is[*Partition](n) && n.Incomplete() {
			names = append(names, `"`+display.Name(n.Label())+`"`)
		}
	}
	return names
}

// ReportCutPartitions is for the check of a table.
func ReportCutPartitions(c *layer.Findings) {
	if names := CutPartitions(c.Node); len(names) > 0 && !InCutStream(c.Node) {
		c.Report(Truncated, "The dump ends after %s, which leaves out all or part of %s: %s.",
			display.Size(c.Node.Region.Size()), display.Count(len(names), "partition"), display.List(names))
	}
}
