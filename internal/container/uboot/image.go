package uboot

import (
	"fmt"
	"io"
	"slices"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// image is a uImage or a FIT. Its offsets are in view, unless a comment says otherwise.
type image struct {
	format layer.Name
	title  string // "uImage" or "FIT"
	name   string
	facts  []layer.Fact
	size   int64 // as stated

	flash region.Region // from the image's start on
	view  region.Region // flash without its bad blocks

	payloads []*payload
	// members are the places where something may start that flashck reads.
	members []region.Span
	signed  bool

	// fault is a phrase on damage to the header or the tree, at faultAt.
	fault      string
	faultAt    int64
	headerFlip *flip

	filesystems []innerFilesystem
}

// payload is a run of bytes with checksums of its own.
type payload struct {
	name, kind, compression string
	span                    region.Span
	sums                    []checksum
	// unknownSum is the name of an algorithm that flashck does not have.
	unknownSum string
	// optional is set on one that the default configuration of a FIT does not load.
	optional bool

	failure string // a phrase on the first checksum that fails; empty if there is a flip
	flip    *flip
}

// innerFilesystem is one that starts inside an image. Its span is in flash.
type innerFilesystem struct {
	span     region.Span
	title    string
	writable bool
}

// readImage reads and verifies the image at the start of r, as a boot loader would: around bad blocks.
func readImage(r region.Region, where place) *image {
	im := parseImage(r, without(r, region.Bad(r, region.Whole(r))), where)
	if im == nil {
		return nil
	}
	if !im.intact() {
		if around := im.aroundBlankBlocks(); around != nil {
			return around
		}
		im.correct()
	}
	if where == anywhere && !im.intact() {
		return nil
	}
	return im
}

func parseImage(flash, view region.Region, where place) *image {
	im := parseUImage(view, where)
	if im == nil {
		im = parseFIT(view, where)
	}
	if im == nil {
		return nil
	}
	im.flash, im.view = flash, view
	for _, p := range im.payloads {
		p.failure = p.verify(im.reader(p))
	}
	return im
}

// aroundBlankBlocks is for a dump without spare bytes, in which a bad block shows only as a blank one.
func (im *image) aroundBlankBlocks() *image {
	for _, blockSize := range []int64{128 << 10, 256 << 10, 16 << 10} {
		var blank region.Spans
		block := make([]byte, blockSize)
		for at := blockSize; at < min(im.size+min(blank.Len(), im.size), im.flash.Size()); at += blockSize {
			if region.Read(im.flash, block, at); isBlank(block) {
				blank = blank.Add(region.SpanOf(at, blockSize))
			}
		}
		if len(blank) == 0 {
			continue
		}
		if around := parseImage(im.flash, without(im.flash, blank), anywhere); around != nil && around.intact() && around.verified() > 0 {
			return around
		}
	}
	return nil
}

func without(r region.Region, blocks region.Spans) region.Region {
	if len(blocks) == 0 {
		return r
	}
	good := region.NewPatchwork(r)
	for _, span := range blocks.Gaps(region.Whole(r)) {
		good.Append(span)
	}
	return good
}

func (im *image) reader(p *payload) io.Reader {
	return io.NewSectionReader(im.view, p.span.Start, p.span.Len())
}

func (im *image) isCut() bool { return im.size > im.view.Size() }

// intact counts a flipped bit as corrected.
func (im *image) intact() bool {
	return im.fault == "" && !im.isCut() && !slices.ContainsFunc(im.payloads, func(p *payload) bool { return p.failure != "" })
}

// verified is the number of bytes that have a checksum.
func (im *image) verified() (size int64) {
	for _, p := range im.payloads {
		if len(p.sums) > 0 {
			size += p.span.Len()
		}
	}
	return size
}

// inFlash places a span of the view. What lies past the end is taken to follow it.
func (im *image) inFlash(span region.Span) region.Spans {
	held := region.Footprint(im.view, region.Spans{}.Add(span.Intersect(region.Whole(im.view))), im.flash)
	missing := span.Intersect(region.Span{Start: im.view.Size(), End: span.End})
	return held.Add(missing.Shift(im.flash.Size() - im.view.Size()))
}

func (im *image) offsetInFlash(at int64) int64 { return im.inFlash(region.SpanOf(at, 1))[0].Start }

// extent is how much of the flash the image takes.
func (im *image) extent() int64 { return min(im.offsetInFlash(im.size-1)+1, im.flash.Size()) }

func (im *image) node(length int64) *layer.Node {
	return &layer.Node{Content: im, Region: region.Slice(im.flash, 0, length)}
}

func (im *image) flips() (all []*flip) {
	if im.headerFlip != nil {
		all = append(all, im.headerFlip)
	}
	for _, p := range im.payloads {
		if p.flip != nil {
			all = append(all, p.flip)
		}
	}
	return all
}

// differsFromFlash reports whether what the image holds must be read through corrected.
func (im *image) differsFromFlash() bool { return len(im.flips()) > 0 || im.extent() > im.size }

// corrected is the image as it was written.
func (im *image) corrected() region.Region {
	r := region.Slice(im.view, 0, im.size)
	for _, f := range im.flips() {
		r = withFlip{r, f}
	}
	return r
}

// search reads what the image holds afresh.
func (im *image) search(s layer.Scanner) (nodes []*layer.Node) {
	var taken region.Spans
	for _, m := range im.members {
		if taken.Overlaps(m) {
			continue
		}
		taken = taken.Add(m)
		for _, p := range s.Search(region.Slice(im.corrected(), m.Start, m.Len())) {
			p.Span = p.Span.Shift(m.Start)
			im.noteFilesystem(p.Node, region.SpanOf(im.offsetInFlash(p.Span.Start), p.Span.Len()))
			if !im.disowns(p) {
				nodes = append(nodes, p.Node)
			}
		}
	}
	return nodes
}

// disowns reports whether something found inside the image is only its data: a packed kernel, a boot
// loader's own variables, or a header without its image.
func (im *image) disowns(p layer.Placed) bool {
	switch content := p.Content.(type) {
	case *container.Foreign:
		return content.Sealed
	case *environment:
		return content.state != valid
	case *image:
		startsMember := slices.ContainsFunc(im.members, func(m region.Span) bool { return m.Start == p.Span.Start })
		return !content.intact() && !startsMember && !layer.Holds[layer.Filesystem](p.Node) && !layer.Holds[layer.Device](p.Node)
	}
	return false
}

func (im *image) noteFilesystem(n *layer.Node, span region.Span) {
	titles := map[layer.Name]string{"jffs2": "JFFS2", "ubi": "UBI device", "ubifs": "UBIFS"}
	title, writable := titles[n.Content.Format()]
	if writable || layer.Is[layer.Filesystem](n) {
		im.filesystems = append(im.filesystems, innerFilesystem{span, title, writable})
	}
}

// writableIn finds a filesystem that the device writes to, and that starts within a payload.
func (im *image) writableIn(p *payload) (innerFilesystem, bool) {
	for _, fs := range im.filesystems {
		if fs.writable && im.inFlash(p.span).Overlaps(region.SpanOf(fs.span.Start, 1)) {
			return fs, true
		}
	}
	return innerFilesystem{}, false
}

// hasBrokenStream reports whether a packed payload fails to decode before a filesystem in it starts.
func (im *image) hasBrokenStream(p *payload, fs innerFilesystem) bool {
	start := p.span.Start
	if p.kind == "multi" {
		start = im.members[0].Start
	}
	stream := unpack(io.Discard, io.NewSectionReader(im.view, start, p.span.End-start), p.compression)
	return stream.broken && im.offsetInFlash(start+stream.read) <= fs.span.Start
}

func (im *image) Format() layer.Name { return im.format }

func (im *image) Describe() layer.Description {
	summary := im.title
	if im.name != "" {
		summary += fmt.Sprintf(` "%s"`, im.name)
	}
	var kinds []string
	for _, p := range im.payloads {
		if !slices.Contains(kinds, p.kind) {
			kinds = append(kinds, p.kind)
		}
	}
	if len(kinds) > 0 {
		summary += ", " + display.List(kinds)
	}
	facts := append([]layer.Fact{layer.FactOf("name", layer.Text(im.name)), layer.FactOf("size", layer.Bytes(im.size))}, im.facts...)
	return layer.Description{Summary: summary + ", " + display.Size(im.size), Facts: facts}
}

// Sums makes the image a layer.BootPart.
func (im *image) Sums() (sums []layer.Sum) {
	if im.fault != "" {
		sums = append(sums, layer.Sum{Name: "header", Spans: im.inFlash(region.Span{End: im.size}), Fails: true})
	}
	for _, p := range im.payloads {
		if _, changes := im.writableIn(p); len(p.sums) > 0 && !changes {
			accepts := func(candidate io.Reader) bool { return p.verify(candidate) == "" }
			sums = append(sums, layer.Sum{Name: p.name, Spans: im.inFlash(p.span), Fails: p.failure != "", Accepts: accepts})
		}
	}
	return sums
}

func (im *image) Corrections() (patches []layer.Patch) {
	for _, f := range im.flips() {
		patches = append(patches, layer.Patch{At: im.offsetInFlash(f.at), Data: []byte{f.right}})
	}
	return patches
}

func (im *image) Repair(*layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error { return layer.WritePatches(im.flash, im.Corrections()) }}
}
