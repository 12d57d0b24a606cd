package jffs2

import "flashck/internal/layer"

var problems layer.Problems

var (
	truncated = problems.Define(layer.Problem{
		Code: "jffs2.image.truncated", Severity: layer.Error, Grade: layer.NoFix, Reading: layer.CutShort, Loses: true,
		Summary: "image is cut short",
		Meaning: "The image ends in the middle of a node. JFFS2 does not state its size, so any number of files may be missing.",
		Cause:   "The dump or its transfer stopped early, or the partition was given too short.",
		Fix:     "Dump the whole partition again.",
	})
	misread = problems.Define(layer.Problem{
		Code: "jffs2.dump.misread", Severity: layer.Error, Grade: layer.NoFix, Reading: layer.Misread, Loses: true,
		Summary: "dump seems misread",
		Meaning: "The damage is typical of a faulty dump, and rare in flash. The device may be fine.",
		Cause:   "The transfer dropped or added bytes, or the dump has spare bytes in a layout that was not recognised.",
		Fix:     "Dump the chip again. If the dump has spare bytes, give their layout with --nand.",
	})
	unknownFeature = problems.Define(layer.Problem{
		Code: "jffs2.feature.unknown", Severity: layer.Error, Grade: layer.NoFix,
		Summary: "unknown type of node",
		Meaning: "A node has a type that flashck does not know. If Linux does not know the type, it refuses to mount for writing. The files were read without it.",
		Cause:   "The filesystem was written by a vendor's kernel.",
		Fix:     "Use the tools that made the filesystem.",
	})
	mixed = problems.Define(layer.Problem{
		Code: "jffs2.nodes.mixed", Severity: layer.Error, Grade: layer.NoFix, Loses: true,
		Summary: "two filesystems are mixed",
		Meaning: "The nodes come from more than one filesystem, so files may have each other's content.",
		Cause:   "An image was written to flash that was not erased, or two partitions were read as one.",
		Fix:     "If there are two partitions, give their bounds with --mtdparts. Otherwise erase the partition and write the image again.",
	})
	bitFlip = problems.Define(layer.Problem{
		Code: "jffs2.node.bit-flip", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "flipped bit in a node",
		Meaning: "A node has a flipped bit, so Linux drops it. flashck reads it corrected.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair corrects the bit, which the node's CRC locates.",
	})
	nodeCorrupt = problems.Define(layer.Problem{
		Code: "jffs2.node.corrupt", Severity: layer.Error, Grade: layer.DropsData, Worst: layer.DropsData,
		Summary: "nodes are destroyed",
		Meaning: "Nodes are destroyed. Other findings name the files that lack something. A whole file, or the last change to a file, may be lost with no sign.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair turns the bytes into padding or free space, and writes again the names that a summary still has.",
	})
	blockUnreadable = problems.Define(layer.Problem{
		Code: "jffs2.block.unreadable", Severity: layer.Error, Grade: layer.NoFix, Loses: true,
		Summary: "eraseblock holds no node",
		Meaning: "An eraseblock in the middle of the filesystem holds no node. If it belongs to the filesystem, Linux erases it.",
		Cause:   "The eraseblock was overwritten, or it is another partition.",
		Fix:     "Give the bounds of the partition with --mtdparts, or with --offset and --length. A repair then erases the block if it lies inside.",
	})
	dataCorrupt = problems.Define(layer.Problem{
		Code: "jffs2.data.corrupt", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "data fails its CRC",
		Meaning: "The data of a node fails its CRC. flashck gives what it can still read of it, or older data, as uncertain. The rest is zeros.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair stores the file as extract gives it, with valid CRCs. No later check can tell which bytes were uncertain.",
	})
	dataMissing = problems.Define(layer.Problem{
		Code: "jffs2.data.missing", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "part of a file is missing",
		Meaning: "No node holds a part of a file. Linux gives zeros there, or cuts the file short.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair makes that part a hole, which reads as zeros.",
	})
	dataStale = problems.Define(layer.Problem{
		Code: "jffs2.data.stale", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "file may hold older data",
		Meaning: "A node of a file may be lost, and older data may show in its place.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair keeps the older data.",
	})
	dataUndecodable = problems.Define(layer.Problem{
		Code: "jffs2.data.undecodable", Severity: layer.Error, Grade: layer.NoFix, Loses: true,
		Summary: "data does not decompress",
		Meaning: "The data of a node passes its CRC, and flashck cannot decompress it. That part of the file is given as zeros.",
		Cause:   "A vendor's kernel has a compression of its own, or the tool that made the image has a bug.",
		Fix:     "Read the file on the device, or with the vendor's tools.",
	})
	inodeLost = problems.Define(layer.Problem{
		Code: "jffs2.inode.lost", Severity: layer.Error, Grade: layer.DropsData, Worst: layer.DropsData,
		Summary: "inode is lost",
		Meaning: "A file has a name or entries, and no valid node.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair makes a directory again, with root as its owner and mode 0755. It deletes the name of any other file.",
	})
	nameLost = problems.Define(layer.Problem{
		Code: "jffs2.name.lost", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "file has no name",
		Meaning: "A file has no name, and the damage suggests that it had one. Linux deletes such a file. flashck shows it in lost+found.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair writes an entry for it in lost+found.",
	})
	entryInvalid = problems.Define(layer.Problem{
		Code: "jffs2.entry.invalid", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "directory entry is invalid",
		Meaning: "A directory has two names, or an entry has a name that no file can have.",
		Cause:   "The power failed while a directory was renamed, or the tool that made the image has a bug.",
		Fix:     "A repair deletes the entry. A file with no other name goes to lost+found.",
	})
	xattrLost = problems.Define(layer.Problem{
		Code: "jffs2.xattr.lost", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "xattr is lost",
		Meaning: "An extended attribute or an ACL of a file has no valid node.",
		Cause:   layer.CauseLostBlock,
		Fix:     "A repair removes the attribute from the file.",
	})
	summaryCorrupt = problems.Define(layer.Problem{
		Code: "jffs2.summary.corrupt", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "summary is corrupt",
		Meaning: "The summary of an eraseblock is damaged. Linux warns, and reads the nodes one by one. No file is lost.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair erases the summary.",
	})
	tornWrite = problems.Define(layer.Problem{
		Code: "jffs2.write.torn", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "write was interrupted",
		Meaning: "A write or an erase did not finish. Linux ignores it, and the files are as they were before it.",
		Cause:   "The power failed.",
		Fix:     "A repair clears it, so that Linux no longer logs it at each mount.",
	})
	unusedDamaged = problems.Define(layer.Problem{
		Code: "jffs2.unused.damaged", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "unused space is damaged",
		Meaning: "Free space or an obsolete node is damaged. No file uses it.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair clears it.",
	})
)
