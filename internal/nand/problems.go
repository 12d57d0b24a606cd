package nand

import "flashck/internal/layer"

var problems layer.Problems

var (
	problemBitFlips = problems.Define(layer.Problem{
		Code: "nand.ecc.corrected", Severity: layer.Note, Grade: layer.Lossless,
		Meaning: "Bits have flipped, and the ECC puts them right, as it does on the device. A codeword near the limit of its code will be lost with a few more.",
		Cause:   "NAND cells lose charge with age, wear and reading. A programmer with poor contacts adds flips of its own.",
		Fix:     "The corrected pages are written back, so a chip flashed from the dump starts with no errors.",
	})
	problemUncorrectable = problems.Define(layer.Problem{
		Code: "nand.ecc.uncorrectable", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "Codewords have more errors than the ECC corrects, and the device gets a read error there. Their bytes are given as found, and may be wrong.",
		Cause:   "The flash is worn out there, or the dump was misread. A second dump may come out better.",
		Fix:     "Where checksums decide which of the bytes are right, as in UBIFS, or in a static UBI volume that passes its own, the codewords get new parity. Elsewhere they are left, since new parity would pass wrong data off as right.",
	})
	problemHarmless = problems.Define(layer.Problem{
		Code: "nand.ecc.tolerated", Severity: layer.Note, Grade: layer.Lossless,
		Meaning: "Codewords are uncorrectable where UBI and UBIFS expect it or hold no file: at the end of a block's data, or in headers and unused space. Their checksums decide, and any loss has its own finding.",
		Cause:   "The power failed during a write or an erase, or the flash is worn.",
		Fix:     "The codewords get new parity, so that they read without an error.",
	})
	problemProgrammedBlanks = problems.Define(layer.Problem{
		Code: "nand.page.programmed", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "Pages that UBI or UBIFS takes for erased read as 0xFF, but have parity. A page can be programmed only once, so what the device writes there next is corrupt.",
		Cause:   "The image was flashed with all its pages, as nandwrite, U-Boot's `nand write` and most programmers do unless they are told to leave out the empty ones.",
		Fix:     "The pages are erased, parity too.",
	})
	problemTruncated = problems.Define(layer.Problem{
		Code: "nand.dump.truncated", Severity: layer.Error, Reading: layer.CutShort, Loses: true,
		Meaning: "The dump ends inside an eraseblock of a UBI device. A chip has only whole ones, so the end of the dump is missing, and files may be missing with it.",
		Cause:   "The read or the copy was interrupted, or its length was given without counting the spare bytes.",
		Fix:     "Dump the chip again, and count the spare bytes in its length.",
	})
	problemBadBlocks = problems.Define(layer.Problem{
		Code: "nand.block.bad", Severity: layer.Note,
		Meaning: "Eraseblocks are marked bad, by their marker or in the bad-block table. The device does not use them, and flashck reads them as erased.",
		Cause:   "Most chips leave the factory with a few, and gain more with wear.",
		Fix:     "Nothing is needed, and a repair never writes to them. To read them all the same, give --nand-bad-blocks=none.",
	})
)
