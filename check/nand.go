package check

import (
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/nand"
	"flashck/scan"
)

var (
	nandBitFlips = define(Problem{
		Code: "nand.ecc.corrected", Severity: Note, Grade: Lossless,
		Meaning: "Bits have flipped, and the ECC puts them right, as it does on the device. A codeword near the limit of its code will be lost with a few more.",
		Cause:   "NAND cells lose charge with age, wear and reading. A programmer with poor contacts adds flips of its own.",
		Fix:     "The corrected pages are written back, so a chip flashed from the dump starts with no errors.",
	})
	nandUncorrectable = define(Problem{
		Code: "nand.ecc.uncorrectable", Severity: Error, Grade: Rebuild,
		Meaning: "Codewords have more errors than the ECC corrects, and the device gets a read error there. Their bytes are given as found, and may be wrong.",
		Cause:   "The flash is worn out there, or the dump was misread. A second dump may come out better.",
		Fix:     "Where checksums decide which of the bytes are right, as in UBIFS, or in a static UBI volume that passes its own, the codewords get new parity. Elsewhere they are left, since new parity would pass wrong data off as right.",
	})
	nandHarmless = define(Problem{
		Code: "nand.ecc.tolerated", Severity: Note, Grade: Lossless,
		Meaning: "Codewords are uncorrectable where UBI and UBIFS expect it or hold no file: at the end of a block's data, or in headers and unused space. Their checksums decide, and any loss has its own finding.",
		Cause:   "The power failed during a write or an erase, or the flash is worn.",
		Fix:     "The codewords get new parity, so that they read without an error.",
	})
	nandProgrammedBlanks = define(Problem{
		Code: "nand.page.programmed", Severity: Error, Grade: Lossless,
		Meaning: "Pages that UBI or UBIFS takes for erased read as 0xFF, but have parity. A page can be programmed only once, so what the device writes there next is corrupt.",
		Cause:   "The image was flashed with all its pages, as nandwrite, U-Boot's `nand write` and most programmers do unless they are told to leave out the empty ones.",
		Fix:     "The pages are erased, parity too.",
	})
	nandTruncated = define(Problem{
		Code: "nand.dump.truncated", Severity: Error, Reading: CutShort, Loses: true,
		Meaning: "The dump ends inside an eraseblock of a UBI device. A chip has only whole ones, so the end of the dump is missing, and files may be missing with it.",
		Cause:   "The read or the copy was interrupted, or its length was given without counting the spare bytes.",
		Fix:     "Dump the chip again, and count the spare bytes in its length.",
	})
	nandBadBlocks = define(Problem{
		Code: "nand.block.bad", Severity: Note,
		Meaning: "Eraseblocks are marked bad, by their marker or in the bad-block table. The device does not use them, and flashck reads them as erased.",
		Cause:   "Most chips leave the factory with a few, and gain more with wear.",
		Fix:     "Nothing is needed, and a repair never writes to them. To read them all the same, give --nand-bad-blocks=none.",
	})
)

func (c *nodeCheck) nand(n scan.NAND) {
	if c.options.SkipContent {
		n = n.Seen()
	}
	chip := n.Chip
	c.nandEnd(chip)
	for _, loss := range n.Losses() {
		c.nandLoss(chip, loss)
	}
	c.nandBlanks(n)
	c.nandFlips(chip, n.Survey())
	if bad := chip.Bad(); len(bad) > 0 {
		c.report(nandBadBlocks, "The chip has %s: %s.", display.Count(len(bad), "bad block"), display.List(bad)).
			inNANDPage(chip, bad[0]*int64(chip.PagesPerBlock))
	}
	if !chip.Known() {
		c.notVerified("The ECC is unknown or inside the chip, so no bit errors were corrected. Only the formats' own checksums were checked.")
	}
	if !slices.ContainsFunc(slices.Collect(c.node.All()), holdsFiles) {
		c.notVerified("No UBI, UBIFS, EROFS or QNX6 was found in the data, so only its ECC was checked. `flashck convert` saves the data for other tools.")
	}
	for _, a := range chip.Areas() {
		if layout, _ := chip.Block(a.First); !layout.Known() {
			c.notVerified("The ECC of eraseblocks %s is unknown, so no bit errors were corrected there.", a.Range)
		}
	}
	if chip.Leftover() > 0 {
		c.notVerified("The dump ends with %s of a page, which was not read.", display.Size(chip.Leftover()))
	}
}

// nandEnd reports a cut that only the chip's geometry shows. UBI reports those that it can tell by itself.
func (c *nodeCheck) nandEnd(chip *nand.Chip) {
	pages := chip.Pages() % int64(chip.PagesPerBlock)
	if pages == 0 {
		return // any bytes that follow may be a programmer's trailer
	}
	end, placed := chip.Origin(chip.Size() - 1)
	for n := range c.node.All() {
		content, isUBI := n.Content.(scan.UBI)
		if !isUBI || !placed || content.Device.Fresh {
			continue
		}
		last, _ := n.Region.Origin(n.Region.Size() - 1)
		missing, cutsData := content.Device.MissingTail()
		if last == end && missing > 0 && !cutsData && content.Device.Shortfall() == 0 {
			c.report(nandTruncated, "The dump is truncated: its last eraseblock has only %d of its %d pages.", pages, chip.PagesPerBlock).
				inNANDPage(chip, chip.Pages()-1)
			return
		}
	}
}

func (c *nodeCheck) nandBlanks(n scan.NAND) {
	blocks := n.ProgrammedBlanks()
	if len(blocks) == 0 {
		return
	}
	pages := 0
	for _, block := range blocks {
		pages += n.Survey().Blocks[block].BlankPages
	}
	c.report(nandProgrammedBlanks, "UBI's free space has %s programmed with 0xFF, in %s: %s.",
		display.Count(pages, "page"), display.Count(len(blocks), "eraseblock"), display.List(blocks)).
		inNANDPage(n.Chip, blocks[0]*int64(n.Chip.PagesPerBlock))
}

func holdsFiles(n *scan.Node) bool {
	_, isFilesystem := n.Content.(scan.Filesystem)
	_, isUBI := n.Content.(scan.UBI)
	return isFilesystem || isUBI
}

func (f *Finding) inNANDPage(chip *nand.Chip, page int64) *Finding {
	return f.at(chip.RawOffset(page)).inBlock(page / int64(chip.PagesPerBlock))
}

func (c *nodeCheck) nandFlips(chip *nand.Chip, s *nand.Survey) {
	if s.Flips == 0 {
		return
	}
	erased := ""
	if s.ErasedFlips > 0 {
		erased = fmt.Sprintf(" (%s in erased pages)", display.Number(s.ErasedFlips))
	}
	c.report(nandBitFlips, "The ECC corrected %s in %s%s. The worst codeword had %s, and can bear %d.",
		display.Count(s.Flips, "bit flip"), display.Count(s.FlippedPages, "page"), erased, display.Count(s.Worst, "error"), s.Limit).
		inNANDPage(chip, s.WorstPage)
}

func (c *nodeCheck) nandLoss(chip *nand.Chip, loss *scan.NANDLoss) {
	var pages []int64
	for _, f := range loss.Failures {
		pages = append(pages, f.Page)
	}
	pages = slices.Compact(pages)
	noun := "page"
	if len(pages) > 1 {
		noun = "pages"
	}
	problem := nandUncorrectable
	if nandIsTolerated(loss) {
		problem = nandHarmless
	}
	f := c.report(problem, "The ECC cannot correct %s in %s %s, %s.",
		display.Count(len(loss.Failures), "codeword"), noun, display.List(pages), c.nandHolder(loss.Holder)).
		inNANDPage(chip, pages[0]).touching(loss.Files...)
	saved := nandSavedAs(loss.Holder)
	f.Holder = saved
	if saved == nil && loss.Holder != c.node {
		f.Holder = loss.Holder
	}
	if loss.Guarded {
		return // the checksums tell what is lost, in findings of their own
	}
	f.refused("No checksum vouches for these bytes, so new parity could pass wrong data off as right.")
	if saved != nil {
		_, isFilesystem := saved.Content.(scan.Filesystem)
		f.Loses = !isFilesystem || len(loss.Files) > 0
	}
}

// nandSavedAs gives the filesystem or volume in which an extract saves the bytes of n, or nil.
func nandSavedAs(n *scan.Node) *scan.Node {
	for ; n != nil; n = n.Parent {
		switch n.Content.(type) {
		case scan.Filesystem, scan.Blob:
			return n
		}
	}
	return nil
}

// refuseWithoutParity withdraws every fix on a chip whose repair is saved without spare bytes, if
// only the parity shows that some of its data is wrong.
func (r *Report) refuseWithoutParity() {
	for _, loss := range r.Findings {
		if loss.Problem != nandUncorrectable || loss.Refusal == "" || loss.Node.Detached == nil {
			continue
		}
		for _, f := range r.Findings {
			if f.Grade != NoFix && f.Node.Within(loss.Node) {
				f.refused("Part of the chip has an unknown ECC, so a repair would have no spare bytes, and would hide the uncorrectable codewords. Pick one partition with --offset and --length.")
			}
		}
	}
}

// nandIsTolerated reports whether the loss is in no file or volume, or looks like a torn write.
func nandIsTolerated(loss *scan.NANDLoss) bool {
	_, isVolume := loss.Holder.Content.(scan.UBIVolume)
	torn := !slices.ContainsFunc(loss.Failures, func(f nand.Failure) bool { return !f.Last })
	return loss.Guarded && !isVolume && (torn || len(loss.Files) == 0)
}

func (c *nodeCheck) nandHolder(holder *scan.Node) string {
	_, isUBI := holder.Content.(scan.UBI)
	switch label := holder.Label(); {
	case holder == c.node:
		return "outside any filesystem"
	case isUBI:
		return "in UBI but outside its volumes"
	case label != "":
		return fmt.Sprintf("in \"%s\"", display.Name(label))
	}
	return fmt.Sprintf("in the %s data", holder.Content.Format())
}
