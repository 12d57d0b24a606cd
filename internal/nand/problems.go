package nand

import "flashck/internal/layer"

var problems layer.Problems

var (
	problemBitFlips = problems.Define(layer.Problem{
		Code: "nand.ecc.corrected", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "ECC corrected some bits",
		Meaning: "Bits have flipped, and the ECC corrects them, as it does on the device. A codeword near the limit of its code will be lost if a few more flip.",
		Cause:   "NAND cells lose charge with age, wear and reading. A programmer with poor contacts adds flips of its own.",
		Fix:     "A repair writes the corrected pages back, so a chip flashed from the dump starts with no errors.",
	})
	problemUncorrectable = problems.Define(layer.Problem{
		Code: "nand.ecc.uncorrectable", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "too many errors for the ECC",
		Meaning: "Codewords have more errors than the ECC corrects, and the device gets a read error there. Their bytes are given as found, and may be wrong.",
		Cause:   "The flash is worn out there, or the dump was misread. A second dump may come out better.",
		Fix:     "A repair writes new parity only where checksums tell which bytes are right, as in UBIFS or a valid static UBI volume. Elsewhere new parity would hide the damage.",
	})
	problemHarmless = problems.Define(layer.Problem{
		Code: "nand.ecc.tolerated", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "ECC errors outside the files",
		Meaning: "Codewords are uncorrectable at the end of a block's data, or in headers or unused space. UBI and UBIFS expect that, and rely on their checksums there. Any loss has its own finding.",
		Cause:   "The power failed during a write or an erase, or the flash is worn.",
		Fix:     "A repair gives the codewords new parity, so that they read without an error.",
	})
	problemProgrammedBlanks = problems.Define(layer.Problem{
		Code: "nand.page.programmed", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "empty pages are programmed",
		Meaning: "Pages that UBI or UBIFS treats as erased hold 0xFF, but have parity. A page can be programmed only once, so what the device writes there next is corrupt.",
		Cause:   "The image was flashed with all its pages, as nandwrite, U-Boot's `nand write` and most programmers do unless they are told to leave out the empty ones.",
		Fix:     "A repair erases the pages and their parity.",
	})
	problemTruncated = problems.Define(layer.Problem{
		Code: "nand.dump.truncated", Severity: layer.Error, Reading: layer.CutShort, Loses: true,
		Summary: "dump ends inside an eraseblock",
		Meaning: "The dump ends inside an eraseblock of a UBI device. So its end is missing, and files may be missing with it.",
		Cause:   "The read or the copy was interrupted, or its length was given without counting the spare bytes.",
		Fix:     "Dump the chip again, and count the spare bytes in its length.",
	})
	problemBadBlocks = problems.Define(layer.Problem{
		Code: "nand.block.bad", Severity: layer.Note,
		Summary: "bad blocks",
		Meaning: "Eraseblocks are marked bad, by their marker or in the bad-block table. The device does not use them, and flashck reads them as erased.",
		Cause:   "Most chips leave the factory with a few, and gain more with wear.",
		Fix:     "Nothing is needed, and a repair never writes to them. To read them anyway, give --nand-bad-blocks=none.",
	})
)
