package qnx6

import "flashck/internal/layer"

const causeLostSector = "A lost sector: it was overwritten or has decayed, or the medium did not keep a write that it had confirmed."

var problems layer.Problems

// The problems of the volume as a whole.
var (
	superblockBitFlip = problems.Define(layer.Problem{
		Code: "qnx6.superblock.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "flipped bit in a superblock",
		Meaning: "One bit of a superblock is wrong. Linux refuses the volume, and a driver that falls back on the other superblock may show old files or none.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair corrects the bit, which the superblock's checksum locates.",
	})
	superblockSpared = problems.Define(layer.Problem{
		Code: "qnx6.superblock.spare", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "superblock is lost; a spare survives",
		Meaning: "A superblock is unreadable, but the volume keeps a spare copy of it in the same 4 KiB area. Linux does not look there.",
		Cause:   causeLostSector,
		Fix:     "A repair writes the superblock again from the copy.",
	})
	olderSuperblockLost = problems.Define(layer.Problem{
		Code: "qnx6.superblock.older-lost", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "older superblock is lost",
		Meaning: "The older superblock is unreadable, or describes another volume than the newer one. No file is lost, but Linux refuses the volume.",
		Cause:   causeLostSector,
		Fix:     "A repair writes a copy of the current superblock there, with a lower serial.",
	})
	orderUnknown = problems.Define(layer.Problem{
		Code: "qnx6.superblock.order-unknown", Severity: layer.Error, Grade: layer.Rebuild, Loses: true,
		Summary: "a superblock is lost, perhaps the newer",
		Meaning: "One superblock is unreadable, and the disk does not show whether it was the older or the newer. If it was the newer, the last changes are missing.",
		Cause:   "The superblock was overwritten together with other blocks, or the device has no clock to date its changes.",
		Fix:     "A repair keeps the snapshot of the other superblock. Run extract --deleted first, which saves the other versions that can be read.",
	})
	currentSuperblockLost = problems.Define(layer.Problem{
		Code: "qnx6.superblock.current-lost", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "newer superblock is lost",
		Meaning: "The newer superblock is unreadable. The one that is left describes an older state, which may be an empty filesystem. The newer inodes are still on the disk.",
		Cause:   causeLostSector,
		Fix:     "A repair writes a superblock for the newer inode table, bitmap and long names. Extract names each file whose version is uncertain.",
	})
	bothSuperblocksLost = problems.Define(layer.Problem{
		Code: "qnx6.superblock.both-lost", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "both superblocks are lost",
		Meaning: "Neither superblock can be read, so no driver mounts the volume, and its UUID is gone.",
		Cause:   "Both ends of the volume were overwritten, or its start was and the dump is short.",
		Fix:     "A repair writes both superblocks, with the layout that the inode table and the root directory show.",
	})
	snapshotLost = problems.Define(layer.Problem{
		Code: "qnx6.snapshot.lost", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "newest snapshot is lost",
		Meaning: "The newer superblock and its inodes are unreadable. Only the snapshot before it can be read.",
		Cause:   "Both the superblock and part of the system area were overwritten.",
		Fix:     "A repair goes back to the older snapshot. All later changes are lost.",
	})
	volumeTruncated = problems.Define(layer.Problem{
		Code: "qnx6.volume.truncated", Severity: layer.Error, Grade: layer.NoFix, Reading: layer.CutShort, Loses: true,
		Summary: "volume is cut short",
		Meaning: "The dump ends before the volume does. The data past its end is gone, with the second superblock.",
		Cause:   "The dump stopped early, it is the first segment of a split image, or the partition is too small.",
		Fix:     "Get the rest, or join the segments. Extract saves what is there, and names the incomplete files.",
	})
)

// The problems that reading a snapshot finds.
var (
	badSystemPointer = problems.Define(layer.Problem{
		Code: "qnx6.system.pointer", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "bad pointer in the system area",
		Meaning: "An indirect block of the inode table or the bitmap is wrong, so a driver cannot reach the inodes or bits below it.",
		Cause:   causeLostSector,
		Fix:     "A repair finds the blocks by their position in the system area, and points to them again.",
	})
	inodeLost = problems.Define(layer.Problem{
		Code: "qnx6.inode.lost", Severity: layer.Error, Grade: layer.Rebuild, Worst: layer.DropsData,
		Summary: "inode is lost",
		Meaning: "An inode is corrupt, or a name points to one that is not in use.",
		Cause:   causeLostSector,
		Fix:     "A repair takes the inode's older copy if its blocks were not reused, and rebuilds a directory from its entries. Otherwise it removes the name.",
	})
	inodeInvalid = problems.Define(layer.Problem{
		Code: "qnx6.inode.invalid", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "inode has an impossible field",
		Meaning: "An inode's status, type, size or number of levels contradicts its blocks or its name.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     "A repair sets the field to what the rest of the file shows.",
	})
	badPointer = problems.Define(layer.Problem{
		Code: "qnx6.block.pointer", Severity: layer.Error, Grade: layer.Rebuild, Worst: layer.DropsData,
		Summary: "bad block pointer",
		Meaning: "A block pointer points outside the volume, into the system area or to a free block, or lies past the end of its file.",
		Cause:   causeLostSector,
		Fix:     "A repair corrects the pointer if one flipped bit explains it. A block that cannot be found becomes zeros.",
	})
	blockShared = problems.Define(layer.Problem{
		Code: "qnx6.block.shared", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "block has two owners",
		Meaning: "A block has two owners. At most one of them reads its own data there, and deleting either would damage the other.",
		Cause:   "A pointer is wrong, or the bitmap called the block free and it was handed out again.",
		Fix:     "A repair gives each owner a copy. It is unknown whose data the block holds, so look at the listed files.",
	})
	directoryCorrupt = problems.Define(layer.Problem{
		Code: "qnx6.directory.corrupt", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "directory is corrupt",
		Meaning: "A directory has entries that cannot be read or used, so a driver lists too few files or wrong ones.",
		Cause:   causeLostSector,
		Fix:     `A repair rebuilds it from the entries that survive, the older snapshot and the ".." of its subdirectories. Other files go to lost+found.`,
	})
	directoryLoop = problems.Define(layer.Problem{
		Code: "qnx6.directory.loop", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "directory has two names",
		Meaning: "A directory has more than one name. If one of them lies inside it, a walk of the tree never ends.",
		Cause:   "The inode number of an entry is wrong.",
		Fix:     `A repair keeps the name that the directory's ".." agrees with.`,
	})
	badLongName = problems.Define(layer.Problem{
		Code: "qnx6.name.long", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "long name is damaged",
		Meaning: "A name of more than 27 bytes is lost, or fails its checksum. QNX then cannot open the file by name.",
		Cause:   causeLostSector,
		Fix:     "A repair looks for the name by its checksum, or else keeps what can be read of it. With nothing left, the file goes to lost+found.",
	})
	badDots = problems.Define(layer.Problem{
		Code: "qnx6.directory.dots", Severity: layer.Error, Grade: layer.Lossless,
		Summary: `wrong "." or ".."`,
		Meaning: `A directory's "." or ".." is damaged, or names the wrong inode.`,
		Cause:   layer.CauseDamageOrBug,
		Fix:     "A repair writes both from the directory's place in the tree.",
	})
	inodeOrphan = problems.Define(layer.Problem{
		Code: "qnx6.inode.orphan", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "file has no name",
		Meaning: "An inode is in use, but no directory names it.",
		Cause:   "Its entry was overwritten.",
		Fix:     "A repair gives it its name from the older snapshot, or puts it in lost+found.",
	})
	wrongLinkCount = problems.Define(layer.Problem{
		Code: "qnx6.inode.links", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "link count is wrong",
		Meaning: "An inode's link count is not the number of its names. It would be freed too early, or never.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     "A repair writes the right count.",
	})
	wrongBitmap = problems.Define(layer.Problem{
		Code: "qnx6.bitmap.wrong", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "block bitmap is wrong",
		Meaning: "The bitmap does not match the blocks in use. A used block that is marked free will be overwritten. A free block that is marked used is wasted.",
		Cause:   causeLostSector,
		Fix:     "A repair computes the bitmap from the files, the long names and the system area.",
	})
	wrongFreeCount = problems.Define(layer.Problem{
		Code: "qnx6.superblock.counts", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "free counts are wrong",
		Meaning: "The superblock's count of free blocks or inodes is wrong.",
		Cause:   "A tool changed the volume and did not update the counts, or an inode with no name and no blocks was overwritten.",
		Fix:     "A repair counts them again.",
	})
)

// consequences words the problems of counts and summaries, which any other damage also upsets.
var consequences = map[*layer.Problem]string{
	badDots:        `a wrong ".."`,
	inodeOrphan:    "files with no name",
	wrongLinkCount: "wrong link counts",
	wrongBitmap:    "a wrong bitmap",
	wrongFreeCount: "wrong free counts",
}

func isConsequence(p *layer.Problem) bool {
	_, found := consequences[p]
	return found
}
