package nand

import (
	"fmt"
	"slices"

	"flashck/internal/layer"

	"flashck/internal/display"
)

// checker turns the survey of a chip into findings.
type checker struct{ *layer.Findings }

// Check reads every page that nothing else has.
func (n *Content) Check(c *layer.Findings) { checker{c}.chip(n) }

func (c checker) chip(n *Content) {
	if c.SkipContent {
		n = n.Seen()
	}
	chip := n.Chip
	c.end(chip)
	for _, loss := range n.Losses() {
		c.loss(chip, loss)
	}
	c.blanks(n)
	c.flips(chip, n.Survey())
	if bad := chip.Bad(); len(bad) > 0 {
		inPage(c.Report(problemBadBlocks, "The chip has %s: %s.", display.Count(len(bad), "bad block"), display.List(bad)),
			chip, bad[0]*int64(chip.PagesPerBlock))
	}
	if !chip.Known() {
		c.NotVerified("The ECC is unknown or inside the chip, so no bit errors were corrected. Only the formats' own checksums were checked.")
	}
	if !layer.Readable(c.Node.Children...) {
		c.NotVerified("No %s was found in the data, so only its ECC was checked. `flashck convert` saves the data for other tools.", n.titles)
	}
	for _, a := range chip.Areas() {
		if layout, _ := chip.Block(a.First); !layout.Known() {
			c.NotVerified("The ECC of eraseblocks %s is unknown, so no bit errors were corrected there.", a.Range)
		}
	}
	if chip.Leftover() > 0 {
		c.NotVerified("The dump ends with %s of a page, which was not read.", display.Size(chip.Leftover()))
	}
}

// end reports a cut that only the chip's geometry shows. UBI reports those that it can tell by itself.
func (c checker) end(chip *Chip) {
	pages := chip.Pages() % int64(chip.PagesPerBlock)
	if pages == 0 {
		return // any bytes that follow may be a programmer's trailer
	}
	end, placed := chip.Origin(chip.Size() - 1)
	for n, device := range layer.Each[Tenant](c.Node) {
		if last, _ := n.Region.Origin(n.Region.Size() - 1); placed && last == end && device.LacksOnlyItsEnd() {
			inPage(c.Report(problemTruncated, "The dump is truncated: its last eraseblock has only %d of its %d pages.", pages, chip.PagesPerBlock),
				chip, chip.Pages()-1)
			return
		}
	}
}

func (c checker) blanks(n *Content) {
	blocks := n.programmedBlanks()
	if len(blocks) == 0 {
		return
	}
	pages := 0
	for _, block := range blocks {
		pages += n.Survey().Blocks[block].BlankPages
	}
	inPage(c.Report(problemProgrammedBlanks, "UBI's free space has %s programmed with 0xFF, in %s: %s.",
		display.Count(pages, "page"), display.Count(len(blocks), "eraseblock"), display.List(blocks)),
		n.Chip, blocks[0]*int64(n.Chip.PagesPerBlock))
}

func inPage(f *layer.Finding, chip *Chip, page int64) *layer.Finding {
	return f.At(chip.RawOffset(page)).InBlock(page / int64(chip.PagesPerBlock))
}

func (c checker) flips(chip *Chip, s *Survey) {
	if s.Flips == 0 {
		return
	}
	erased := ""
	if s.ErasedFlips > 0 {
		erased = fmt.Sprintf(" (%s in erased pages)", display.Number(s.ErasedFlips))
	}
	inPage(c.Report(problemBitFlips, "The ECC corrected %s in %s%s. The worst codeword had %s, and the limit is %d.",
		display.Count(s.Flips, "bit flip"), display.Count(s.FlippedPages, "page"), erased, display.Count(s.Worst, "error"), s.Limit),
		chip, s.WorstPage)
}

func (c checker) loss(chip *Chip, loss *Loss) {
	var pages []int64
	for _, f := range loss.Failures {
		pages = append(pages, f.Page)
	}
	pages = slices.Compact(pages)
	noun := "page"
	if len(pages) > 1 {
		noun = "pages"
	}
	problem := problemUncorrectable
	if isTolerated(loss) {
		problem = problemHarmless
	}
	f := inPage(c.Report(problem, "The ECC cannot correct %s in %s %s, %s.",
		display.Count(len(loss.Failures), "codeword"), noun, display.List(pages), c.whereIs(loss.Holder)),
		chip, pages[0]).Touching(loss.Files...)
	saved := savedAs(loss.Holder)
	f.Holder = saved
	if saved == nil && loss.Holder != c.Node {
		f.Holder = loss.Holder
	}
	if loss.Guarded {
		return // the checksums tell what is lost, in findings of their own
	}
	f.Refused("No checksum confirms these bytes, so new parity could hide the damage.")
	if saved != nil {
		_, isFilesystem := saved.Content.(layer.Filesystem)
		f.Loses = !isFilesystem || len(loss.Files) > 0
	}
}

// savedAs gives the filesystem or volume in which an extract saves the bytes of n, or nil.
func savedAs(n *layer.Node) *layer.Node {
	for ; n != nil; n = n.Parent {
		switch n.Content.(type) {
		case layer.Filesystem, layer.Volume:
			return n
		}
	}
	return nil
}

// Review withdraws every fix on a chip whose repair is saved without spare bytes, if only the
// parity shows that some of its data is wrong.
func (*Content) Review(c *layer.Findings, all []*layer.Finding) {
	onlyParityShows := func(f *layer.Finding) bool {
		return f.Node == c.Node && f.Problem == problemUncorrectable && f.Refusal != ""
	}
	if c.Node.Detached == nil || !slices.ContainsFunc(all, onlyParityShows) {
		return
	}
	for _, f := range all {
		if f.Grade != layer.NoFix && f.Node.Within(c.Node) {
			f.Refused("Part of the chip has an unknown ECC, so a repair would have no spare bytes, and would hide the uncorrectable codewords. Pick one partition with --offset and --length.")
		}
	}
}

// isTolerated reports whether the loss is in no file or volume, or looks like a torn write.
func isTolerated(loss *Loss) bool {
	_, isVolume := loss.Holder.Content.(layer.Volume)
	torn := !slices.ContainsFunc(loss.Failures, func(f Failure) bool { return !f.Last })
	return loss.Guarded && !isVolume && (torn || len(loss.Files) == 0)
}

func (c checker) whereIs(holder *layer.Node) string {
	isUBI := layer.Is[layer.Device](holder)
	switch label := holder.Label(); {
	case holder == c.Node:
		return "outside any filesystem"
	case isUBI:
		return "in UBI but outside its volumes"
	case label != "":
		return fmt.Sprintf("in \"%s\"", display.Name(label))
	}
	return fmt.Sprintf("in the %s data", holder.Content.Format())
}
