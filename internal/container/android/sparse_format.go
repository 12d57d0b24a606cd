package android

import (
	"cmp"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/host/spool"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// SparseFormat opens sparse images that expand to at most maxSize bytes.
func SparseFormat(maxSize int64) layer.Format {
	return layer.Format{
		Name: "android-sparse", Stage: layer.Wrapper, Followed: true, NeverSwapped: true,
		Signatures: []layer.Signature{{Magic: SparseMagic}},
		Open:       func(s layer.Scanner, r region.Region) *layer.Node { return openSparse(s, r, maxSize) },
	}
}

// SparseContent is a sparse image.
type SparseContent struct {
	layer.Packaging
	*Sparse
}

func openSparse(s layer.Scanner, r region.Region, maxSize int64) *layer.Node {
	image := OpenSparse(r)
	if image == nil || !s.Enter() {
		return nil
	}
	// Blank runs cost no disk and little time, and an honest image of a large partition is mostly those.
	whole := spool.Budget{Limit: maxSize}
	if s.Fail(cmp.Or(whole.Spend(image.Image.Size()), s.Unpacked().Spend(image.Patterned))) {
		return nil
	}
	isSet := len(container.FilesOf(r)) > 1
	if !image.Corrupt && !isSet { // otherwise the rest is chunks, which must not be taken for a plain image
		r = region.Slice(r, 0, image.Length)
	}
	n := &layer.Node{Content: &SparseContent{Sparse: image}, Region: r}
	view := n.Detach(image.Image, "the repair changes blocks that the sparse image does not store", "the expanded image")
	switch {
	case isSet:
		n.Detached.Why = "a set of sparse images is not changed in place"
	case image.Summed:
		n.Detached.Why = "the sparse image has a checksum, which an edit would break"
	default:
		n.Detached.Takes = image.Image.Takes
	}
	return n.Add(s.Read(view, layer.InDump)...)
}

// Format is "android-sparse".
func (*SparseContent) Format() layer.Name { return "android-sparse" }

// Describe gives the expanded size.
func (p *SparseContent) Describe() layer.Description {
	return layer.Description{
		Summary: "Android sparse image, expands to " + display.Size(p.Declared),
		Facts: []layer.Fact{
			layer.FactOf("unpacked_size", layer.Bytes(p.Declared)), layer.FactOf("block_size", layer.Bytes(p.BlockSize)), layer.FactOf("chunks", layer.Number(p.Chunks)),
		},
	}
}

// Unwrap gives the expanded bytes.
func (*SparseContent) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Detached.View, "the expanded sparse image"
}

// EndsEarly is true of an image that is cut short or corrupt.
func (p *SparseContent) EndsEarly() bool { return p.Truncated || p.Corrupt }

// Incomplete is EndsEarly.
func (p *SparseContent) Incomplete(*layer.Node) bool { return p.EndsEarly() }

// Excuse says what the image lacks.
func (p *SparseContent) Excuse(*layer.Node) string {
	switch {
	case p.EndsEarly():
		return "the sparse image is cut short or corrupt; copy the file again"
	case p.Image.Unknown().Overlaps(region.SpanOf(0, 1)):
		return "the sparse image leaves out its start, like a later file of a split set; put all its files in one folder, and give the first"
	}
	return ""
}

// Check reports what the image lacks.
func (p *SparseContent) Check(c *layer.Findings) {
	held, declared := display.Size(p.Image.Size()), display.Size(p.Declared)
	switch {
	case p.Truncated:
		c.Report(container.Truncated, "The sparse image is cut short: it holds %s of %s.", held, declared)
	case p.Corrupt:
		c.Report(container.Corrupt, "Chunk %d of the sparse image is invalid, so only %s of %s can be placed.", p.Chunks+1, held, declared).At(p.Length)
	case len(p.Image.Unknown()) > 0 && !container.InCutStream(c.Node) && len(c.Node.Region.Doubtful(region.Whole(c.Node.Region))) == 0:
		if _, files := container.FilesInDoubt(c.Node); len(files) > 0 {
			c.Report(container.Truncated, "The sparse image leaves out blocks that files use, as a split set does if one of its files is missing.").Touching(files...)
		}
	}
	if p.Summed {
		c.NotVerified("The sparse image's own checksum was not compared.")
	}
}
