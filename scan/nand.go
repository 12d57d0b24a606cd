package scan

import (
	"bytes"
	"fmt"
	"slices"
	"sync"

	"flashck/formats/ubi"
	"flashck/internal/display"
	"flashck/internal/nand"
	"flashck/internal/region"
)

// NANDOptions overrides the detection of raw NAND. Find ignores what does not pass Validate, and then finds no NAND.
type NANDOptions = nand.Options

// NAND is a raw dump, with spare bytes. Its children lie in the corrected data.
type NAND struct {
	Chip *nand.Chip
	// Survey reads all the pages that nothing else has, on its first call.
	Survey func() *nand.Survey
	// Losses says what the uncorrectable codewords hold.
	Losses func() []*NANDLoss

	node   *Node
	header int64 // the bytes before the first page
}

// Seen is the chip with a Survey and Losses that cover only the pages that have been read.
func (n NAND) Seen() NAND { return n.surveyedBy(n.Chip.SurveySeen) }

func (n NAND) surveyedBy(read func() *nand.Survey) NAND {
	survey := sync.OnceValue(read)
	n.Survey = survey
	n.Losses = sync.OnceValue(func() []*NANDLoss { return nandLosses(n.node, n.Chip, survey().Failures) })
	return n
}

// maxNANDHeader is the longest header that is looked past, before a raw dump that starts with UBI.
const maxNANDHeader = 64 << 10

// detectNAND also gives the offset of the first page.
func (s *scanner) detectNAND(r region.Region) (*nand.Chip, int64) {
	chip := nand.Detect(r, s.NAND, nandFormats{})
	if chip != nil && chip.Known() || s.windowed {
		return chip, 0
	}
	head := make([]byte, maxNANDHeader)
	at := int64(bytes.Index(head[:region.Read(r, head, 0)], []byte(ubi.ECMagic)))
	if at > 0 && (chip == nil || at%int64(chip.Stride()) != 0) && ubi.StartsPEB(r, at) {
		if behind := nand.Detect(region.From(r, at), s.NAND, nandFormats{}); behind != nil {
			return behind, at
		}
	}
	return chip, 0
}

// nand returns nil unless r is raw NAND.
func (s *scanner) nand(r region.Region) *Node {
	chip, header := s.detectNAND(r)
	if chip == nil {
		return nil
	}
	n, view := &Node{Region: region.From(r, header)}, region.Region(chip)
	if nandHasUnknownContent(chip) {
		n.Detached = &Detached{
			View: region.NewOverlay(chip),
			Why:  "the ECC of this NAND dump is unknown, so no new parity can be written",
			Form: "the data without spare bytes",
		}
		view = n.Detached.View
	}
	n.Content = NAND{Chip: chip, node: n, header: header}.surveyedBy(chip.Survey)
	given := s.NAND
	s.NAND = NANDOptions{Geometry: nand.None} // the data has no spare bytes of its own
	defer func() { s.NAND = given }()
	return n.add(s.contents(view)...)
}

// nandHasUnknownContent reports whether a repair may have to write where the parity is unknown.
func nandHasUnknownContent(chip *nand.Chip) bool {
	const searched = 1 << 20
	return !chip.Known() || slices.ContainsFunc(chip.Areas(), func(a nand.Area) bool {
		area := region.Span{Start: a.First * chip.BlockSize(), End: (a.Last + 1) * chip.BlockSize()}
		layout, _ := chip.Block(a.First)
		return !layout.Known() && nandFormats{}.Evidence(chip, area.Intersect(region.SpanOf(area.Start, searched))) > 0
	})
}

// Format is "nand".
func (NAND) Format() Format { return "nand" }

// Describe gives the geometry, the layouts and the bad blocks.
func (n NAND) Describe() Description {
	chip := n.Chip
	summary := fmt.Sprintf("raw NAND, %s pages, %s", chip.Geometry, chip.Name)
	if !chip.Known() {
		summary += " ECC (not corrected)"
	}
	var areas Words
	for _, a := range chip.Areas() {
		areas = append(areas, a.String())
	}
	if len(areas) > 0 {
		summary += " with " + display.List(areas)
	}
	bad := len(chip.Bad())
	if bad > 0 {
		summary += ", " + display.Count(bad, "bad block")
	}
	options := chip.Options()
	flags := []string{
		"--nand=" + options.Geometry, "--nand-layout=" + options.Layout,
		fmt.Sprintf("--nand-block-pages=%d", options.PagesPerBlock), "--nand-bad-blocks=" + options.BadBlocks,
	}
	if n.header > 0 {
		flags = slices.Insert(flags, 0, fmt.Sprintf("--offset=%#x", n.header))
	}
	return Description{
		Summary: summary,
		Facts: []Fact{
			{"page_size", Bytes(chip.Page)}, {"spare_size", Bytes(chip.Spare)},
			{"pages_per_block", Number(chip.PagesPerBlock)}, {"blocks", Number(chip.Blocks())}, {"data_size", Bytes(chip.Size())},
			{"layout", Text(chip.Name)}, {"ecc_strength", Number(chip.Strength())}, {"other_layouts", areas},
			{"bad_blocks", Number(bad)}, {"bad_block_table", Bool(chip.Table != nil)},
		},
		Flags: flags,
	}
}

// BlockMap shows the bad blocks, and where bits have flipped.
func (n NAND) BlockMap() BlockMap {
	chip := n.Chip
	m := BlockMap{Unit: "eraseblock", CellSize: chip.RawOffset(int64(chip.PagesPerBlock))}
	for i, b := range n.Survey().Blocks {
		cell := Cell{State: CellUsed, BitFlips: b.Flips, Detail: display.Count(b.WrittenPages, "page") + " written"}
		switch layout, state := chip.Block(int64(i)); {
		case state.Bad():
			cell = Cell{State: CellBad}
		case state == nand.Reserved:
			cell.Owner = "bad-block table"
		case b.Failures > 0:
			cell.State, cell.Detail = CellDamaged, display.Count(b.Failures, "uncorrectable codeword")
		case b.WrittenPages == 0:
			cell.State, cell.Detail = CellFree, ""
		default:
			cell.Owner = layout.Name
		}
		m.Cells = append(m.Cells, cell)
	}
	return m
}
