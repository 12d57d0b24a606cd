package recover

import (
	"fmt"
	"slices"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
	"flashck/scan"
)

func isBootPart(n *scan.Node) bool { return layer.Is[layer.BootPart](n.Layer()) }

func inBootPart(n *scan.Node) bool { return n != nil && (isBootPart(n) || inBootPart(n.Parent)) }

func holdsFiles(n *scan.Node) bool { return hasFiles(n) || layer.Holds[layer.Device](n.Layer()) }

// otherParts is what Selection.All adds: a file for all the data that is in no filesystem or volume,
// and the boot loader's variables as text.
func otherParts(tops []*scan.Node) (parts []part) {
	for _, top := range tops {
		parts = append(parts, rawParts(top)...)
		for n, settings := range layer.Each[layer.Settings](top.Layer()) {
			if !settings.Superseded(n) {
				parts = append(parts, variablesPart(regionName(top.Twin(n))+".txt", settings))
			}
		}
	}
	return parts
}

func variablesPart(name string, settings layer.Settings) part {
	return filePart(name, nil, func() (region.Region, []tree.Flaw) {
		text, intact := settings.Variables()
		if intact {
			return region.Bytes(text), nil
		}
		return region.Bytes(text), tree.AddFlaw(nil, region.Span{End: int64(len(text))}, tree.Uncertain)
	})
}

func filePart(name string, n *scan.Node, data func() (region.Region, []tree.Flaw)) part {
	return part{Part: tree.Part{Name: name, Tree: tree.File(data)}, node: n, secondary: true}
}

func rawParts(n *scan.Node) (parts []part) {
	isPartition := layer.Is[*container.Partition](n.Layer())
	switch {
	case layer.Is[layer.Filesystem](n.Layer()), isDevice(n), layer.Is[layer.Volume](n.Layer()):
		return nil
	case isPartition && len(n.Children) == 0 && region.TrimBlank(n.Region, region.Whole(n.Region)).Empty():
		return nil
	case isPartition && !holdsFiles(n), isBootPart(n), isForeign(n):
		name := regionName(n)
		if n.Name == "" && len(n.Parent.Children) > 1 {
			name = placeName(n)
		}
		return []part{filePart(name+".bin", n, func() (region.Region, []tree.Flaw) { return verified(n, n.Region, nil) })}
	}
	for _, child := range n.Children {
		parts = append(parts, rawParts(child)...)
	}
	for _, r := range smallData(n) {
		parts = append(parts, filePart(smallName(r)+".bin", nil, func() (region.Region, []tree.Flaw) { return r, nil }))
	}
	return parts
}

func smallName(r region.Region) string {
	origin, _ := r.Origin(0)
	return fmt.Sprintf("data-0x%08x", origin)
}

// smallLeftOut lists the small data of a chip that has no map, unless it is as short as a vendor's header.
func smallLeftOut(root *scan.Node) (parts []Part) {
	const longestHeader = 512
	for n := range root.All() {
		if n.Parent != nil && !layer.Is[layer.Unwrapper](n.Layer()) {
			continue
		}
		for _, r := range smallData(n) {
			if r.Size() > longestHeader && r.Size() < container.SmallestForeign {
				parts = append(parts, Part{Name: smallName(r), Summary: "other data, " + display.Size(r.Size()), NeedsAll: true})
			}
		}
	}
	return parts
}

// smallData is what is too small to have a node of its own, as calibration data may be.
func smallData(n *scan.Node) (parts []region.Region) {
	data := n.Region
	if wrapper, wraps := n.Layer().Content.(layer.Unwrapper); wraps {
		data, _ = wrapper.Unwrap(n.Layer())
	} else if n.Parent != nil && n.Layer().WrittenAs() != layer.Disk && n.Layer().WrittenAs() != layer.Partition {
		return nil
	}
	if data == nil {
		return nil
	}
	var taken []region.Span
	for _, child := range n.Children {
		held := region.Locate(child.Region, region.Spans{region.Whole(child.Region)}, data)
		if len(held) == 0 && child.Region.Size() > 0 {
			return nil
		}
		taken = append(taken, held...)
	}
	for _, gap := range region.Merge(taken).Gaps(region.Whole(data)) {
		if written := region.TrimBlank(data, gap); !written.Empty() {
			parts = append(parts, region.Part(data, written))
		}
	}
	return parts
}

// verified applies to the data of n what the checksums of the boot parts in it know: it corrects what they prove, and doubts what fails.
func verified(n *scan.Node, data region.Region, flaws []tree.Flaw) (region.Region, []tree.Flaw) {
	corrected := region.NewOverlay(data)
	flaws = slices.Clone(flaws)
	doubt := func(spans region.Spans) {
		for _, span := range spans {
			flaws = append(flaws, tree.Flaw{Span: span, Kind: tree.Uncertain})
		}
	}
	for inner, boot := range layer.Each[layer.BootPart](n.Layer()) {
		for _, patch := range boot.Corrections() {
			at := region.Locate(inner.Region, region.Spans{region.SpanOf(patch.At, int64(len(patch.Data)))}, n.Region)
			if len(at) != 1 || region.Write(corrected, patch.Data, at[0].Start) != nil {
				doubt(at)
			}
		}
		for _, sum := range boot.Sums() {
			if sum.Fails {
				doubt(region.Locate(inner.Region, sum.Spans, n.Region))
			}
		}
	}
	if !corrected.Changed() {
		return data, flaws
	}
	return corrected, flaws
}
