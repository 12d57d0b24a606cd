package squashfs

import "flashck/internal/layer"

const buildAgain = "Replace the image: flash the original again, or extract the files and build a new one with the mksquashfs options that the finding gives."

var problems layer.Problems

// A check reports these in this order, from causes to consequences.
var (
	truncated = problems.Define(layer.Problem{
		Code: "squashfs.image.truncated", Severity: layer.Error, Reading: layer.CutShort, Loses: true,
		Summary: "image is cut short",
		Meaning: "The image is shorter than its superblock says, so Linux refuses it. The inodes and names lie at the end, so they are lost first.",
		Cause:   "The dump or the download did not finish, or the partition is too small for the image.",
		Fix:     "Get the rest of the image. There is no repair.",
	})
	superblockLost = problems.Define(layer.Problem{
		Code: "squashfs.superblock.lost", Severity: layer.Error,
		Summary: "superblock is lost",
		Meaning: "The superblock is missing, or does not agree with the tables, so Linux refuses or misreads the image. flashck infers it from the tables, and no file is lost by this.",
		Cause:   "The start of the image was overwritten or erased, or a bit of it has flipped.",
		Fix:     buildAgain,
	})
	flippedBit = problems.Define(layer.Problem{
		Code: "squashfs.stream.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "flipped bit in compressed data",
		Meaning: "One bit of a zlib or xz stream is wrong. Linux gives an I/O error for all that the stream holds. Extract saves the corrected files.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair corrects the one bit that makes the stream pass its checksum. The checksum of zlib is weak, so in rare cases two flipped bits look like one.",
	})
	metadataCorrupt = problems.Define(layer.Problem{
		Code: "squashfs.metadata.corrupt", Severity: layer.Error,
		Summary: "inodes or names are corrupt",
		Meaning: "A block of inodes, names or another table cannot be decoded. A file whose inode was in it is lost. A file whose name was in it goes to lost+found.",
		Cause:   layer.CauseDamagedPage,
		Fix:     buildAgain,
	})
	dataCorrupt = problems.Define(layer.Problem{
		Code: "squashfs.data.corrupt", Severity: layer.Error, Loses: true,
		Summary: "file data is corrupt",
		Meaning: "A block of file data cannot be decoded, or fails its checksum. Linux gives an I/O error for all of it. Extract saves what decodes, as uncertain.",
		Cause:   layer.CauseDamagedPage,
		Fix:     buildAgain,
	})
	inodeInvalid = problems.Define(layer.Problem{
		Code: "squashfs.inode.invalid", Severity: layer.Error,
		Summary: "inode is invalid",
		Meaning: "An inode cannot be read, or refers to a block, a fragment, an owner or xattrs that do not exist.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     buildAgain,
	})
	directoryInvalid = problems.Define(layer.Problem{
		Code: "squashfs.directory.invalid", Severity: layer.Error,
		Summary: "directory is invalid",
		Meaning: "A directory has an entry that cannot be read or does not match its inode, names out of order, or a wrong index. Linux may not find its files.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     buildAgain,
	})
	tableInvalid = problems.Define(layer.Problem{
		Code: "squashfs.table.invalid", Severity: layer.Error,
		Summary: "table points to the wrong place",
		Meaning: "The index of a table, or the export table, points to the wrong place. No file is lost, but Linux may refuse the image.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     buildAgain,
	})
	countWrong = problems.Define(layer.Problem{
		Code: "squashfs.count.wrong", Severity: layer.Error,
		Summary: "link or inode count is wrong",
		Meaning: "A file's link count is not the number of its names, or the superblock's count of inodes is wrong.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     buildAgain,
	})
	limitExceeded = problems.Define(layer.Problem{
		Code: "squashfs.limit.exceeded", Severity: layer.Error, Loses: true,
		Summary: "far too much data to check",
		Meaning: "The image asks for far more work or memory than a valid image of its size can, so the rest of it was not read.",
		Cause:   "Its tables are badly damaged, or it was crafted to overload the programs that read it.",
		Fix:     "Get another copy of the image. There is no repair.",
	})
)
