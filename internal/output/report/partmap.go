package report

import (
	"fmt"
	"html/template"
	"slices"
	"strings"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// A partMap draws the children of one layer side by side, to scale.
type partMap struct {
	Heading string
	Size    string
	Parts   []mappedPart
}

type mappedPart struct {
	Number        int
	Name          Name
	Offset        string // empty if it has no one place in the dump
	Size, Formats string
	State         partState
	// Pieces are the CSS that places each run of its bytes.
	Pieces []template.CSS
}

// partState is a word for the reader, and the class that colours it.
type partState struct{ Text, Class string }

const (
	mostPartMaps    = 16
	mostMappedParts = 256
	mostPieces      = 64
)

// mapParts draws the outermost layer that has several parts, and then each such layer inside it.
func (image *Image) mapParts(root *scan.Node) {
	layers := layerIndex{}
	for id, n := range slices.Collect(root.All()) {
		layers[n] = image.Layers[id]
	}
	image.partMaps = nil
	for n := range root.All() {
		if len(image.partMaps) == mostPartMaps {
			break
		}
		if !hasParts(n) {
			continue
		}
		m := &partMap{Heading: "Map of " + partsTitle(layers[n])}
		if isOutermost(n) {
			m.Heading = "Map of the whole dump"
		}
		if image.placeParts(m, n, layers) {
			image.partMaps = append(image.partMaps, m)
		}
	}
}

// hasParts leaves out a device, whose volumes are scattered over its eraseblocks. It has a map of those.
func hasParts(n *scan.Node) bool {
	isTable := len(n.Children) == 1 && layer.Is[*container.Partition](n.Children[0].Layer())
	return (isTable || len(n.Children) > 1) && len(n.Children) <= mostMappedParts && !layer.Is[layer.Device](n.Layer())
}

func isOutermost(n *scan.Node) bool {
	return n.Parent == nil || n.Name == "" && len(n.Parent.Children) == 1 && isOutermost(n.Parent)
}

func partsTitle(l *Layer) string {
	if l.Name != "" {
		return l.Name.String()
	}
	return strings.TrimPrefix(mapHeading(l), "Map of ")
}

// groundOf finds the region that the children of n were cut from, and the span of it that n fills.
func groundOf(n *scan.Node) (region.Region, region.Span) {
	ground := n.Region
	if n.Detached != nil {
		ground = n.Detached.View
	}
	extent := region.Whole(ground)
	for {
		if slices.ContainsFunc(n.Children, func(child *scan.Node) bool { return len(footprint(child, ground)) > 0 }) {
			return ground, extent
		}
		layered, ok := ground.(region.Layered)
		if !ok {
			return nil, region.Span{}
		}
		var spans region.Spans
		ground, spans = layered.Beneath(extent)
		if len(spans) == 0 {
			return nil, region.Span{}
		}
		extent = region.Span{Start: spans[0].Start, End: spans[len(spans)-1].End}
	}
}

func footprint(n *scan.Node, ground region.Region) region.Spans {
	return region.Footprint(n.Region, region.Spans{region.Whole(n.Region)}, ground)
}

func (image *Image) placeParts(m *partMap, n *scan.Node, layers layerIndex) bool {
	ground, extent := groundOf(n)
	if ground == nil || extent.Empty() {
		return false
	}
	m.Size = display.Size(extent.Len())
	percent := func(bytes int64) float64 { return 100 * float64(bytes) / float64(extent.Len()) }
	for i, child := range n.Children {
		l, spans := layers[child], footprint(child, ground).Within(extent)
		reachesEnd := len(spans) == 0 || spans[len(spans)-1].End == extent.End
		part := mappedPart{
			Number: i + 1, Name: l.Name, Size: display.Size(l.Size), Formats: formatsIn(child, layers),
			State: image.stateOf(child, layers, reachesEnd),
		}
		if l.Offset != nil {
			part.Offset = hexOffset(*l.Offset)
		}
		for _, span := range spans[:min(len(spans), mostPieces)] {
			part.Pieces = append(part.Pieces, template.CSS(fmt.Sprintf("left:%.4f%%;width:%.4f%%", percent(span.Start-extent.Start), percent(span.Len()))))
		}
		m.Parts = append(m.Parts, part)
	}
	return true
}

// formatsIn names what a part holds, outer formats first.
func formatsIn(part *scan.Node, layers layerIndex) string {
	var titles []string
	for n := range part.All() {
		title := layers[n].formatTitle
		if other, isForeign := n.Layer().Content.(*container.Foreign); isForeign {
			title = display.Text(other.Name)
		} else if onlyHolds(n) {
			continue
		}
		if title != "" && !slices.Contains(titles, title) {
			titles = append(titles, title)
		}
	}
	if len(titles) == 0 && !isBlank(part) {
		return "other data"
	}
	return strings.Join(titles, ", ")
}

// onlyHolds matches a partition, a volume, or a file of an archive, which have no format of their own.
func onlyHolds(n *scan.Node) bool {
	return n.Name != "" && n.Layer().Title == "" || layer.Is[*container.Partition](n.Layer())
}

func isBlank(part *scan.Node) bool {
	return len(part.Children) == 0 && layer.Is[*container.Partition](part.Layer())
}

func (image *Image) stateOf(part *scan.Node, layers layerIndex, reachesEnd bool) partState {
	inside, around := map[int]bool{}, map[int]bool{}
	for n := range part.All() {
		inside[layers[n].ID] = true
	}
	for n := part.Parent; n != nil; n = n.Parent {
		around[layers[n].ID] = true
	}
	own := filter(image.Findings, func(f *Finding) bool {
		return inside[f.Layer] || around[f.Layer] && f.problem.Reading == layer.Faithful && liesIn(f, part)
	})
	hasAround := func(reading layer.Reading) bool {
		return slices.ContainsFunc(image.Findings, func(f *Finding) bool { return around[f.Layer] && f.problem.Reading == reading })
	}
	errorsIn := len(filter(own, (*Finding).isError))
	hasUnverified := slices.ContainsFunc(image.Unverified, func(r Remark) bool { return inside[r.Layer] })
	switch {
	case errorsIn > 0:
		return partState{display.Count(errorsIn, "error"), "damaged"}
	case len(part.Region.Doubtful(region.Whole(part.Region))) > 0:
		return partState{"has bytes that are lost or uncertain", "damaged"}
	case hasAround(layer.CutShort) && reachesEnd:
		return partState{"cut short", "damaged"}
	case isBlank(part):
		return partState{"blank", "blank"}
	case hasAround(layer.Misread), !layer.Readable(part.Layer()):
		return partState{"not verified", "unverified"}
	case len(own) > 0:
		return partState{"no errors, " + display.Count(len(own), "note"), "noted"}
	case hasUnverified:
		return partState{"no errors; partly verified", "partly"}
	}
	return partState{"verified", "verified"}
}

// liesIn places the finding of a layer further out, such as a NAND page that cannot be corrected.
func liesIn(f *Finding, part *scan.Node) bool {
	first, hasFirst := part.Region.Origin(0)
	last, hasLast := part.Region.Origin(part.Region.Size() - 1)
	if f.Place.Offset == nil || !hasFirst || !hasLast {
		return false
	}
	return *f.Place.Offset >= first && *f.Place.Offset <= last
}
