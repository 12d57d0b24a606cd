package verity

import (
	"bytes"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/round"
)

const (
	verityName layer.Name = "verity"
	avbName    layer.Name = "avb"
	vbmetaName layer.Name = "vbmeta"
	headerName layer.Name = "verity-tree"
)

// Format is the row of an image with hashes. One that fills its region is known by its footer. Any
// other is put together once a search has found what follows its data.
func Format() layer.Format {
	return layer.Format{
		Name: verityName, Stage: layer.Integrity, Problems: problems, NeverSwapped: true,
		Signatures: []layer.Signature{{Offset: -footerSize, Magic: footerMagic}},
		Open:       openByFooter, Regroup: regroup,
	}
}

// VBMetaFormat is the row of a vbmeta, which may be a partition of its own.
func VBMetaFormat() layer.Format {
	return layer.Format{
		Name: vbmetaName, Stage: layer.Payload, NeverSwapped: true, Signatures: []layer.Signature{{Magic: vbmetaMagic}},
		Open: func(_ layer.Scanner, r region.Region) *layer.Node {
			m := vbmetaAt(r, 0)
			if m == nil {
				return nil
			}
			return &layer.Node{Content: &loneVBMeta{m}, Region: region.Slice(r, 0, m.size)}
		},
	}
}

// TreeFormat is the row of veritysetup's header and tree, which may be a partition of their own.
func TreeFormat() layer.Format {
	return layer.Format{
		Name: headerName, Stage: layer.Payload, NeverSwapped: true, Signatures: []layer.Signature{{Magic: headerMagic}},
		Open: func(_ layer.Scanner, r region.Region) *layer.Node {
			h := headerAtStart(r)
			if h == nil {
				return nil
			}
			return &layer.Node{Content: &loneTree{header: h}, Region: region.Slice(r, 0, h.layout(0).treeSpan().End)}
		},
	}
}

// openByFooter leaves it to the search if the padding holds anything, as that may be a filesystem.
func openByFooter(s layer.Scanner, r region.Region) *layer.Node {
	last := r.Size() - footerSize
	footer := footerAt(r, last)
	if footer == nil {
		return nil
	}
	m := vbmetaAt(r, footer.VbmetaOffset)
	if m == nil || nextWritten(r, footer.VbmetaOffset+m.size) != last {
		return nil
	}
	return openAVB(s, r, trailer{m, footer.VbmetaOffset, footer})
}

// nextWritten is the offset of the first 64 bytes from at on that are not blank, or the size of r.
func nextWritten(r region.Region, at int64) int64 {
	for buffer := make([]byte, batchSize); at < r.Size(); {
		b := buffer[:region.Read(r, buffer, at)]
		if isBlank(b) {
			at += int64(len(b))
			continue
		}
		for piece := range slices.Chunk(b, footerSize) {
			if !isBlank(piece) {
				return at
			}
			at += int64(len(piece))
		}
	}
	return r.Size()
}

// openAVB is for the image that r starts with.
func openAVB(s layer.Scanner, r region.Region, t trailer) *layer.Node {
	for _, d := range t.descriptors {
		l := d.layout(t.at)
		if l == nil || !t.mayDescribe(l) || t.Flags&(flagHashtreeDisabled|flagVerificationDisabled) != 0 {
			continue
		}
		v := &volume{trailer: &t, partition: d.partition}
		if d.tree.FEC.fits(t.at) && d.tree.FEC.Size > 0 {
			v.parity = d.tree.FEC.span()
		}
		return v.open(s, newView(r, l, fecOf(l, int(d.tree.FECNumRoots), v.parity)))
	}
	if t.footer == nil {
		return nil
	}
	content := newImage(r, t)
	return enclose(s, &layer.Node{Content: content, Region: r}, region.Slice(r, 0, t.footer.OriginalImageSize))
}

// enclose adds to n what its data holds.
func enclose(s layer.Scanner, n *layer.Node, data region.Region) *layer.Node {
	if !s.Enter() {
		return nil
	}
	if s.Scope() == layer.InVolume {
		return n.Add(s.Read(data, layer.InVolume)...)
	}
	return n.Add(s.Read(data, layer.InDump)...)
}

// regroup joins each vbmeta and each header to the data before it.
func regroup(s layer.Scanner, r region.Region, found []layer.Placed) []layer.Placed {
	var grouped []layer.Placed
	for _, p := range found {
		var whole layer.Placed
		switch content := p.Content.(type) {
		case *loneVBMeta:
			whole = aroundVBMeta(s, r, content.vbmeta, p.Span, neighbours(found))
		case *loneTree:
			whole = aroundHeader(s, r, content.header, p.Span, neighbours(found))
		}
		if whole.Node == nil {
			grouped = append(grouped, p)
			continue
		}
		isInside := func(other layer.Placed) bool { return other.Span.Start >= whole.Span.Start }
		// A filesystem that only the corrections bring to light must not move the files of the others.
		whole.Secondary = !slices.ContainsFunc(grouped, func(other layer.Placed) bool { return isInside(other) && hasPrimaryFiles(other.Node) })
		grouped = append(slices.DeleteFunc(grouped, isInside), whole)
	}
	return append(grouped, strayFooter(r, grouped)...)
}

func hasPrimaryFiles(n *layer.Node) bool {
	hasFiles := layer.Is[layer.Filesystem](n) || layer.Is[layer.Device](n)
	return !n.Secondary && (hasFiles || slices.ContainsFunc(n.Children, hasPrimaryFiles))
}

// neighbours is what a search has found, in order.
type neighbours []layer.Placed

// allow reports whether an image may start at an offset: nothing may lie across it.
func (all neighbours) allow(start int64) bool {
	return start >= 0 && !slices.ContainsFunc(all, func(p layer.Placed) bool { return p.Span.Start < start && start < p.Span.End })
}

func (all neighbours) oneStartsAt(at int64) bool {
	return slices.ContainsFunc(all, func(p layer.Placed) bool { return p.Span.Start == at })
}

func aroundVBMeta(s layer.Scanner, r region.Region, m *vbmeta, own region.Span, found neighbours) layer.Placed {
	next := nextWritten(r, own.End)
	footer, end := footerAt(r, next), next+footerSize
	if footer == nil {
		footer, end = footerAt(r, r.Size()-footerSize), own.End
	}
	var start int64
	footerFits := footer != nil && footer.VbmetaSize == m.size && footer.VbmetaOffset <= own.Start
	if footerFits && (end > own.End || footer.VbmetaOffset == own.Start) {
		start = own.Start - footer.VbmetaOffset
	} else {
		footer, end, start = nil, own.End, startByTree(r, m, own.Start)
	}
	if !found.allow(start) {
		return layer.Placed{}
	}
	n := openAVB(s, region.Slice(r, start, end-start), trailer{m, own.Start - start, footer})
	if n == nil {
		return layer.Placed{}
	}
	return layer.PlaceAt(n, start)
}

// startByTree places an image that has lost its footer, or gives -1. Its vbmeta follows the tree and the FEC.
func startByTree(r region.Region, m *vbmeta, at int64) int64 {
	for _, d := range m.descriptors {
		l := d.layout(at)
		if l == nil || !d.tree.FEC.fits(at) {
			continue
		}
		start := at - round.Up(max(l.treeSpan().End, d.tree.FEC.span().End), l.dataBlockSize)
		if start >= 0 && agreement(region.From(r, start), l) > 0 {
			return start
		}
	}
	return -1
}

// aroundHeader must find the data by its digests, as the header does not say how far before it that starts.
func aroundHeader(s layer.Scanner, r region.Region, h *veritySB, own region.Span, found neighbours) layer.Placed {
	const mostTried = 8
	adjoining := own.Start - h.layout(0).dataSpan().End
	starts := []int64{adjoining, 0}
	for _, p := range slices.Backward(found) {
		if p.Span.Start < adjoining && len(starts) < mostTried {
			starts = append(starts, p.Span.Start)
		}
	}
	start, best := int64(-1), 0
	if found.oneStartsAt(adjoining) {
		start = adjoining
	}
	for _, candidate := range starts {
		if candidate > adjoining || !found.allow(candidate) {
			continue
		}
		if score := agreement(region.From(r, candidate), h.layout(own.Start-candidate)); score > best {
			start, best = candidate, score
		}
	}
	if start < 0 {
		return layer.Placed{}
	}
	l := h.layout(own.Start - start)
	n := (&volume{header: h}).open(s, newView(region.Slice(r, start, min(l.treeSpan().End, own.End-start)), l, nil))
	if n == nil {
		return layer.Placed{}
	}
	return layer.PlaceAt(n, start)
}

// agreement counts the blocks, of some from all over the data, that match the tree. Blank ones would match anywhere.
func agreement(r region.Region, l *layout) (matching int) {
	const samples = 32
	h := l.newHasher()
	for i := int64(0); i < l.dataBlocks && l.treeSize > 0; i += max(l.dataBlocks/samples, 1) {
		b := block{index: i}
		content, want := read(r, l.spanOf(b)), read(r, l.slotOf(b).Shift(l.spanOf(l.parent(b)).Start))
		if !isBlank(content) && bytes.Equal(h.digest(content), want) {
			matching++
		}
	}
	return matching
}

// strayFooter lists a footer that ends r and leads to no vbmeta.
func strayFooter(r region.Region, found []layer.Placed) []layer.Placed {
	last := r.Size() - footerSize
	footer := footerAt(r, last)
	if footer == nil || len(found) > 0 && found[len(found)-1].Span.End > last || vbmetaAt(r, footer.VbmetaOffset) != nil {
		return nil
	}
	return []layer.Placed{layer.PlaceAt(&layer.Node{Content: &loneFooter{footer}, Region: region.From(r, last)}, last)}
}
