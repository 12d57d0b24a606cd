package ubi

import "flashck/internal/layer"

var problems layer.Problems

var (
	ubiHeaderFlip = problems.Define(layer.Problem{
		Code: "ubi.header.bit-flip", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "An eraseblock's header fails its checksum by a few flipped bits, or by its magic number alone. Linux would lose the erase counter, or the LEB that the block holds.",
		Cause:   "The flash is worn, or the dump was read without error correction.",
		Fix:     "The checksum shows what the header was, and it is put back.",
	})
	ubiHeaderInvalid = problems.Define(layer.Problem{
		Code: "ubi.header.invalid", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "A header has a good checksum but a value that cannot be right. Linux refuses the whole device.",
		Cause:   "A tool wrote the header wrongly, or blocks of two images were mixed.",
		Fix:     "The header is written again with the values that the other blocks agree on. An old copy with such a header is erased.",
	})
	ubiECLost = problems.Define(layer.Problem{
		Code: "ubi.ec.corrupt", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The erase counter header of a block is unreadable. Its data is intact, but the record of the block's wear is gone.",
		Cause:   "The first page of the eraseblock is damaged.",
		Fix:     "The header is written again with the fastmap's erase count, or else the device's mean, as Linux would.",
	})
	ubiVIDLost = problems.Define(layer.Problem{
		Code: "ubi.vid.corrupt", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The header that says which LEB an eraseblock holds is unreadable or unusable, so Linux would lose that LEB. flashck identifies the block by its content, the fastmap or what is left of the header; or, as a guess, by the one gap that it fits.",
		Cause:   "The page that holds the header is damaged.",
		Fix:     "A repair writes the header again, for the LEB that the evidence points to.",
	})
	ubiStray = problems.Define(layer.Problem{
		Code: "ubi.peb.stray", Severity: layer.Error, Grade: layer.DropsData,
		Meaning: "An eraseblock holds data that has no place in any volume. Linux sets it aside as corrupt, writes over it unerased, or refuses the device.",
		Cause:   "Its VID header is damaged or names a LEB that cannot exist, and nothing that survives refers to its content. Often it held an old copy.",
		Fix:     "The block is erased.",
	})
	ubiDuplicate = problems.Define(layer.Problem{
		Code: "ubi.peb.duplicate", Severity: layer.Error, Grade: layer.DropsData,
		Meaning: "Two eraseblocks claim one LEB with the same sequence number. Linux refuses the device.",
		Cause:   "A block was copied, by a tool that replaced a bad block or by a faulty dump.",
		Fix:     "The block that holds less is erased. Nothing is lost if the other holds all that it did.",
	})
	ubiUnreadable = problems.Define(layer.Problem{
		Code: "ubi.peb.unreadable", Severity: layer.Note,
		Meaning: "An eraseblock is not erased, yet has neither header. Linux skips it if the chip marks it bad, and otherwise erases it. If it held live data, that loss has its own finding.",
		Cause:   "It is a bad block, whose mark is in the spare bytes that the dump lacks, or the power failed while it was being erased.",
		Fix:     "Nothing is needed, and a repair never writes to it.",
	})
	ubiStale = problems.Define(layer.Problem{
		Code: "ubi.peb.stale", Severity: layer.Note,
		Meaning: "Eraseblocks hold old or unfinished copies of LEBs, or were being erased. Linux erases them when it attaches.",
		Cause:   "UBI erases in the background, and the power failed or the dump was taken first.",
		Fix:     "Nothing is needed. A repair leaves them, as `extract --deleted` can read them.",
	})
	ubiTornHeader = problems.Define(layer.Problem{
		Code: "ubi.header.torn", Severity: layer.Note, Grade: layer.Lossless,
		Meaning: "A header was only partly written or partly wiped. No data depends on it.",
		Cause:   "The power failed as UBI began to use an eraseblock, or prepared NOR flash for an erase.",
		Fix:     "An empty block is erased, and a wiped erase counter header is put back.",
	})
	ubiFreeNotErased = problems.Define(layer.Problem{
		Code: "ubi.free.not-erased", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "A free eraseblock has bits that are not erased. Linux would write over them, and read back something else.",
		Cause:   "The flash is worn, or the dump was read without error correction.",
		Fix:     "The block is erased, keeping its erase counter.",
	})
	ubiPaddingFlip = problems.Define(layer.Problem{
		Code: "ubi.padding.bit-flip", Severity: layer.Note, Grade: layer.Lossless,
		Meaning: "Bits are flipped in the unused bytes after a header. Linux does not read them.",
		Cause:   "The flash is worn, or the dump was read without error correction.",
		Fix:     "The bits are put back.",
	})
	ubiForeign = problems.Define(layer.Problem{
		Code: "ubi.image-seq.foreign", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "Eraseblocks carry the image_seq of another image. Linux refuses the device. Their data is never merged into a volume.",
		Cause:   "An image was flashed over an older one without erasing the whole partition, or the flashing was cut short.",
		Fix:     "Free blocks get this image's number. Blocks that hold the other image's data are erased.",
	})
	ubiUnerased = problems.Define(layer.Problem{
		Code: "ubi.image.unerased-partition", Severity: layer.Error,
		Meaning: "A new image is followed at once by eraseblocks of an older one. It has no room to be a device by itself, so they lie in its partition, and Linux refuses the device for their image_seq.",
		Cause:   "The image was flashed without erasing the whole partition.",
		Fix:     "Give the partition's bounds with --mtdparts, or with --offset and --length, and a repair erases the remains. Or flash the image again with `ubiformat`.",
	})
	ubiUnused = problems.Define(layer.Problem{
		Code: "ubi.device.unused", Severity: layer.Note,
		Meaning: "The eraseblocks are formatted for UBI, and none holds data. Linux writes an empty volume table when it attaches them.",
		Cause:   "`ubiformat` was run without an image.",
		Fix:     "Nothing is needed.",
	})
	ubiTableCopy = problems.Define(layer.Problem{
		Code: "ubi.table.copy-damaged", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "One of the two copies of the volume table is missing or damaged, or bits in a copy are flipped.",
		Cause:   "The eraseblock that holds it is damaged.",
		Fix:     "Flipped bits are corrected from the checksums, and a lost copy is written again from the other.",
	})
	ubiTableTorn = problems.Define(layer.Problem{
		Code: "ubi.table.unfinished", Severity: layer.Note, Grade: layer.Lossless,
		Meaning: "One copy of the volume table is behind the other, or only partly written. Linux restores it when it attaches.",
		Cause:   "The power failed while a volume was being made, resized, renamed, updated or removed.",
		Fix:     "The copy that Linux would use is written over the other.",
	})
	ubiTableLost = problems.Define(layer.Problem{
		Code: "ubi.table.lost", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "Neither copy of the volume table is sound. Linux refuses the device.",
		Cause:   "Both eraseblocks that hold it are damaged or erased.",
		Fix:     "The table is made again from the records that survive and from the VID headers. A volume whose name is lost is called vol and its number; `ubirename` gives the name back. A volume with no data cannot be found.",
	})
	ubiTableInvalid = problems.Define(layer.Problem{
		Code: "ubi.table.inconsistent", Severity: layer.Error, Grade: layer.Rebuild,
		Meaning: "The volume table has good checksums, but contradicts itself or the eraseblocks. Linux refuses the device.",
		Cause:   "A tool wrote the table wrongly, or an old table came back.",
		Fix:     "The record is changed to fit the data, so that none is lost.",
	})
	ubiStaticFlip = problems.Define(layer.Problem{
		Code: "ubi.static.bit-flip", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "A LEB of a static volume fails its checksum by one flipped bit. Linux and U-Boot would refuse the volume.",
		Cause:   "The flash is worn, or the dump was read without error correction.",
		Fix:     "The checksum locates the bit, and it is put back.",
	})
	ubiStaticDamaged = problems.Define(layer.Problem{
		Code: "ubi.static.damaged", Severity: layer.Error, Loses: true,
		Meaning: "LEBs of a static volume are missing or fail their checksums. The volume's data is not what was written.",
		Cause:   "Eraseblocks are damaged or erased, or the dump is incomplete.",
		Fix:     "Write the volume again with `ubiupdatevol`. A repair leaves it, since new checksums would pass wrong data off as right.",
	})
	ubiStaticEmpty = problems.Define(layer.Problem{
		Code: "ubi.static.empty", Severity: layer.Note,
		Meaning: "A static volume has no LEB, and reads as 0 bytes. UBI keeps no record of whether it ever had data.",
		Cause:   "The volume was made and never written, or was emptied.",
		Fix:     "If it should hold something, write it with `ubiupdatevol`.",
	})
	ubiShort = problems.Define(layer.Problem{
		Code: "ubi.volume.incomplete", Severity: layer.Error, Loses: true,
		Meaning: "A volume holds a SquashFS, CramFS, uImage or FIT image that is longer than the volume's data, or has an unmapped LEB within it.",
		Cause:   "Eraseblocks were lost or left out of the dump, or the image was only partly written.",
		Fix:     "Write the volume again with `ubiupdatevol`. `extract` saves what is there, and names the ranges that are not.",
	})
	ubiUnchecked = problems.Define(layer.Problem{
		Code: "ubi.volume.uncertain", Severity: layer.Error, Loses: true,
		Meaning: "Bits are flipped throughout the dump, and a dynamic volume that is not UBIFS has no checksums to show or correct its own.",
		Cause:   "The flash is worn, or the dump was read without error correction.",
		Fix:     "Dump the chip again with error correction or with its spare bytes, or write the volume again from the vendor's image. A repair cannot correct it, and removes the signs of this.",
	})
	ubiUpdating = problems.Define(layer.Problem{
		Code: "ubi.volume.update-interrupted", Severity: layer.Error, Loses: true,
		Meaning: "A volume's update marker is set. Linux will not read or write the volume, which may hold old data, new data or parts of both.",
		Cause:   "The power failed during `ubiupdatevol`.",
		Fix:     "Run the update again. A repair leaves the marker, since clearing it would pass partial data off as whole.",
	})
	ubiInternal = problems.Define(layer.Problem{
		Code: "ubi.volume.incompatible", Severity: layer.Error,
		Meaning: "An internal volume that Linux does not know tells it to refuse the device, or to attach it read-only.",
		Cause:   "A vendor's or a later version of UBI wrote the device.",
		Fix:     "Use the driver that wrote the device. A repair leaves the volume alone.",
	})
	ubiDialect = problems.Define(layer.Problem{
		Code: "ubi.dialect", Severity: layer.Note,
		Meaning: "The device departs from Linux's format throughout, under good checksums, or has an internal volume that Linux would delete or leave alone.",
		Cause:   "A vendor's or a later version of UBI wrote the device.",
		Fix:     "Nothing is needed for the driver that wrote it. A repair keeps it as it is.",
	})
	ubiFastmapFalse = problems.Define(layer.Problem{
		Code: "ubi.fastmap.wrong", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The fastmap has a good checksum but contradicts the headers. Linux believes the fastmap, and would miss data or overwrite it.",
		Cause:   "Something that does not know fastmap, such as an old boot loader, changed the device.",
		Fix:     "The fastmap is erased, so the next attach scans all eraseblocks.",
	})
	ubiFastmapWear = problems.Define(layer.Problem{
		Code: "ubi.fastmap.erase-count", Severity: layer.Note,
		Meaning: "The fastmap and an eraseblock's header disagree on how often the block was erased. Linux believes the fastmap, which affects only wear levelling.",
		Cause:   "Something that does not know fastmap wrote the header again.",
		Fix:     "Nothing is needed.",
	})
	ubiFastmapTorn = problems.Define(layer.Problem{
		Code: "ubi.fastmap.unusable", Severity: layer.Note, Grade: layer.Lossless,
		Meaning: "The fastmap is incomplete or out of step. Linux falls back on scanning all eraseblocks, and nothing is lost.",
		Cause:   "The power failed while UBI was writing it, or writing or erasing a block that it lists.",
		Fix:     "The fastmap is erased.",
	})
	ubiTruncated = problems.Define(layer.Problem{
		Code: "ubi.device.truncated", Severity: layer.Error, Reading: layer.CutShort, Loses: true,
		Meaning: "The dump ends before the UBI device does, and what the missing eraseblocks held is not there to be read.",
		Cause:   "The dump or its transfer was cut short, or it covers only part of the partition, or something else was written over the start of the partition.",
		Fix:     "Dump the whole partition again. Until then, `extract` saves what is there.",
	})
	ubiPartialPEB = problems.Define(layer.Problem{
		Code: "ubi.peb.partial", Severity: layer.Note,
		Meaning: "The dump ends inside an eraseblock, in a part that seems to hold no data. The rest is taken as erased.",
		Cause:   "A tool trimmed the erased end of the image.",
		Fix:     "Nothing is needed, but `ubiformat` takes only whole eraseblocks: pad the image with 0xFF bytes.",
	})
)

var chipVIDOffset = problems.Define(layer.Problem{
	Code: "chip.geometry.vid-offset", Severity: layer.Error,
	Meaning: "The VID headers do not lie where Linux looks for them on this chip, so it attaches the image only if it is told their offset.",
	Cause:   "ubinize was given another sub-page size than the chip's driver uses.",
	Fix:     "Build the image again with the chip's sub-page size. If the boot loader and the kernel are both given the offset, waive this with --ignore.",
})
