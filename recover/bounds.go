package recover

import (
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// reachOf is the node in whose bytes the edits of n land. What lies in a volume is written through
// the device, which picks the eraseblocks, unless a layer between them holds the edits back.
func reachOf(n *scan.Node) *scan.Node {
	reach := n
	for outer := n; outer.Parent != nil && outer.Detached == nil; outer = outer.Parent {
		if layer.Is[layer.Volume](outer.Layer()) {
			reach = outer.Parent
		}
	}
	return reach
}

// ownBytes gives the bytes of base that a repair of n may change.
func ownBytes(n *scan.Node, base region.Region) region.Spans {
	n = reachOf(n)
	own := region.Spans{region.Whole(n.Region)}
	if owner, ok := n.Layer().Content.(layer.Owner); ok {
		own = owner.Owned()
	}
	return region.Footprint(n.Region, own, base)
}

// editWithinBounds runs the edit of one node, and fails if that changes any byte of the overlays but the node's own.
func editWithinBounds(n *scan.Node, edit func() error, overlays []*region.Overlay) error {
	// The bounds are taken first, so that an edit cannot widen them.
	forbidden := make([]region.Spans, len(overlays))
	for i, o := range overlays {
		o.TakeTouched()
		forbidden[i] = ownBytes(n, o).Gaps(region.Whole(o.Base()))
	}
	if err := edit(); err != nil {
		return refusal("%w", err)
	}
	for i, o := range overlays {
		for _, touched := range o.TakeTouched() {
			if outside := forbidden[i].Within(touched); len(outside) > 0 {
				return refusal("the fix of %s would change %s at offset %#x, which may belong to something else",
					title(n), display.Size(outside[0].Len()), outside[0].Start)
			}
		}
	}
	return nil
}

// title names a node in a sentence: `the ubifs in "data"`.
func title(n *scan.Node) string {
	name := "the " + string(n.Content.Format())
	if label := n.Label(); label != "" {
		name += ` in "` + display.Name(label) + `"`
	}
	return name
}
