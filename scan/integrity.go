package scan

import (
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// withHashesBehind gives n, which starts the volume r, or a layer of hashes around it. A volume is
// not searched, so this looks only behind a filesystem that more data follows closely.
func (s *scanner) withHashesBehind(n *layer.Node, r region.Region) *layer.Node {
	const reach = 1 << 20
	end := n.Region.Size()
	hasFiles := layer.Is[layer.Filesystem](n) || !layer.Readable(n)
	if !hasFiles || region.TrimBlank(r, region.SpanOf(end, reach).Intersect(region.Whole(r))).Empty() {
		return n
	}
	for _, f := range s.formats {
		if f.Stage != layer.Integrity || f.Regroup == nil {
			continue
		}
		around := s.open(f, func(layer.Scanner, region.Region) *layer.Node {
			found := []layer.Placed{layer.PlaceAt(n, 0)}
			for _, p := range s.Search(region.From(r, end)) {
				found = append(found, layer.Placed{Node: p.Node, Span: p.Span.Shift(end)})
			}
			return f.Regroup(s, r, found)[0].Node
		}, r)
		if s.err != nil {
			s.Resume() // what lies behind a filesystem must not cost its files
			return n
		}
		if around != n {
			return around
		}
	}
	return n
}

// readsHashedData reports whether the region being read is the data of an Integrity format. The slow
// tests for a log or for spare bytes were made of the whole image, and are not repeated.
func (s *scanner) readsHashedData() bool {
	holder := s.outer[len(s.outer)-1]
	return slices.ContainsFunc(s.formats, func(f layer.Format) bool { return f.Name == holder && f.Stage == layer.Integrity })
}
