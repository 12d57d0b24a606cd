package layer

import (
	"cmp"
	"slices"

	"flashck/internal/region"
)

// Placed is a node, and the bytes of some region that it holds.
type Placed struct {
	*Node
	Span region.Span
}

// PlaceAt gives a node that starts at an offset.
func PlaceAt(n *Node, start int64) Placed {
	return Placed{n, region.SpanOf(start, max(n.Region.Size(), 1))}
}

// Sort puts the nodes in the order in which they start.
func Sort(found []Placed) {
	slices.SortStableFunc(found, func(a, b Placed) int { return cmp.Compare(a.Span.Start, b.Span.Start) })
}

// InOrder sorts them, and gives the nodes alone.
func InOrder(found []Placed) []*Node {
	Sort(found)
	var nodes []*Node
	for _, p := range found {
		nodes = append(nodes, p.Node)
	}
	return nodes
}

// GapsBetween is the bytes of within that none of the nodes holds.
func GapsBetween(found []Placed, within region.Span) region.Spans {
	var spans []region.Span
	for _, p := range found {
		spans = append(spans, p.Span)
	}
	return region.Merge(spans).Gaps(within)
}
