package misread

import (
	"fmt"
	"strings"

	"flashck/formats/ubi"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/nand"
)

// A disagreement is the flags whose values are not those that detection gives.
type disagreement struct{ given, detected []string }

func compareFlag[T comparable](d *disagreement, flag string, given, detected T) {
	var unset T
	if given != unset && given != detected {
		d.given = append(d.given, fmt.Sprintf("--%s=%v", flag, given))
		d.detected = append(d.detected, fmt.Sprintf("--%s=%v", flag, detected))
	}
}

func (d disagreement) sign(evidence string) *Sign {
	if len(d.given) == 0 {
		return nil
	}
	return NewSign(WrongFlag, Nowhere, "The dump contradicts %s: %s. It suggests %s.",
		strings.Join(d.given, " "), evidence, strings.Join(d.detected, " "))
}

// wrongFlag blames a flag only if detection does better, since flags exist for where it fails.
func (g *reading) wrongFlag() *Sign {
	if sign := g.wrongNANDFlag(); sign != nil {
		return sign
	}
	return g.wrongUBIFlag()
}

func (g *reading) wrongNANDFlag() *Sign {
	given := g.NAND
	if given.Geometry == "" && given.Layout == "" && given.PagesPerBlock == 0 {
		return nil
	}
	unaided := nand.Options{BadBlocks: given.BadBlocks}
	chip, _ := g.Witnesses.PastHeader(g.raw, nand.Detect(g.raw, unaided, g.Witnesses), unaided)
	var d disagreement
	if chip == nil {
		if g.chip == nil || !isClearlyMore(g.vouched(g.raw), g.vouched(g.chip)) {
			return nil
		}
		compareFlag(&d, "nand", given.Geometry, nand.None)
		return d.sign("it has no spare bytes, as more of its checksums pass with nothing taken out")
	}
	detected := chip.Options()
	mainLayout, _, _ := strings.Cut(given.Layout, ",")
	compareFlag(&d, "nand", given.Geometry, detected.Geometry)
	compareFlag(&d, "nand-layout", mainLayout, chip.Name)
	compareFlag(&d, "nand-block-pages", given.PagesPerBlock, detected.PagesPerBlock)
	switch {
	case len(d.given) == 0:
		return nil
	case isClearlyMore(g.vouched(chip), g.vouched(g.data)):
		return d.sign(fmt.Sprintf("more of its checksums pass if it is read as %s pages, %d to a block", chip.Geometry, chip.PagesPerBlock))
	case g.chip == nil:
		return nil
	case chip.Known() && isClearlyMore(int64(len(g.chip.Survey().Failures)), 2*int64(len(chip.Survey().Failures))):
		return d.sign(fmt.Sprintf("the ECC fails in %s, and as %s in %s", display.Count(len(g.chip.Survey().Failures), "codeword"),
			chip.Name, display.Number(len(chip.Survey().Failures))))
	}
	for _, u := range layer.AllDecoded[*ubi.Device](g.Node) {
		if size := int64(u.PEBSize); size == chip.BlockSize() && size != g.chip.BlockSize() {
			return d.sign(fmt.Sprintf("UBI's headers start a block every %d pages", chip.PagesPerBlock))
		}
	}
	return nil
}

func isClearlyMore(a, b int64) bool { return 4*a > 5*b }

func (g *reading) wrongUBIFlag() *Sign {
	given := g.UBI
	if given == (ubi.Geometry{}) {
		return nil
	}
	var detected *ubi.Device
	for at := range Occurrences(g.data, ubi.ECMagic, 0) {
		if ubi.StartsPEB(g.data, at) {
			detected = ubi.Attach(g.data, at, ubi.Options{})
			break
		}
	}
	if detected == nil {
		return nil
	}
	const leastHeaders = 3
	withFlags := 0
	for _, u := range layer.AllDecoded[*ubi.Device](g.Node) {
		if u.ImageSeq == detected.ImageSeq {
			withFlags = max(withFlags, headersOf(u))
		}
	}
	if without := headersOf(detected); without < max(withFlags, leastHeaders) {
		return nil
	}
	var d disagreement
	compareFlag(&d, "peb-size", given.PEBSize, detected.PEBSize)
	compareFlag(&d, "vid-offset", given.VIDOffset, detected.VIDOffset)
	compareFlag(&d, "data-offset", given.DataOffset, detected.DataOffset)
	return d.sign(fmt.Sprintf("its UBI headers lie every %s, and put the VID header at %d and the data at %d",
		display.Size(int64(detected.PEBSize)), detected.VIDOffset, detected.DataOffset))
}

// headersOf counts the valid headers that a geometry finds.
func headersOf(dev *ubi.Device) int {
	return len(dev.Select(func(b *ubi.Block) bool { return b.ECState.Readable() })) +
		len(dev.Select(func(b *ubi.Block) bool { return b.VIDState.Readable() }))
}
