package partition

import (
	"slices"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/lazy"
	"flashck/internal/region"
)

var environmentName = lazy.Regexp(`(?i)^(\d+:)?(u[-_]?boot[-_. ]?|appsbl)?env(ironment)?[-_. ]?(\d|[abr]|redund(ant)?|backup\d?)?$`)

// RedundantSettings is an environment that may be one of two copies.
type RedundantSettings interface {
	// Copy is its bytes, or nil unless it is valid and has the form of such a copy.
	Copy() []byte
}

func environmentPartitions(table *layer.Node) []*layer.Node {
	return slices.DeleteFunc(slices.Clone(table.Children), func(n *layer.Node) bool { return !environmentName().MatchString(n.Name) || n.Incomplete() })
}

func isUnknownData(n *layer.Node) bool {
	data, isForeign := n.Content.(*container.Foreign)
	return isForeign && data.Name == ""
}

// copyPlace is where a map has room for a copy of the environment.
type copyPlace struct {
	partition *layer.Node
	region.Span
}

// copyPlaces gives two or none: the starts of two partitions of one size, or the halves of one.
func copyPlaces(table *layer.Node, size int64) []copyPlace {
	switch parts := environmentPartitions(table); {
	case len(parts) == 1 && parts[0].Region.Size() == 2*size:
		return []copyPlace{{parts[0], region.SpanOf(0, size)}, {parts[0], region.SpanOf(size, size)}}
	case len(parts) == 2 && parts[0].Region.Size() == parts[1].Region.Size() && parts[0].Region.Size() >= size:
		return []copyPlace{{parts[0], region.SpanOf(0, size)}, {parts[1], region.SpanOf(0, size)}}
	}
	return nil
}

// addLostCopy is for a chip with one valid copy of two, and noise in the place of the other.
func addLostCopy(table *layer.Node) {
	var copies [][]byte
	for _, settings := range layer.Each[RedundantSettings](table) {
		copies = append(copies, settings.Copy())
	}
	if len(copies) != 1 || copies[0] == nil {
		return
	}
	places := copyPlaces(table, int64(len(copies[0])))
	valid := slices.IndexFunc(places, func(p copyPlace) bool { return region.HasAt(p.partition.Region, p.Start, copies[0]) })
	if valid < 0 {
		return
	}
	lost := places[1-valid]
	r := region.Part(lost.partition.Region, lost.Span)
	if len(region.Bad(r, region.Whole(r))) > 0 || !looksRandom(read(r, 0, noiseSample)) {
		return
	}
	parts := []layer.Placed{layer.PlaceAt(&layer.Node{Content: lostCopy(copies[0]), Region: r}, lost.Start)}
	for _, n := range lost.partition.Children {
		held := region.Locate(n.Region, region.Spans{region.Whole(n.Region)}, lost.partition.Region)
		switch {
		case len(held) == 1 && !held.Overlaps(lost.Span):
			parts = append(parts, layer.Placed{Node: n, Span: held[0]})
		case !isUnknownData(n):
			return
		}
	}
	lost.partition.Children = nil
	lost.partition.Add(layer.InOrder(parts)...)
}

// lostCopy is the content of a copy of the environment that is overwritten. It has the bytes of the other.
type lostCopy []byte

func (lostCopy) Format() layer.Name { return "u-boot-env" }

func (lostCopy) Describe() layer.Description {
	return layer.Description{Summary: "U-Boot environment, overwritten"}
}

func (lostCopy) Check(c *layer.Findings) {
	c.Report(copyOverwritten, `One copy of the U-Boot environment in "%s" is overwritten. U-Boot will use the other copy, which may lack the last change that was saved.`,
		display.Name(c.Node.Label())).At(0)
}

func (other lostCopy) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error { return region.Write(n.Region, other, 0) }}
}

// reportUnreadEnvironments does not call other data in such a partition an error: many vendors keep their own settings there.
func reportUnreadEnvironments(c *layer.Findings) {
	for _, n := range environmentPartitions(c.Node) {
		if len(n.Children) == 1 && isUnknownData(n.Children[0]) {
			c.NotVerified(`The partition "%s" holds no U-Boot environment that flashck can read. It is destroyed, or the vendor has another format.`, display.Name(n.Name))
		}
	}
}
