package erofs

import "flashck/internal/layer"

const writesNewImage = "A repair writes a new image"

var problems layer.Problems

var unknownVariant = problems.Define(layer.Problem{
	Code: "erofs.variant.unknown", Severity: layer.Error, Grade: layer.NoFix, Reading: layer.Misread, Loses: true,
	Summary: "unknown variant, or a shifted dump",
	Meaning: "Nearly all compressed data fails in the same way, which is rare for damage. The image may be valid, and a repair would then destroy its files.",
	Cause:   "It is a vendor's variant of EROFS that flashck does not know, or the dump has gained or lost bytes near its start. Less often, nearly all of it was overwritten.",
	Fix:     "Dump the partition again and compare the two. If they agree, read the image with the vendor's tools or on the device.",
})

// A check reports these in this order, from causes to consequences.
var (
	unknownFeature = problems.Define(layer.Problem{
		Code: "erofs.feature.unknown", Severity: layer.Error, Grade: layer.NoFix, Loses: true,
		Summary: "unknown feature; nothing was read",
		Meaning: "The image needs a feature that flashck does not know, so nothing in it was read.",
		Cause:   "It was made by a newer mkfs.erofs, or by a vendor's fork.",
		Fix:     "Use a newer flashck, or the tools that made the image.",
	})
	flippedBit = problems.Define(layer.Problem{
		Code: "erofs.superblock.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "flipped bit in the superblock",
		Meaning: "One bit in the superblock's block is wrong, or only the magic number is. Linux refuses the image.",
		Cause:   layer.CauseBitErrors,
		Fix:     "The checksum shows the original bytes, and a repair writes them back in place.",
	})
	badChecksum = problems.Define(layer.Problem{
		Code: "erofs.superblock.checksum", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "superblock fails its checksum",
		Meaning: "The superblock's block fails its checksum, so Linux refuses the image. The inodes in that block are uncertain.",
		Cause:   "More than one bit of the block has changed, or it was edited and the checksum was not updated.",
		Fix:     writesNewImage + ", with a superblock that agrees with the inodes.",
	})
	superblockLost = problems.Define(layer.Problem{
		Code: "erofs.superblock.lost", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "superblock is lost",
		Meaning: "The superblock is missing or unusable, and there is no second copy. The UUID, the label and the default time of the files may be lost with it.",
		Cause:   "The start of the image was overwritten or erased.",
		Fix:     writesNewImage + ", with the layout that the inodes and directories show.",
	})
	truncated = problems.Define(layer.Problem{
		Code: "erofs.image.truncated", Severity: layer.Error, Grade: layer.DropsData, Reading: layer.CutShort,
		Summary: "image is cut short",
		Meaning: "The image is shorter than its superblock says. The data and inodes past its end are gone.",
		Cause:   "A download or a dump stopped early, or the image is larger than its partition.",
		Fix:     "Get the rest if you can. Otherwise save what is there, with `extract` or `--repair -o`.",
	})
	deviceShort = problems.Define(layer.Problem{
		Code: "erofs.device.short", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "extra device is too short",
		Meaning: "A file that was given as an extra device is shorter than the image says. Data past its end is lost, and the rest may come from the wrong file.",
		Cause:   "The device's file is truncated, or the --device flags name the wrong files.",
		Fix:     "Check the --device flags. " + writesNewImage + ", with zeros for the lost data.",
	})
	inodeLost = problems.Define(layer.Problem{
		Code: "erofs.inode.lost", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "inode is lost",
		Meaning: "A name points to no usable inode. A file is then lost. A directory loses its owner, mode and xattrs.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + " without the file. A directory is made again, with the entries that a search finds.",
	})
	inodeInvalid = problems.Define(layer.Problem{
		Code: "erofs.inode.invalid", Severity: layer.Error, Grade: layer.Rebuild, Worst: layer.DropsData,
		Summary: "inode has an impossible field",
		Meaning: "An inode has a field that cannot be right, such as a size that runs into the next inode. Linux refuses or misreads the file.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + ", with as much of the file as can be found.",
	})
	dirCorrupt = problems.Define(layer.Problem{
		Code: "erofs.dir.corrupt", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "directory block is corrupt",
		Meaning: "A directory block cannot be parsed, so Linux cannot list the directory. Its files keep their data, but may have lost their names.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + ", with the intact entries. Files that have no name go to lost+found.",
	})
	dirOrder = problems.Define(layer.Problem{
		Code: "erofs.dir.order", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "names are not sorted",
		Meaning: "A directory's names are not sorted. Linux finds names by binary search, so it lists some that it cannot open.",
		Cause:   "A name was damaged or edited, or the tool that made the image sorts by something other than unsigned bytes.",
		Fix:     writesNewImage + ", with the names sorted.",
	})
	dirEntry = problems.Define(layer.Problem{
		Code: "erofs.dir.entry", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "directory entry is wrong",
		Meaning: `A directory lists a name twice, gives a file the wrong type, or has a missing or wrong "." or "..".`,
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + ", with entries that agree with the inodes. Of two files with one name, the second goes in lost+found.",
	})
	dirLoop = problems.Define(layer.Problem{
		Code: "erofs.dir.loop", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "directory has two names",
		Meaning: "A directory has a second name, which may make it its own ancestor. Linux refuses the path, and other tools may never finish.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + ` with only the name that the directory's ".." confirms.`,
	})
	unreachable = problems.Define(layer.Problem{
		Code: "erofs.inode.unreachable", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "file has no name",
		Meaning: "The image holds a file that the superblock counts, and that no directory names.",
		Cause:   "A directory entry, or a directory's size, was damaged.",
		Fix:     writesNewImage + ", with the file in lost+found.",
	})
	linkCount = problems.Define(layer.Problem{
		Code: "erofs.inode.links", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "link count is too low",
		Meaning: "An inode has more names than its link count says. One of them may lead to the wrong file.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + ", with the right link count.",
	})
	xattrCorrupt = problems.Define(layer.Problem{
		Code: "erofs.xattr.corrupt", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "xattr is corrupt",
		Meaning: "An extended attribute cannot be read. It may be an ACL, an SELinux label or a capability.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + ", with the xattrs that can be read.",
	})
	xattrFilter = problems.Define(layer.Problem{
		Code: "erofs.xattr.filter", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "name filter hides an xattr",
		Meaning: "An inode's name filter says that an xattr is absent, so Linux lists it but does not give its value.",
		Cause:   "The filter or the xattr's name was damaged or edited.",
		Fix:     writesNewImage + ", with a filter that agrees with the names.",
	})
	indexCorrupt = problems.Define(layer.Problem{
		Code: "erofs.index.corrupt", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "compressed file's index is corrupt",
		Meaning: "The index of a compressed file contradicts itself or the superblock. Linux fails to read, or misreads, that part of the file.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + ", with zeros for the parts that cannot be mapped.",
	})
	outOfRange = problems.Define(layer.Problem{
		Code: "erofs.extent.range", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "data lies outside the image",
		Meaning: "A file points at data outside the image, or past the end of the packed inode.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + ", with zeros for that data.",
	})
	overlapsMetadata = problems.Define(layer.Problem{
		Code: "erofs.extent.overlap", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "data overlaps metadata",
		Meaning: "A file's data lies where inodes, directories or the superblock do. Linux gives those bytes as the file's content.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + " in which the file has a copy of those bytes. They are unlikely to be right: replace the file.",
	})
	clusterCorrupt = problems.Define(layer.Problem{
		Code: "erofs.cluster.corrupt", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "compressed data is corrupt",
		Meaning: "A compressed cluster does not decode to its exact length. The part that decodes is uncertain, and the rest is lost.",
		Cause:   layer.CauseDamageOrBug,
		Fix:     writesNewImage + ", with zeros for what is lost.",
	})
	digestMismatch = problems.Define(layer.Problem{
		Code: "erofs.digest.mismatch", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "file fails its SHA-256",
		Meaning: "A file's content does not match the SHA-256 digest that the image holds for it.",
		Cause:   "The data or the digest was damaged or edited.",
		Fix:     writesNewImage + ", with the content as it was found and no digest. Replace the file.",
	})
	tooMuchData = problems.Define(layer.Problem{
		Code: "erofs.limit.exceeded", Severity: layer.Error, Grade: layer.NoFix, Loses: true,
		Summary: "far too much data to check",
		Meaning: "The files claim thousands of times more data than the image holds, so their content was not checked.",
		Cause:   "The image was crafted to overload the programs that read it.",
		Fix:     "Extract only the files that you need.",
	})
	blockCount = problems.Define(layer.Problem{
		Code: "erofs.superblock.blocks", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "block count is too high",
		Meaning: "The superblock counts more blocks than there are, but no file needs them. Linux reads every file, and reports a wrong size.",
		Cause:   "The count, which has no checksum in this image, was damaged, or unused blocks were cut from the end.",
		Fix:     writesNewImage + ", with the right block count.",
	})
	slipped    = problems.Include(layer.Slipped)
	looseLinks = problems.Define(layer.Problem{
		Code: "erofs.inode.links-loose", Severity: layer.Note, Grade: layer.NoFix,
		Summary: "link count is wrong, but harmless",
		Meaning: "A file counts more links than it has names, or a directory miscounts its subdirectories. Linux only shows the number.",
		Cause:   "go-erofs copies the count from its source, and `mkfs.erofs --incremental` keeps it when it deletes a name.",
		Fix:     layer.NothingToDo,
	})
	huaweiIndex = problems.Define(layer.Problem{
		Code: "erofs.variant.huawei", Severity: layer.Note, Grade: layer.NoFix,
		Summary: "Huawei's variant of EROFS",
		Meaning: "The image is in Huawei's early variant of EROFS. flashck reads it, and standard Linux does not.",
		Cause:   "Huawei's own tool made it.",
		Fix:     layer.NothingToDo,
	})
)

// These make a flaw in a file, but are no problem of the image, and so are never reported.
var (
	deviceMissing = new(layer.Problem)
	doubtedBelow  = new(layer.Problem) // by a layer under the image
)

func isOfImage(p *layer.Problem) bool { return p != deviceMissing && p != doubtedBelow }
