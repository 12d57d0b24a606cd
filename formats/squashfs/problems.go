package squashfs

import "flashck/internal/layer"

const (
	damagedOrMisbuilt = "The tables have no checksum here and were damaged, or the tool that made the image has a bug."
	buildAgain        = "There is no repair. Flash the original image again, or extract the files and build a new image with the mksquashfs options that the finding gives."
)

var problems layer.Problems

// A check reports these in this order, from causes to consequences.
var (
	truncated = problems.Define(layer.Problem{
		Code: "squashfs.image.truncated", Severity: layer.Error, Reading: layer.CutShort, Loses: true,
		Meaning: "The image is shorter than its superblock says, so Linux refuses it. The inodes and names lie at the end, and are the first to go.",
		Cause:   "A download or a dump stopped early, or the image is larger than its partition.",
		Fix:     "Get the rest of the image. There is no repair.",
	})
	superblockLost = problems.Define(layer.Problem{
		Code: "squashfs.superblock.lost", Severity: layer.Error,
		Meaning: "The superblock is missing, or does not agree with the tables, so Linux refuses or misreads the image. flashck infers it from the tables, and no file is lost by this.",
		Cause:   "The start of the image was overwritten or erased, or a bit of it has flipped.",
		Fix:     buildAgain,
	})
	flippedBit = problems.Define(layer.Problem{
		Code: "squashfs.stream.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "One bit of a zlib or xz stream is wrong. Linux gives an I/O error for all that the stream holds. Extract saves the corrected files.",
		Cause:   "A cell of the flash has decayed, or a copy was faulty.",
		Fix:     "With that one bit inverted, the stream passes its checksum. A repair writes the bit back in place. The checksum of zlib is weak, and in rare cases two flips pass for one.",
	})
	metadataCorrupt = problems.Define(layer.Problem{
		Code: "squashfs.metadata.corrupt", Severity: layer.Error,
		Meaning: "A block of inodes, names or another table cannot be decoded. A file whose inode was in it is lost, and one whose name was in it is in lost+found.",
		Cause:   "The flash is worn, a page was erased or overwritten, or a copy was faulty.",
		Fix:     buildAgain,
	})
	dataCorrupt = problems.Define(layer.Problem{
		Code: "squashfs.data.corrupt", Severity: layer.Error, Loses: true,
		Meaning: "A block of file data cannot be decoded, or fails its checksum. Linux gives an I/O error for all of it. Extract saves what decodes, as uncertain.",
		Cause:   "The flash is worn, a page was erased or overwritten, or a copy was faulty.",
		Fix:     buildAgain,
	})
	inodeInvalid = problems.Define(layer.Problem{
		Code: "squashfs.inode.invalid", Severity: layer.Error,
		Meaning: "An inode cannot be read, or refers to a block, a fragment, an owner or xattrs that do not exist.",
		Cause:   damagedOrMisbuilt,
		Fix:     buildAgain,
	})
	directoryInvalid = problems.Define(layer.Problem{
		Code: "squashfs.directory.invalid", Severity: layer.Error,
		Meaning: "A directory has an entry that cannot be read or does not match its inode, names out of order, or a wrong index. Linux may not find its files.",
		Cause:   damagedOrMisbuilt,
		Fix:     buildAgain,
	})
	tableInvalid = problems.Define(layer.Problem{
		Code: "squashfs.table.invalid", Severity: layer.Error,
		Meaning: "The index of a table, or the export table, points to the wrong place. No file is lost, but Linux may refuse the image.",
		Cause:   damagedOrMisbuilt,
		Fix:     buildAgain,
	})
	countWrong = problems.Define(layer.Problem{
		Code: "squashfs.count.wrong", Severity: layer.Error,
		Meaning: "A file's link count is not the number of its names, or the superblock's count of inodes is wrong.",
		Cause:   damagedOrMisbuilt,
		Fix:     buildAgain,
	})
	limitExceeded = problems.Define(layer.Problem{
		Code: "squashfs.limit.exceeded", Severity: layer.Error, Loses: true,
		Meaning: "The image asks for far more work or memory than a valid image of its size can, so the rest of it was not read.",
		Cause:   "Its tables are badly damaged, or it was made to exhaust a reader.",
		Fix:     "Get another copy of the image. There is no repair.",
	})
)
