package ubifs

import "flashck/internal/layer"

const (
	causeWiped   = "An eraseblock was lost, overwritten or dumped badly."
	causeBug     = "A bug in the kernel or in the tool that made the image, or an error in RAM before the node was written."
	causeDecayed = "A cell has decayed, or the dump was taken without error correction."
)

var problems layer.Problems

var unclean = problems.Define(layer.Problem{
	Code: "ubifs.unclean", Severity: layer.Note, Grade: layer.Lossless,
	Meaning: "The volume was mounted when the power failed or the dump was taken. Linux recovers it at the next mount, and flashck shows the files as they will be then.",
	Cause:   "This is the normal state of a device that was switched off.",
	Fix:     "A repair does the recovery: it commits the journal, removes orphans and cleans torn writes.",
})

var (
	unknownFeature = problems.Define(layer.Problem{
		Code: "ubifs.feature.unknown", Severity: layer.Error, Grade: layer.NoFix,
		Meaning: "The superblock names a version, flag or hash that flashck does not know. The files were read as if it did not.",
		Cause:   "The volume was made by a newer kernel, or by a vendor's fork.",
		Fix:     "Use a newer flashck, or the tools that made the volume.",
	})
	geometryMismatch = problems.Define(layer.Problem{
		Code: "ubifs.geometry.mismatch", Severity: layer.Error, Grade: layer.NoFix,
		Meaning: "The filesystem's LEB size or write unit is not that of the UBI volume that holds it. Linux refuses to mount it.",
		Cause:   "mkfs.ubifs and ubinize were given different geometries.",
		Fix:     "Make the image again, with -e and -m of mkfs.ubifs matching -p, -m and -s of ubinize.",
	})
	volumeTooSmall = problems.Define(layer.Problem{
		Code: "ubifs.volume.too-small", Severity: layer.Error, Grade: layer.NoFix,
		Meaning: "The UBI volume has fewer LEBs than the filesystem needs. Linux refuses to mount it.",
		Cause:   "ubinize made the volume only as large as the image, or the volume was made too small for it.",
		Fix:     "Make the UBI image again, with a larger vol_size or with vol_flags=autoresize in ubinize's configuration. On a device, enlarge the volume with ubirsvol.",
	})
	superblockLost = problems.Define(layer.Problem{
		Code: "ubifs.superblock.lost", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "The superblock is unreadable, and there is no second copy, so Linux refuses the volume. No file is lost by it; the UUID and the reserved pool are.",
		Cause:   causeWiped,
		Fix:     "A repair writes one with the geometry, key hash and features that the nodes show, and a log and an LPT to match.",
	})
	superblockInvalid = problems.Define(layer.Problem{
		Code: "ubifs.superblock.invalid", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "The superblock has a good CRC, and a field that Linux refuses or that the nodes contradict.",
		Cause:   causeBug,
		Fix:     "A repair gives the field the value that the nodes show, and keeps the others.",
	})
	masterLost = problems.Define(layer.Problem{
		Code: "ubifs.master.missing", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "Neither copy of the master node can be trusted, so Linux cannot find the index and refuses the volume.",
		Cause:   causeWiped,
		Fix:     "The newest root of the index is found by a search, and a repair writes both master nodes again.",
	})
	masterCopyBad = problems.Define(layer.Problem{
		Code: "ubifs.master.copy", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "One copy of the master node is damaged in a way that no power cut explains. Linux refuses the volume, though the other copy is sound.",
		Cause:   causeWiped,
		Fix:     "A repair writes it again from the other.",
	})
	masterInvalid = problems.Define(layer.Problem{
		Code: "ubifs.master.invalid", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The master node has a good CRC, and a field that is out of range or untrue. Linux refuses the volume, or overwrites files in it.",
		Cause:   causeBug,
		Fix:     "A repair writes both master nodes again, with what the volume really holds.",
	})
	masterTotals = problems.Define(layer.Problem{
		Code: "ubifs.master.totals", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "A total in the master node is not the sum of its parts. Linux then promises space that it does not have, or refuses space that it has.",
		Cause:   causeBug,
		Fix:     "A repair counts again.",
	})
	logLost = problems.Define(layer.Problem{
		Code: "ubifs.log.lost", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The log, which says where the journal is, is damaged. Linux refuses the volume, or forgets the latest changes.",
		Cause:   causeWiped,
		Fix:     "Every node that is newer than the index is taken to be the journal. A repair commits them, and starts a new log.",
	})
	journalCorrupt = problems.Define(layer.Problem{
		Code: "ubifs.journal.corrupt", Severity: layer.Error, Grade: layer.DropsData,
		Meaning: "The journal is damaged in a way that no power cut explains, and Linux refuses the volume. Some changes since the last commit are lost. They are most likely to the files that the finding lists, but may be to any.",
		Cause:   causeDecayed,
		Fix:     "A repair commits all the nodes that are sound, also those after the damage.",
	})
	journalTwins = problems.Define(layer.Problem{
		Code: "ubifs.journal.duplicate-sqnum", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "Two nodes of the journal have the same sqnum, so their order is not known. An assertion fails in Linux when it replays them, which makes the volume read-only in the usual configuration.",
		Cause:   causeBug,
		Fix:     "A repair gives one of them a new sqnum, and commits the journal.",
	})
	orphansCorrupt = problems.Define(layer.Problem{
		Code: "ubifs.orphans.corrupt", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The list of files that were deleted while open is damaged. Linux refuses the volume when it next needs the list.",
		Cause:   causeWiped,
		Fix:     "Such files show by their link count too. A repair removes them, and clears the list.",
	})
	lptLost = problems.Define(layer.Problem{
		Code: "ubifs.lpt.lost", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The LPT, which records the free and dirty space of each LEB, is unreadable. Linux refuses the volume, or turns it read-only.",
		Cause:   causeWiped,
		Fix:     "A repair computes it afresh from the index.",
	})
	lptWrong = problems.Define(layer.Problem{
		Code: "ubifs.lpt.wrong", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The LPT does not agree with what a LEB really holds. Linux may erase live data, or write over it.",
		Cause:   causeBug,
		Fix:     "A repair computes it afresh from the index.",
	})
	indexLost = problems.Define(layer.Problem{
		Code: "ubifs.index.lost", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "Part or all of the index is unreadable, so Linux cannot find the files below it. flashck finds them by older index nodes and by a scan. It lists those that may be deleted files or hold stale blocks.",
		Cause:   causeWiped,
		Fix:     "A repair writes a new index of what was found.",
	})
	indexWrong = problems.Define(layer.Problem{
		Code: "ubifs.index.wrong", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The index and a node disagree about its key, length or place, though both have good CRCs. Linux cannot read that part of the file.",
		Cause:   causeBug,
		Fix:     "A repair believes whichever fits the rest of the filesystem, and writes a new index.",
	})
	hashMismatch = problems.Define(layer.Problem{
		Code: "ubifs.auth.mismatch", Severity: layer.Error, Grade: layer.NoFix,
		Meaning: "In an authenticated volume, something has a good CRC and the wrong hash. Linux refuses to read it.",
		Cause:   "The volume was edited without its key.",
		Fix:     "Flash an image that is known to be good.",
	})
	flippedBit = problems.Define(layer.Problem{
		Code: "ubifs.node.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "A few bits of a node are wrong. Linux refuses the node, or if it is file data, may hand it out as it is.",
		Cause:   causeDecayed,
		Fix:     "The CRC shows which bits they are, and a repair writes them back.",
	})
	erasedFlip = problems.Define(layer.Problem{
		Code: "ubifs.erased.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "A bit is flipped in the erased space of a LEB that is in use. Linux fails when it next scans that LEB.",
		Cause:   causeDecayed,
		Fix:     "A repair erases it.",
	})
	lebGarbage = problems.Define(layer.Problem{
		Code: "ubifs.leb.garbage", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "A LEB that is in use is damaged, but only where it held nothing live. Linux turns the volume read-only when it collects that LEB.",
		Cause:   causeDecayed,
		Fix:     "A repair puts padding there.",
	})
	nodesLost = problems.Define(layer.Problem{
		Code: "ubifs.node.lost", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "Inodes, entries or blocks that the index points to are unreadable. Only those nodes are lost, and not the rest of their files.",
		Cause:   causeWiped,
		Fix:     "Where no copy survives, a damaged block keeps what it decodes to, other lost data becomes zeros, a lost inode is made again, and a file with no name goes to lost+found.",
	})
	dataUndecodable = problems.Define(layer.Problem{
		Code: "ubifs.data.undecodable", Severity: layer.Error, Grade: layer.DropsData,
		Meaning: "A block has a good CRC, but does not decompress to its stated length. Linux gives an I/O error for it.",
		Cause:   causeBug + " If all blocks fail, a vendor's codec is more likely.",
		Fix:     "A repair drops the block, which then reads as zeros.",
	})
	inodeMissing = problems.Define(layer.Problem{
		Code: "ubifs.inode.missing", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "Data or entries belong to an inode that does not exist, so Linux cannot reach them.",
		Cause:   "The inode was lost together with its part of the index, or the kernel had a bug.",
		Fix:     "A repair makes an inode, owned by root, and a directory keeps its children.",
	})
	inodeInvalid = problems.Define(layer.Problem{
		Code: "ubifs.inode.invalid", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "An inode's type, flags or size does not fit its content. Linux refuses the file, or hides part of it.",
		Cause:   causeBug,
		Fix:     "A repair makes the inode fit its content and its entry.",
	})
	inodeCounts = problems.Define(layer.Problem{
		Code: "ubifs.inode.counts", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "An inode's link count, directory size or xattr totals are wrong. Linux may delete a file that still has a name, or refuse to delete one.",
		Cause:   causeBug,
		Fix:     "A repair counts again.",
	})
	inodeLeaked = problems.Define(layer.Problem{
		Code: "ubifs.inode.leaked", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "A deleted file still takes space, and Linux will never free it.",
		Cause:   "The list of orphans was lost, or the kernel had a bug.",
		Fix:     "A repair frees it.",
	})
	entryInvalid = problems.Define(layer.Problem{
		Code: "ubifs.entry.invalid", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "An entry's key or length does not match its name, or its type does not match its inode. Linux cannot find or list it.",
		Cause:   causeBug,
		Fix:     "A repair writes the entry again.",
	})
	entryDropped = problems.Define(layer.Problem{
		Code: "ubifs.entry.unusable", Severity: layer.Error, Grade: layer.DropsData,
		Meaning: "An entry names no inode, repeats a name, has a name that no file can have, or makes a loop of directories.",
		Cause:   causeBug,
		Fix:     "A repair removes the entry. An inode that this leaves without a name goes to lost+found.",
	})
	xattrDropped = problems.Define(layer.Problem{
		Code: "ubifs.xattr.unusable", Severity: layer.Error, Grade: layer.DropsData,
		Meaning: "An xattr has a name and no value, or a value and no name.",
		Cause:   causeBug,
		Fix:     "A repair removes what is left of it.",
	})
	contextLost = problems.Define(layer.Problem{
		Code: "ubifs.crypt.context", Severity: layer.Error, Grade: layer.DropsData,
		Meaning: "An encrypted inode has lost its encryption context. Not even the right key can read it.",
		Cause:   causeWiped,
		Fix:     "A repair removes it. The files in such a directory have their own contexts, and go to lost+found.",
	})
	inodeUnreachable = problems.Define(layer.Problem{
		Code: "ubifs.inode.unreachable", Severity: layer.Error, Grade: layer.DropsData,
		Meaning: "A file or directory is whole, but has no name.",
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
		Meaning: "The filesystem's maximum size is below that of its volume. The rest of the volume can never be used, and the device runs out of space early.",
		Cause:   "The -c option of mkfs.ubifs is too small.",
		Fix:     "Build the filesystem again with a larger -c.",
	})
	chipNoFixup = problems.Define(layer.Problem{
		Code: "chip.ubifs.no-space-fixup", Severity: layer.Error,
		Meaning: "A filesystem for NAND flash lacks the free-space fixup flag. A flasher that programs empty pages leaves them unfit for UBIFS to write, and ECC errors follow once the device is in use.",
		Cause:   "mkfs.ubifs was run without -F.",
		Fix:     "Build the filesystem again with -F. If every flasher skips empty pages, as ubiformat does, waive this with --ignore.",
	})
)
