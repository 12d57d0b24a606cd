package check

import "flashck/formats/ubifs"

const (
	ubifsWiped   = "An eraseblock was lost, overwritten or dumped badly."
	ubifsBug     = "A bug in the kernel or in the tool that made the image, or an error in RAM before the node was written."
	ubifsDecayed = "A cell has decayed, or the dump was taken without error correction."
)

var ubifsUnclean = define(Problem{
	Code: "ubifs.unclean", Severity: Note, Grade: Lossless,
	Meaning: "The volume was mounted when the power failed or the dump was taken. Linux recovers it at the next mount, and flashck shows the files as they will be then.",
	Cause:   "This is the normal state of a device that was switched off.",
	Fix:     "A repair does the recovery: it commits the journal, removes orphans and cleans torn writes.",
})

var ubifsProblems = map[ubifs.FaultKind]*Problem{
	ubifs.Unsupported: define(Problem{
		Code: "ubifs.feature.unknown", Severity: Error, Grade: NoFix,
		Meaning: "The superblock names a version, flag or hash that flashck does not know. The files were read as if it did not.",
		Cause:   "The volume was made by a newer kernel, or by a vendor's fork.",
		Fix:     "Use a newer flashck, or the tools that made the volume.",
	}),
	ubifs.Mismatch: define(Problem{
		Code: "ubifs.geometry.mismatch", Severity: Error, Grade: NoFix,
		Meaning: "The filesystem's LEB size or write unit is not that of the UBI volume that holds it. Linux refuses to mount it.",
		Cause:   "mkfs.ubifs and ubinize were given different geometries.",
		Fix:     "Make the image again, with -e and -m of mkfs.ubifs matching -p, -m and -s of ubinize.",
	}),
	ubifs.TooLarge: define(Problem{
		Code: "ubifs.volume.too-small", Severity: Error, Grade: NoFix,
		Meaning: "The UBI volume has fewer LEBs than the filesystem needs. Linux refuses to mount it.",
		Cause:   "ubinize made the volume only as large as the image, or the volume was made too small for it.",
		Fix:     "Make the UBI image again, with a larger vol_size or with vol_flags=autoresize in ubinize's configuration. On a device, enlarge the volume with ubirsvol.",
	}),
	ubifs.SuperblockLost: define(Problem{
		Code: "ubifs.superblock.lost", Severity: Error, Grade: Rebuild,
		Meaning: "The superblock is unreadable, and there is no second copy, so Linux refuses the volume. No file is lost by it; the UUID and the reserved pool are.",
		Cause:   ubifsWiped,
		Fix:     "A repair writes one with the geometry, key hash and features that the nodes show, and a log and an LPT to match.",
	}),
	ubifs.SuperblockInvalid: define(Problem{
		Code: "ubifs.superblock.invalid", Severity: Error, Grade: Rebuild,
		Meaning: "The superblock has a good CRC, and a field that Linux refuses or that the nodes contradict.",
		Cause:   ubifsBug,
		Fix:     "A repair gives the field the value that the nodes show, and keeps the others.",
	}),
	ubifs.MasterLost: define(Problem{
		Code: "ubifs.master.missing", Severity: Error, Grade: Rebuild,
		Meaning: "Neither copy of the master node can be trusted, so Linux cannot find the index and refuses the volume.",
		Cause:   ubifsWiped,
		Fix:     "The newest root of the index is found by a search, and a repair writes both master nodes again.",
	}),
	ubifs.MasterCopy: define(Problem{
		Code: "ubifs.master.copy", Severity: Error, Grade: Lossless,
		Meaning: "One copy of the master node is damaged in a way that no power cut explains. Linux refuses the volume, though the other copy is sound.",
		Cause:   ubifsWiped,
		Fix:     "A repair writes it again from the other.",
	}),
	ubifs.MasterInvalid: define(Problem{
		Code: "ubifs.master.invalid", Severity: Error, Grade: Lossless,
		Meaning: "The master node has a good CRC, and a field that is out of range or untrue. Linux refuses the volume, or overwrites files in it.",
		Cause:   ubifsBug,
		Fix:     "A repair writes both master nodes again, with what the volume really holds.",
	}),
	ubifs.MasterTotals: define(Problem{
		Code: "ubifs.master.totals", Severity: Error, Grade: Lossless,
		Meaning: "A total in the master node is not the sum of its parts. Linux then promises space that it does not have, or refuses space that it has.",
		Cause:   ubifsBug,
		Fix:     "A repair counts again.",
	}),
	ubifs.LogLost: define(Problem{
		Code: "ubifs.log.lost", Severity: Error, Grade: Lossless,
		Meaning: "The log, which says where the journal is, is damaged. Linux refuses the volume, or forgets the latest changes.",
		Cause:   ubifsWiped,
		Fix:     "Every node that is newer than the index is taken to be the journal. A repair commits them, and starts a new log.",
	}),
	ubifs.JournalCorrupt: define(Problem{
		Code: "ubifs.journal.corrupt", Severity: Error, Grade: DropsData,
		Meaning: "The journal is damaged in a way that no power cut explains, and Linux refuses the volume. Some changes since the last commit are lost. They are most likely to the files that the finding lists, but may be to any.",
		Cause:   ubifsDecayed,
		Fix:     "A repair commits all the nodes that are sound, also those after the damage.",
	}),
	ubifs.OrphansCorrupt: define(Problem{
		Code: "ubifs.orphans.corrupt", Severity: Error, Grade: Lossless,
		Meaning: "The list of files that were deleted while open is damaged. Linux refuses the volume when it next needs the list.",
		Cause:   ubifsWiped,
		Fix:     "Such files show by their link count too. A repair removes them, and clears the list.",
	}),
	ubifs.LPTLost: define(Problem{
		Code: "ubifs.lpt.lost", Severity: Error, Grade: Lossless,
		Meaning: "The LPT, which records the free and dirty space of each LEB, is unreadable. Linux refuses the volume, or turns it read-only.",
		Cause:   ubifsWiped,
		Fix:     "A repair computes it afresh from the index.",
	}),
	ubifs.LPTWrong: define(Problem{
		Code: "ubifs.lpt.wrong", Severity: Error, Grade: Lossless,
		Meaning: "The LPT does not agree with what a LEB really holds. Linux may erase live data, or write over it.",
		Cause:   ubifsBug,
		Fix:     "A repair computes it afresh from the index.",
	}),
	ubifs.IndexLost: define(Problem{
		Code: "ubifs.index.lost", Severity: Error, Grade: Rebuild,
		Meaning: "Part or all of the index is unreadable, so Linux cannot find the files below it. flashck finds them by older index nodes and by a scan. It lists those that may be deleted files or hold stale blocks.",
		Cause:   ubifsWiped,
		Fix:     "A repair writes a new index of what was found.",
	}),
	ubifs.IndexWrong: define(Problem{
		Code: "ubifs.index.wrong", Severity: Error, Grade: Lossless,
		Meaning: "The index and a node disagree about its key, length or place, though both have good CRCs. Linux cannot read that part of the file.",
		Cause:   ubifsBug,
		Fix:     "A repair believes whichever fits the rest of the filesystem, and writes a new index.",
	}),
	ubifs.HashMismatch: define(Problem{
		Code: "ubifs.auth.mismatch", Severity: Error, Grade: NoFix,
		Meaning: "In an authenticated volume, something has a good CRC and the wrong hash. Linux refuses to read it.",
		Cause:   "The volume was edited without its key.",
		Fix:     "Flash an image that is known to be good.",
	}),
	ubifs.FlippedBit: define(Problem{
		Code: "ubifs.node.bitflip", Severity: Error, Grade: Lossless,
		Meaning: "One bit of a node is wrong. Linux refuses the node, or if it is file data, may hand it out as it is.",
		Cause:   ubifsDecayed,
		Fix:     "The CRC shows which bit it is, and a repair writes it back.",
	}),
	ubifs.ErasedFlip: define(Problem{
		Code: "ubifs.erased.bitflip", Severity: Error, Grade: Lossless,
		Meaning: "A bit is flipped in the erased space of a LEB that is in use. Linux fails when it next scans that LEB.",
		Cause:   ubifsDecayed,
		Fix:     "A repair erases it.",
	}),
	ubifs.Garbage: define(Problem{
		Code: "ubifs.leb.garbage", Severity: Error, Grade: Lossless,
		Meaning: "A LEB that is in use is damaged, but only where it held nothing live. Linux turns the volume read-only when it collects that LEB.",
		Cause:   ubifsDecayed,
		Fix:     "A repair puts padding there.",
	}),
	ubifs.NodesLost: define(Problem{
		Code: "ubifs.node.lost", Severity: Error, Grade: Lossless,
		Meaning: "Inodes, entries or blocks that the index points to are unreadable. Only those nodes are lost, and not the rest of their files.",
		Cause:   ubifsWiped,
		Fix:     "Where no copy survives, lost data becomes zeros, a lost inode is made again, and a file with no name goes to lost+found.",
	}),
	ubifs.Undecodable: define(Problem{
		Code: "ubifs.data.undecodable", Severity: Error, Grade: DropsData,
		Meaning: "A block has a good CRC, but does not decompress to its stated length. Linux gives an I/O error for it.",
		Cause:   ubifsBug + " If all blocks fail, a vendor's codec is more likely.",
		Fix:     "A repair drops the block, which then reads as zeros.",
	}),
	ubifs.InodeMissing: define(Problem{
		Code: "ubifs.inode.missing", Severity: Error, Grade: Rebuild,
		Meaning: "Data or entries belong to an inode that does not exist, so Linux cannot reach them.",
		Cause:   "The inode was lost together with its part of the index, or the kernel had a bug.",
		Fix:     "A repair makes an inode, owned by root, and a directory keeps its children.",
	}),
	ubifs.InodeInvalid: define(Problem{
		Code: "ubifs.inode.invalid", Severity: Error, Grade: Rebuild,
		Meaning: "An inode's type, flags or size does not fit its content. Linux refuses the file, or hides part of it.",
		Cause:   ubifsBug,
		Fix:     "A repair makes the inode fit its content and its entry.",
	}),
	ubifs.InodeCounts: define(Problem{
		Code: "ubifs.inode.counts", Severity: Error, Grade: Lossless,
		Meaning: "An inode's link count, directory size or xattr totals are wrong. Linux may delete a file that still has a name, or refuse to delete one.",
		Cause:   ubifsBug,
		Fix:     "A repair counts again.",
	}),
	ubifs.InodeLeaked: define(Problem{
		Code: "ubifs.inode.leaked", Severity: Error, Grade: Lossless,
		Meaning: "A deleted file still takes space, and Linux will never free it.",
		Cause:   "The list of orphans was lost, or the kernel had a bug.",
		Fix:     "A repair frees it.",
	}),
	ubifs.EntryInvalid: define(Problem{
		Code: "ubifs.entry.invalid", Severity: Error, Grade: Lossless,
		Meaning: "An entry's key or length does not match its name, or its type does not match its inode. Linux cannot find or list it.",
		Cause:   ubifsBug,
		Fix:     "A repair writes the entry again.",
	}),
	ubifs.EntryDropped: define(Problem{
		Code: "ubifs.entry.unusable", Severity: Error, Grade: DropsData,
		Meaning: "An entry names no inode, repeats a name, has a name that no file can have, or makes a loop of directories.",
		Cause:   ubifsBug,
		Fix:     "A repair removes the entry. An inode that this leaves without a name goes to lost+found.",
	}),
	ubifs.XattrDropped: define(Problem{
		Code: "ubifs.xattr.unusable", Severity: Error, Grade: DropsData,
		Meaning: "An xattr has a name and no value, or a value and no name.",
		Cause:   ubifsBug,
		Fix:     "A repair removes what is left of it.",
	}),
	ubifs.ContextLost: define(Problem{
		Code: "ubifs.crypt.context", Severity: Error, Grade: DropsData,
		Meaning: "An encrypted inode has lost its encryption context. Not even the right key can read it.",
		Cause:   ubifsWiped,
		Fix:     "A repair removes it. The files in such a directory have their own contexts, and go to lost+found.",
	}),
	ubifs.Unreachable: define(Problem{
		Code: "ubifs.inode.unreachable", Severity: Error, Grade: DropsData,
		Meaning: "A file or directory is whole, but has no name.",
		Cause:   "Its entry was lost, or the kernel had a bug.",
		Fix:     "A repair puts it in lost+found, named by its inode number, with all that it holds.",
	}),
}
