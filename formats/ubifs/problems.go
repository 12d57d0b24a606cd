package ubifs

import "flashck/internal/layer"

const causeBug = "A software bug: the kernel or the tool that made the image wrote a wrong value. An error in RAM has the same effect."

var problems layer.Problems

var unclean = problems.Define(layer.Problem{
	Code: "ubifs.unclean", Severity: layer.Note, Grade: layer.Lossless,
	Summary: "not unmounted cleanly",
	Meaning: "The volume was mounted when the power failed or the dump was taken. Linux recovers it at the next mount, and flashck shows the files as they will be then.",
	Cause:   "This is the normal state of a device that was switched off.",
	Fix:     "A repair does the recovery: it commits the journal, removes orphans and cleans torn writes.",
})

var (
	unknownFeature = problems.Define(layer.Problem{
		Code: "ubifs.feature.unknown", Severity: layer.Error, Grade: layer.NoFix,
		Summary: "unknown feature",
		Meaning: "The superblock names a version, flag or hash that flashck does not know. The files were read without regard to it.",
		Cause:   "The volume was made by a newer kernel, or by a vendor's fork.",
		Fix:     "Use a newer flashck, or the tools that made the volume.",
	})
	geometryMismatch = problems.Define(layer.Problem{
		Code: "ubifs.geometry.mismatch", Severity: layer.Error, Grade: layer.NoFix,
		Summary: "geometry differs from the volume's",
		Meaning: "The filesystem's LEB size or write unit is not that of the UBI volume that holds it. Linux refuses to mount it.",
		Cause:   "mkfs.ubifs and ubinize were given different geometries.",
		Fix:     "Make the image again, with -e and -m of mkfs.ubifs matching -p, -m and -s of ubinize.",
	})
	volumeTooSmall = problems.Define(layer.Problem{
		Code: "ubifs.volume.too-small", Severity: layer.Error, Grade: layer.NoFix,
		Summary: "UBI volume is too small",
		Meaning: "The UBI volume has fewer LEBs than the filesystem needs. Linux refuses to mount it.",
		Cause:   "ubinize made the volume only as large as the image, or the volume was made too small for it.",
		Fix:     "Make the UBI image again, with a larger vol_size or with vol_flags=autoresize in ubinize's configuration. On a device, enlarge the volume with ubirsvol.",
	})
	superblockLost = problems.Define(layer.Problem{
		Code: "ubifs.superblock.lost", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "superblock is lost",
		Meaning: "The superblock is unreadable, and there is no second copy, so Linux refuses the volume. Only the UUID and the reserved pool are lost, and no file.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair writes one with the geometry, key hash and features that the nodes show, and a log and an LPT to match.",
	})
	superblockInvalid = problems.Define(layer.Problem{
		Code: "ubifs.superblock.invalid", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "superblock has a wrong field",
		Meaning: "The superblock has a good CRC, and a field that Linux refuses or that the nodes contradict.",
		Cause:   causeBug,
		Fix:     "A repair gives the field the value that the nodes show, and keeps the others.",
	})
	masterLost = problems.Define(layer.Problem{
		Code: "ubifs.master.missing", Severity: layer.Error, Grade: layer.Rebuild, Worst: layer.DropsData,
		Summary: "both master nodes are lost",
		Meaning: "Neither copy of the master node is valid, so Linux cannot find the index and refuses the volume.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair searches for the newest root of the index, and writes both master nodes again.",
	})
	masterCopyBad = problems.Define(layer.Problem{
		Code: "ubifs.master.copy", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "one master node is damaged",
		Meaning: "One copy of the master node is damaged in a way that no power cut explains. Linux refuses the volume, though the other copy is valid.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair writes it again from the other.",
	})
	masterInvalid = problems.Define(layer.Problem{
		Code: "ubifs.master.invalid", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "master node has a wrong field",
		Meaning: "The master node has a good CRC, and a field that is out of range or wrong. Linux refuses the volume, or overwrites files in it.",
		Cause:   causeBug,
		Fix:     "A repair writes both master nodes again, with what the volume really holds.",
	})
	masterTotals = problems.Define(layer.Problem{
		Code: "ubifs.master.totals", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "totals of space are wrong",
		Meaning: "A total of free or used space in the master node is wrong. Linux then promises space that it does not have, or refuses space that it has.",
		Cause:   causeBug,
		Fix:     "A repair adds up the totals again.",
	})
	logLost = problems.Define(layer.Problem{
		Code: "ubifs.log.lost", Severity: layer.Error, Grade: layer.Lossless, Worst: layer.DropsData,
		Summary: "log is damaged",
		Meaning: "The log, which says where the journal is, is damaged. Linux refuses the volume, or forgets the latest changes.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair commits every node that is newer than the index, and starts a new log.",
	})
	journalCorrupt = problems.Define(layer.Problem{
		Code: "ubifs.journal.corrupt", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "journal is damaged",
		Meaning: "The journal is damaged in a way that no power cut explains, and Linux refuses the volume. Some changes since the last commit are lost. They most likely affect the listed files, but may affect any.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair commits all the valid nodes, also those after the damage.",
	})
	journalTwins = problems.Define(layer.Problem{
		Code: "ubifs.journal.duplicate-sqnum", Severity: layer.Error, Grade: layer.Lossless, Worst: layer.Rebuild,
		Summary: "two nodes have one sqnum",
		Meaning: "Two nodes of the journal have the same sqnum, so their order is unknown. Linux fails an assertion when it replays them, and usually makes the volume read-only.",
		Cause:   causeBug,
		Fix:     "A repair gives one of them a new sqnum, and commits the journal.",
	})
	orphansCorrupt = problems.Define(layer.Problem{
		Code: "ubifs.orphans.corrupt", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "orphan list is damaged",
		Meaning: "The list of files that were deleted while open is damaged. Linux refuses the volume when it next needs the list.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair finds those files by their link count of zero, removes them, and clears the list.",
	})
	lptLost = problems.Define(layer.Problem{
		Code: "ubifs.lpt.lost", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "LPT is unreadable",
		Meaning: "The LPT, which records the free and dirty space of each LEB, is unreadable. Linux refuses the volume, or turns it read-only.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair computes a new LPT from the index.",
	})
	lptWrong = problems.Define(layer.Problem{
		Code: "ubifs.lpt.wrong", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "LPT is wrong",
		Meaning: "The LPT does not agree with what a LEB really holds. Linux may erase live data, or write over it.",
		Cause:   causeBug,
		Fix:     "A repair computes the LPT's values again from the index.",
	})
	indexLost = problems.Define(layer.Problem{
		Code: "ubifs.index.lost", Severity: layer.Error, Grade: layer.Rebuild, Worst: layer.DropsData,
		Summary: "index is damaged",
		Meaning: "Part or all of the index is unreadable, so Linux cannot find the files below it. flashck finds them through older index nodes and a scan. It lists those that may have been deleted or may hold old blocks.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair writes a new index of what was found.",
	})
	indexWrong = problems.Define(layer.Problem{
		Code: "ubifs.index.wrong", Severity: layer.Error, Grade: layer.Lossless, Worst: layer.Rebuild,
		Summary: "index disagrees with a node",
		Meaning: "The index and a node disagree about its key, length or place, though both have good CRCs. Linux cannot read that part of the file.",
		Cause:   causeBug,
		Fix:     "A repair keeps the version that fits the rest of the filesystem, and writes a new index.",
	})
	hashMismatch = problems.Define(layer.Problem{
		Code: "ubifs.auth.mismatch", Severity: layer.Error, Grade: layer.NoFix,
		Summary: "authentication hash is wrong",
		Meaning: "In an authenticated volume, something has a good CRC and the wrong hash. Linux refuses to read it.",
		Cause:   "The volume was edited without its key.",
		Fix:     "Flash an image that is known to be good.",
	})
	flippedBit = problems.Define(layer.Problem{
		Code: "ubifs.node.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "flipped bits in a node",
		Meaning: "A few bits of a node are wrong. Linux refuses the node. If it is file data, Linux may instead return the wrong bytes.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair corrects the bits, which the node's CRC locates.",
	})
	erasedFlip = problems.Define(layer.Problem{
		Code: "ubifs.erased.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "flipped bit in erased space",
		Meaning: "A bit is flipped in the erased space of a LEB that is in use. Linux fails when it next scans that LEB.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair erases it.",
	})
	lebGarbage = problems.Define(layer.Problem{
		Code: "ubifs.leb.garbage", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "unused part of a LEB is damaged",
		Meaning: "A LEB is damaged, but only where it holds no live data. Linux makes the volume read-only when its garbage collector reaches that LEB.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair puts padding there.",
	})
	nodesLost = problems.Define(layer.Problem{
		Code: "ubifs.node.lost", Severity: layer.Error, Grade: layer.Lossless, Worst: layer.DropsData,
		Summary: "inodes, names or data are lost",
		Meaning: "Inodes, entries or blocks that the index points to are unreadable. Only those nodes are lost, and not the rest of their files.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair uses a copy of the node if one survives. Otherwise lost data becomes zeros, or what still decodes. A lost inode is made again, and a nameless file goes to lost+found.",
	})
	dataUndecodable = problems.Define(layer.Problem{
		Code: "ubifs.data.undecodable", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "data does not decompress",
		Meaning: "A block has a good CRC, but does not decompress to its stated length. Linux gives an I/O error for it.",
		Cause:   "A bug in the kernel or in the tool that made the image. If all blocks fail, a vendor's own compressor is more likely.",
		Fix:     "A repair drops the block, which then reads as zeros.",
	})
	inodeMissing = problems.Define(layer.Problem{
		Code: "ubifs.inode.missing", Severity: layer.Error, Grade: layer.Rebuild, Worst: layer.DropsData,
		Summary: "inode is missing",
		Meaning: "Data or entries belong to an inode that does not exist, so Linux cannot reach them.",
		Cause:   "The inode was lost together with its part of the index, or the kernel had a bug.",
		Fix:     "A repair makes a new inode, owned by root. The entries or blocks that survive are kept.",
	})
	inodeInvalid = problems.Define(layer.Problem{
		Code: "ubifs.inode.invalid", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "inode does not fit its content",
		Meaning: "An inode's type, flags or size does not fit its content. Linux refuses the file, or hides part of it.",
		Cause:   causeBug,
		Fix:     "A repair makes the inode fit its content and its entry.",
	})
	inodeCounts = problems.Define(layer.Problem{
		Code: "ubifs.inode.counts", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "inode's counts are wrong",
		Meaning: "An inode's link count, directory size or xattr totals are wrong. Linux may delete a file that still has a name, or refuse to delete one.",
		Cause:   causeBug,
		Fix:     "A repair computes the counts again.",
	})
	inodeLeaked = problems.Define(layer.Problem{
		Code: "ubifs.inode.leaked", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "deleted file still takes space",
		Meaning: "A deleted file still takes space, and Linux will never free it.",
		Cause:   "The list of orphans was lost, or the kernel had a bug.",
		Fix:     "A repair frees it.",
	})
	entryInvalid = problems.Define(layer.Problem{
		Code: "ubifs.entry.invalid", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "directory entry is wrong",
		Meaning: "An entry's key or length does not match its name, or its type does not match its inode. Linux cannot find or list it.",
		Cause:   causeBug,
		Fix:     "A repair writes the entry again.",
	})
	entryDropped = problems.Define(layer.Problem{
		Code: "ubifs.entry.unusable", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "directory entry is unusable",
		Meaning: "An entry names no inode, repeats a name, has a name that no file can have, or makes a loop of directories.",
		Cause:   causeBug,
		Fix:     "A repair removes the entry. An inode that this leaves without a name goes to lost+found.",
	})
	xattrDropped = problems.Define(layer.Problem{
		Code: "ubifs.xattr.unusable", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "xattr is incomplete",
		Meaning: "An xattr has a name and no value, or a value and no name.",
		Cause:   causeBug,
		Fix:     "A repair removes what is left of it.",
	})
	contextLost = problems.Define(layer.Problem{
		Code: "ubifs.crypt.context", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "encryption context is lost",
		Meaning: "An encrypted inode has lost its encryption context. Not even the right key can read it.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair removes the inode. If it is a directory, its files have their own contexts, and go to lost+found.",
	})
	inodeUnreachable = problems.Define(layer.Problem{
		Code: "ubifs.inode.unreachable", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "file has no name",
		Meaning: "A file or directory is intact, but its name is lost.",
		Cause:   "Its entry was lost, or the kernel had a bug.",
		Fix:     "A repair puts it in lost+found, named by its inode number, with all that it holds.",
	})
)

// faultOrder is the order of the findings. The released FaultKind of a problem is its place here.
var faultOrder = []*layer.Problem{
	unknownFeature, geometryMismatch, superblockLost, superblockInvalid, masterLost, masterCopyBad, masterInvalid, masterTotals,
	logLost, journalCorrupt, orphansCorrupt, lptLost, lptWrong, indexLost, indexWrong, hashMismatch,
	flippedBit, erasedFlip, lebGarbage, nodesLost, dataUndecodable, inodeMissing, inodeInvalid, inodeCounts,
	inodeLeaked, entryInvalid, entryDropped, xattrDropped, contextLost, inodeUnreachable, volumeTooSmall,
	journalTwins,
}

var (
	chipCannotGrow = problems.Define(layer.Problem{
		Code: "chip.ubifs.cannot-grow", Severity: layer.Error,
		Summary: "UBIFS cannot fill its volume",
		Meaning: "The filesystem's maximum size is below that of its volume. The rest of the volume can never be used, and the device runs out of space early.",
		Cause:   "The -c option of mkfs.ubifs is too small.",
		Fix:     "Build the filesystem again with a larger -c.",
	})
	chipNoFixup = problems.Define(layer.Problem{
		Code: "chip.ubifs.no-space-fixup", Severity: layer.Error,
		Summary: "UBIFS was made without -F",
		Meaning: "A filesystem for NAND flash lacks the free-space fixup flag. If the flasher programs empty pages, UBIFS cannot write to them, and ECC errors follow once the device is in use.",
		Cause:   "mkfs.ubifs was run without -F.",
		Fix:     "Build the filesystem again with -F. If every flasher skips empty pages, as ubiformat does, accept this with --ignore.",
	})
)
