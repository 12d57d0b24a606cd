package ubi

import "flashck/internal/layer"

var problems layer.Problems

var (
	ubiHeaderFlip = problems.Define(layer.Problem{
		Code: "ubi.header.bit-flip", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "flipped bits in a header",
		Meaning: "An eraseblock's header has a few flipped bits, or a wrong magic number. Linux would lose the erase counter, or the LEB that the block holds.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair restores the header from its checksum.",
	})
	ubiHeaderInvalid = problems.Define(layer.Problem{
		Code: "ubi.header.invalid", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "header has an impossible value",
		Meaning: "A header has a good checksum but a value that cannot be right. Linux refuses the whole device.",
		Cause:   "A tool wrote the header wrongly, or blocks of two images were mixed.",
		Fix:     "A repair writes the header again, with the values that the other blocks agree on. It erases an old copy that has such a header.",
	})
	ubiECLost = problems.Define(layer.Problem{
		Code: "ubi.ec.corrupt", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "EC header is unreadable",
		Meaning: "The erase counter header of a block is unreadable. Its data is intact, but the record of the block's wear is gone.",
		Cause:   "The first page of the eraseblock is damaged.",
		Fix:     "A repair writes the header again, with the fastmap's erase count or the device's mean, as Linux would.",
	})
	ubiVIDLost = problems.Define(layer.Problem{
		Code: "ubi.vid.corrupt", Severity: layer.Error, Grade: layer.Lossless, Worst: layer.Rebuild,
		Summary: "VID header is unreadable",
		Meaning: "The header that says which LEB an eraseblock holds is unusable, so Linux would lose that LEB. flashck identifies the block by its content, the fastmap or the rest of the header. Failing that, it infers the LEB from the one gap that the block fits.",
		Cause:   "The page that holds the header is damaged.",
		Fix:     "A repair writes the header again, for that LEB.",
	})
	ubiStray = problems.Define(layer.Problem{
		Code: "ubi.peb.stray", Severity: layer.Error, Grade: layer.DropsData,
		Summary: "data belongs to no volume",
		Meaning: "An eraseblock holds data that has no place in any volume. Linux marks it as corrupt, writes to it without erasing it, or refuses the device.",
		Cause:   "Its VID header is damaged or names a LEB that cannot exist, and nothing that survives refers to its content. Often it held an old copy.",
		Fix:     "A repair erases the block.",
	})
	ubiDuplicate = problems.Define(layer.Problem{
		Code: "ubi.peb.duplicate", Severity: layer.Error, Grade: layer.DropsData, Worst: layer.DropsData,
		Summary: "two eraseblocks claim one LEB",
		Meaning: "Two eraseblocks claim one LEB with the same sequence number. Linux refuses the device.",
		Cause:   "A block was copied, by a tool that replaced a bad block or by a faulty dump.",
		Fix:     "A repair erases the block that holds less. Nothing is lost if the other block has all of its data.",
	})
	ubiUnreadable = problems.Define(layer.Problem{
		Code: "ubi.peb.unreadable", Severity: layer.Note,
		Summary: "no headers; perhaps a bad block",
		Meaning: "An eraseblock is not erased, yet has neither header. Linux skips it if the chip marks it bad, and otherwise erases it. If it held live data, that loss has its own finding.",
		Cause:   "It is a bad block, whose mark is in the spare bytes that the dump lacks, or the power failed while it was being erased.",
		Fix:     "Nothing is needed, and a repair never writes to it.",
	})
	ubiStale = problems.Define(layer.Problem{
		Code: "ubi.peb.stale", Severity: layer.Note,
		Summary: "old copies await erasure",
		Meaning: "Eraseblocks hold old or unfinished copies of LEBs, or were being erased. Linux erases them when it attaches.",
		Cause:   "UBI erases in the background, and the power failed or the dump was taken first.",
		Fix:     "Nothing is needed. A repair leaves them, as `extract --deleted` can read them.",
	})
	ubiTornHeader = problems.Define(layer.Problem{
		Code: "ubi.header.torn", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "header write was interrupted",
		Meaning: "A header was only partly written or partly wiped. No data depends on it.",
		Cause:   "The power failed as UBI began to use an eraseblock, or prepared NOR flash for an erase.",
		Fix:     "A repair erases an empty block, and restores a wiped erase counter header.",
	})
	ubiFreeNotErased = problems.Define(layer.Problem{
		Code: "ubi.free.not-erased", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "free eraseblock is not erased",
		Meaning: "A free eraseblock has bits that are not erased. Linux would write over them, and read back something else.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair erases the block, and keeps its erase counter.",
	})
	ubiPaddingFlip = problems.Define(layer.Problem{
		Code: "ubi.padding.bit-flip", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "flipped bits in padding",
		Meaning: "Bits are flipped in the unused bytes after a header. Linux does not read them.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair restores the padding.",
	})
	ubiForeign = problems.Define(layer.Problem{
		Code: "ubi.image-seq.foreign", Severity: layer.Error, Grade: layer.Lossless, Worst: layer.DropsData,
		Summary: "eraseblocks of another image",
		Meaning: "Eraseblocks carry the image_seq of another image. Linux refuses the device. Their data is never merged into a volume.",
		Cause:   "An image was flashed over an older one without erasing the whole partition, or the flashing was cut short.",
		Fix:     "A repair gives free blocks this image's number, and erases blocks that hold the other image's data.",
	})
	ubiUnerased = problems.Define(layer.Problem{
		Code: "ubi.image.unerased-partition", Severity: layer.Error,
		Summary: "flashed without a full erase",
		Meaning: "Eraseblocks of an older image follow a new one directly. The new image is too small to be a device by itself, so they lie in its partition. Linux refuses the device, as their image_seq differs.",
		Cause:   "The image was flashed without erasing the whole partition.",
		Fix:     "Give the partition's bounds with --mtdparts, or with --offset and --length, and a repair erases the remains. Or flash the image again with `ubiformat`.",
	})
	ubiUnused = problems.Define(layer.Problem{
		Code: "ubi.device.unused", Severity: layer.Note,
		Summary: "formatted, but empty",
		Meaning: "The eraseblocks are formatted for UBI, and none holds data. Linux writes an empty volume table when it attaches them.",
		Cause:   "`ubiformat` was run without an image.",
		Fix:     layer.NothingToDo,
	})
	ubiTableCopy = problems.Define(layer.Problem{
		Code: "ubi.table.copy-damaged", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "one volume table is damaged",
		Meaning: "One of the two copies of the volume table is missing or damaged, or bits in a copy are flipped.",
		Cause:   "The eraseblock that holds it is damaged.",
		Fix:     "A repair corrects flipped bits from the checksums, and writes a lost copy again from the other.",
	})
	ubiTableTorn = problems.Define(layer.Problem{
		Code: "ubi.table.unfinished", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "volume table update was interrupted",
		Meaning: "One copy of the volume table is older than the other, or only partly written. Linux restores it when it attaches.",
		Cause:   "The power failed while a volume was being made, resized, renamed, updated or removed.",
		Fix:     "A repair writes the copy that Linux would use over the other.",
	})
	ubiTableLost = problems.Define(layer.Problem{
		Code: "ubi.table.lost", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "both volume tables are lost",
		Meaning: "Neither copy of the volume table is valid. Linux refuses the device.",
		Cause:   "Both eraseblocks that hold it are damaged or erased.",
		Fix:     "A repair rebuilds the table from the records that survive and the VID headers. Volumes that lost their names become vol0, vol1 and so on: rename them with `ubirename`. A volume with no data cannot be found.",
	})
	ubiTableInvalid = problems.Define(layer.Problem{
		Code: "ubi.table.inconsistent", Severity: layer.Error, Grade: layer.Rebuild,
		Summary: "volume table is inconsistent",
		Meaning: "The volume table has good checksums, but contradicts itself or the eraseblocks. Linux refuses the device.",
		Cause:   "A tool wrote the table wrongly, or an old table came back.",
		Fix:     "A repair changes the table's record to fit the data, so no data is lost.",
	})
	ubiStaticFlip = problems.Define(layer.Problem{
		Code: "ubi.static.bit-flip", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "flipped bit in a static volume",
		Meaning: "A LEB of a static volume fails its checksum by one flipped bit. Linux and U-Boot would refuse the volume.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair corrects the bit, which the LEB's checksum locates.",
	})
	ubiStaticDamaged = problems.Define(layer.Problem{
		Code: "ubi.static.damaged", Severity: layer.Error, Loses: true,
		Summary: "static volume is damaged",
		Meaning: "LEBs of a static volume are missing or fail their checksums. The volume's data is not what was written.",
		Cause:   "Eraseblocks are damaged or erased, or the dump is incomplete.",
		Fix:     "Write the volume again with `ubiupdatevol`, or give the vendor's image with --donor. A repair alone leaves it, as new checksums would hide the damage.",
	})
	ubiStaticEmpty = problems.Define(layer.Problem{
		Code: "ubi.static.empty", Severity: layer.Note,
		Summary: "static volume is empty",
		Meaning: "A static volume has no LEB, and reads as 0 bytes. UBI keeps no record of whether it ever had data.",
		Cause:   "The volume was made and never written, or was emptied.",
		Fix:     "If it should hold something, write it with `ubiupdatevol`.",
	})
	ubiShort = problems.Define(layer.Problem{
		Code: "ubi.volume.incomplete", Severity: layer.Error, Loses: true,
		Summary: "image in a volume is incomplete",
		Meaning: "A volume holds a SquashFS, CramFS, uImage or FIT image that is longer than the volume's data, or has an unmapped LEB within it.",
		Cause:   "Eraseblocks were lost or left out of the dump, or the image was only partly written.",
		Fix:     "Write the whole image to the volume again. `extract` saves what is there, and names the missing ranges.",
	})
	ubiUnchecked = problems.Define(layer.Problem{
		Code: "ubi.volume.uncertain", Severity: layer.Error, Loses: true,
		Summary: "volume may have flipped bits",
		Meaning: "Bits are flipped all over the dump. This dynamic volume has no checksums, so its own flipped bits cannot be found.",
		Cause:   layer.CauseBitErrors,
		Fix:     "Dump the chip again with error correction or with its spare bytes, or write the volume again from the vendor's image. A repair cannot correct it, and no later check can warn of it.",
	})
	ubiUpdating = problems.Define(layer.Problem{
		Code: "ubi.volume.update-interrupted", Severity: layer.Error, Loses: true,
		Summary: "volume update was interrupted",
		Meaning: "A volume's update marker is set. Linux will not read or write the volume, which may hold old data, new data or parts of both.",
		Cause:   "The power failed during `ubiupdatevol`.",
		Fix:     "Run the update again. A repair leaves the marker, as without it partial data would look complete.",
	})
	ubiInternal = problems.Define(layer.Problem{
		Code: "ubi.volume.incompatible", Severity: layer.Error,
		Summary: "unknown internal volume",
		Meaning: "The device has an internal volume that Linux does not know. Its flags make Linux refuse the device, or attach it read-only.",
		Cause:   "A vendor's driver or a later version of UBI added the volume.",
		Fix:     "Use the driver that wrote the device. A repair leaves the volume alone.",
	})
	ubiDialect = problems.Define(layer.Problem{
		Code: "ubi.dialect", Severity: layer.Note,
		Summary: "vendor's variant of UBI",
		Meaning: "The headers have good checksums, but all differ from Linux's format in the same way. Or the device has an internal volume that Linux would delete or ignore.",
		Cause:   "A vendor's or a later version of UBI wrote the device.",
		Fix:     "Nothing is needed for the driver that wrote it. A repair keeps it as it is.",
	})
	ubiFastmapFalse = problems.Define(layer.Problem{
		Code: "ubi.fastmap.wrong", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "fastmap contradicts the headers",
		Meaning: "The fastmap has a good checksum but contradicts the headers. Linux trusts the fastmap, and would miss data or overwrite it.",
		Cause:   "Something that does not know fastmap, such as an old boot loader, changed the device.",
		Fix:     "A repair erases the fastmap, so the next attach scans all eraseblocks.",
	})
	ubiFastmapWear = problems.Define(layer.Problem{
		Code: "ubi.fastmap.erase-count", Severity: layer.Note,
		Summary: "fastmap has other erase counts",
		Meaning: "The fastmap and an eraseblock's header give different erase counts. This affects only wear levelling.",
		Cause:   "Something that does not know fastmap wrote the header again.",
		Fix:     layer.NothingToDo,
	})
	ubiFastmapTorn = problems.Define(layer.Problem{
		Code: "ubi.fastmap.unusable", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "fastmap is unusable",
		Meaning: "The fastmap is incomplete or out of date. Linux scans all eraseblocks instead, and nothing is lost.",
		Cause:   "The power failed while UBI was writing it, or writing or erasing a block that it lists.",
		Fix:     "A repair erases the fastmap.",
	})
	ubiTruncated = problems.Define(layer.Problem{
		Code: "ubi.device.truncated", Severity: layer.Error, Reading: layer.CutShort, Loses: true,
		Summary: "device is cut short",
		Meaning: "The dump ends before the UBI device does, so the data of the missing eraseblocks cannot be read.",
		Cause:   "The dump or its transfer stopped early, it covers only part of the partition, or the start of the partition was overwritten.",
		Fix:     "Dump the whole partition again. Until then, `extract` saves what is there.",
	})
	ubiPartialPEB = problems.Define(layer.Problem{
		Code: "ubi.peb.partial", Severity: layer.Note,
		Summary: "last eraseblock is incomplete",
		Meaning: "The dump ends inside an eraseblock, in a part that seems to hold no data. The rest is taken as erased.",
		Cause:   "A tool trimmed the erased end of the image.",
		Fix:     "Nothing is needed, but `ubiformat` takes only whole eraseblocks: pad the image with 0xFF bytes.",
	})
)

var chipVIDOffset = problems.Define(layer.Problem{
	Code: "chip.geometry.vid-offset", Severity: layer.Error,
	Summary: "VID offset does not suit the chip",
	Meaning: "The VID headers do not lie where Linux looks for them on this chip, so it attaches the image only if it is told their offset.",
	Cause:   "ubinize was given another sub-page size than the chip's driver uses.",
	Fix:     "Build the image again with the chip's sub-page size. If the boot loader and the kernel are both given the offset, accept this with --ignore.",
})
