package nand

import (
	"fmt"
	"slices"

	"flashck/internal/layer"

	"flashck/internal/display"
)

// Describe gives the geometry, the layouts and the bad blocks.
func (n *Content) Describe() layer.Description {
	chip := n.Chip
	summary := fmt.Sprintf("raw NAND, %s pages, %s", chip.Geometry, chip.title())
	if !chip.Known() {
		summary += " ECC (not corrected)"
	}
	var areas layer.Words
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
	return layer.Description{
		Summary: summary,
		Facts: []layer.Fact{
			layer.FactOf("page_size", layer.Bytes(chip.Page)), layer.FactOf("spare_size", layer.Bytes(chip.Spare)),
			layer.FactOf("pages_per_block", layer.Number(chip.PagesPerBlock)), layer.FactOf("blocks", layer.Number(chip.Blocks())), layer.FactOf("data_size", layer.Bytes(chip.Size())),
			layer.FactOf("layout", layer.Text(chip.Name)), layer.FactOf("ecc_strength", layer.Number(chip.Strength())), layer.FactOf("other_layouts", areas),
			layer.FactOf("bad_blocks", layer.Number(bad)), layer.FactOf("bad_block_table", layer.Bool(chip.Table != nil)),
		},
		Flags: flags,
	}
}

// BlockMap shows the bad blocks, and where bits have flipped.
func (n *Content) BlockMap() layer.BlockMap {
	chip := n.Chip
	m := layer.BlockMap{Unit: "eraseblock", CellSize: chip.RawOffset(int64(chip.PagesPerBlock))}
	for i, b := range n.Survey().Blocks {
		cell := layer.Cell{State: layer.CellUsed, BitFlips: b.Flips, Detail: display.Count(b.WrittenPages, "page") + " written"}
		switch layout, state := chip.Block(int64(i)); {
		case state.Bad():
			cell = layer.Cell{State: layer.CellBad}
		case state == Reserved:
			cell.Owner = "bad-block table"
		case b.Failures > 0:
			cell.State, cell.Detail = layer.CellDamaged, display.Count(b.Failures, "uncorrectable codeword")
		case b.WrittenPages == 0:
			cell.State, cell.Detail = layer.CellFree, ""
		default:
			cell.Owner = layout.title()
		}
		m.Cells = append(m.Cells, cell)
	}
	return m
}
