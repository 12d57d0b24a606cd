package nand

import (
	"bytes"
	"io"
	"slices"
	"sync"

	"flashck/internal/container"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const formatName layer.Name = "nand"

// Format opens raw dumps, with spare bytes. It ignores options that do not pass Validate, and then finds none.
func Format(options Options) layer.Format {
	return layer.Format{
		Name: formatName, Title: "raw NAND", Stage: layer.Chip, Tentative: true, Problems: problems,
		Open: func(s layer.Scanner, r region.Region) *layer.Node { return open(s, r, options) },
	}
}

// Content is a raw dump. Its children lie in the corrected data.
type Content struct {
	Chip *Chip
	// Survey reads all the pages that nothing else has, on its first call.
	Survey func() *Survey
	// Losses says what the uncorrectable codewords hold.
	Losses func() []*Loss

	node   *layer.Node
	header int64  // the bytes before the first page
	titles string // of what flashck reads
}

func open(s layer.Scanner, r region.Region, options Options) *layer.Node {
	if s.Within(formatName) {
		return nil
	}
	evidence := WitnessesOf(s.Formats())
	// Detection takes too long to try it on every partition and volume.
	if s.Scope() >= layer.InPartition && !isWholeBlocks(r.Size()) && !evidence.startsTwoRawBlocks(r) {
		return nil
	}
	order, chip := evidence.findOrder(r, options)
	if order == (Order{}) {
		return openChip(s, r, chip, options)
	}
	n, view := &layer.Node{Region: r, Content: order.content()}, order.undo(r)
	if inner := openChip(s, view, chip, options); inner != nil {
		return n.Add(inner)
	}
	return n.Add(s.Read(view, layer.InDump)...)
}

// openChip takes the chip that starts where r does, which may be nil.
func openChip(s layer.Scanner, r region.Region, chip *Chip, options Options) *layer.Node {
	evidence, header := WitnessesOf(s.Formats()), int64(0)
	if !s.Within(container.WindowName) {
		chip, header = evidence.PastHeader(r, chip, options)
	}
	if chip == nil {
		return nil
	}
	n, view := &layer.Node{Region: region.From(r, header)}, region.Region(chip)
	if evidence.liesUnderUnknownECC(chip) {
		view = n.Detach(chip, "the ECC of this NAND dump is unknown, so no new parity can be written", "the data without spare bytes")
	}
	n.Content = Content{Chip: chip, node: n, header: header, titles: layer.Titles(s.Formats())}.surveyedBy(chip.Survey)
	return n.Add(s.Read(view, layer.InDump)...)
}

// isWholeBlocks reports whether size is that of some raw eraseblocks, and not of plain ones.
func isWholeBlocks(size int64) bool {
	const fewestPages = 16
	return size > 0 && slices.ContainsFunc(geometries, func(g Geometry) bool { return size%(fewestPages*int64(g.Stride())) == 0 })
}

// startsTwoRawBlocks reports whether r has a block header at its start, and another one raw eraseblock later.
func (all Witnesses) startsTwoRawBlocks(r region.Region) bool {
	const fewestPages = 16
	header := make([]byte, headerSize)
	startsBlock := func(at int64) bool { return all.StartsBlock(header[:region.Read(r, header, at)]) }
	if !startsBlock(0) {
		return false
	}
	for _, g := range geometries {
		for pages := fewestPages; pages <= maxPagesPerBlock; pages *= 2 {
			if startsBlock(int64(pages * g.Stride())) {
				return true
			}
		}
	}
	return false
}

// Seen is the chip with a Survey and Losses that cover only the pages that have been read.
func (n *Content) Seen() *Content { return n.surveyedBy(n.Chip.SurveySeen) }

func (n Content) surveyedBy(read func() *Survey) *Content {
	survey := sync.OnceValue(read)
	n.Survey = survey
	n.Losses = sync.OnceValue(func() []*Loss { return lossesOf(n.node, n.Chip, survey().Failures) })
	return &n
}

// Format is "nand".
func (*Content) Format() layer.Name { return formatName }

// Corrects reports whether the ECC is known.
func (n *Content) Corrects() bool { return n.Chip.Known() }

// IsPackaging is false if there is an ECC to check.
func (n *Content) IsPackaging() bool { return !n.Corrects() }

// Unwrap gives the corrected data.
func (n *Content) Unwrap(*layer.Node) (region.Region, string) {
	return n.Chip, "the data of the " + n.Chip.String() + " NAND pages"
}

// Witnesses lets the formats vote on where a dump's data bytes are.
type Witnesses []layer.Witness

// WitnessesOf gathers those of all the formats.
func WitnessesOf(formats []layer.Format) (all Witnesses) {
	for _, f := range formats {
		all = append(all, f.Witnesses...)
	}
	return all
}

// StartsBlock reports whether data starts with a header that only starts an eraseblock.
func (all Witnesses) StartsBlock(data []byte) bool {
	return slices.ContainsFunc(all, func(w layer.Witness) bool { return w.StartsBlock != nil && w.StartsBlock(data) })
}

// FindBlock gives the offset of the first such header in data, or -1.
func (all Witnesses) FindBlock(data []byte) int {
	for _, w := range all {
		for at := 0; w.StartsBlock != nil; at++ {
			next := bytes.Index(data[at:], []byte(w.Magic))
			if next < 0 {
				break
			}
			at += next
			if w.StartsBlock(data[at:]) {
				return at
			}
		}
	}
	return -1
}

// Evidence is the number of bytes that checksums vouch for, among the structures that start in window.
func (all Witnesses) Evidence(r io.ReaderAt, window region.Span) int64 {
	data := make([]byte, window.Len())
	n, _ := r.ReadAt(data, window.Start)
	var sum int64
	for _, w := range all {
		for at, magic := 0, []byte(w.Magic); ; at++ {
			next := bytes.Index(data[at:n], magic)
			if next < 0 {
				break
			}
			at += next
			sum += int64(w.Vouches(data[at:n], r, window.Start+int64(at)))
		}
	}
	return sum
}

// PastHeader looks for a better chip than the one found, after a programmer's header. It also gives the offset of the first page.
func (all Witnesses) PastHeader(r region.Region, found *Chip, options Options) (*Chip, int64) {
	const longestHeader = 64 << 10
	if found != nil && found.Known() {
		return found, 0
	}
	head := make([]byte, longestHeader)
	head = head[:region.Read(r, head, 0)]
	for _, w := range all {
		at := bytes.Index(head, []byte(w.Magic))
		startsPage := found != nil && 8*(at%found.Stride()) == found.data[0].at
		if w.StartsBlock == nil || at <= 0 || startsPage || !w.StartsBlock(head[at:]) {
			continue
		}
		if behind := Detect(region.From(r, int64(at)), options, all); behind != nil {
			return behind, int64(at)
		}
	}
	return found, 0
}

// liesUnderUnknownECC reports whether a repair may have to write where the parity is unknown.
func (all Witnesses) liesUnderUnknownECC(chip *Chip) bool {
	const searched = 1 << 20
	return !chip.Known() || slices.ContainsFunc(chip.Areas(), func(a Area) bool {
		area := region.Span{Start: a.First * chip.BlockSize(), End: (a.Last + 1) * chip.BlockSize()}
		layout, _ := chip.Block(a.First)
		return !layout.Known() && all.Evidence(chip, area.Intersect(region.SpanOf(area.Start, searched))) > 0
	})
}
