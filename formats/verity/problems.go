package verity

import "flashck/internal/layer"

var problems layer.Problems

var (
	dataDamaged = problems.Define(layer.Problem{
		Code: "verity.data.damaged", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "data is damaged, and can be restored",
		Meaning: "Data blocks do not match the dm-verity hash tree. Linux fails to read them, unless it is set to use the FEC. Their original bytes are known, and extract gives those.",
		Cause:   layer.CauseDamagedPage,
		Fix:     "A repair restores the blocks from the FEC, or by finding the one flipped bit. Each must match its hash, so verified boot still works.",
	})
	dataLost = problems.Define(layer.Problem{
		Code: "verity.data.lost", Severity: layer.Error, Loses: true,
		Summary: "data fails its hashes",
		Meaning: "Data blocks do not match the dm-verity hash tree, and cannot be restored from the image. Linux fails to read them, and a device with verified boot may restart.",
		Cause:   "More damage than the FEC covers, or more than one flipped bit in a block of an image that has no FEC.",
		Fix:     layer.UseVendorImage,
	})
	dataModified = problems.Define(layer.Problem{
		Code: "verity.data.modified", Severity: layer.Error,
		Summary: "filesystem changed after hashing",
		Meaning: "The filesystem was written to after its hash tree was made. The device boots only while dm-verity is off, and damage looks the same as those changes.",
		Cause:   "adb remount, or a mount of the image that was not read-only.",
		Fix:     "Make a new tree with avbtool or veritysetup, or flash the vendor's image. flashck restores no block, as that would mix two states of the filesystem.",
	})
	treeDamaged = problems.Define(layer.Problem{
		Code: "verity.tree.damaged", Severity: layer.Error, Grade: layer.Lossless, Worst: layer.Rebuild,
		Summary: "hash tree is damaged",
		Meaning: "Blocks of the dm-verity hash tree are damaged. Linux rejects all the data that they cover, though that is intact.",
		Cause:   "Damage to the flash, or an image whose tree was zeroed to make the download smaller.",
		Fix:     "A repair computes the blocks from the data, or restores them from the FEC. The level above them confirms the result, if the image has that level.",
	})
	treeLost = problems.Define(layer.Problem{
		Code: "verity.tree.lost", Severity: layer.Error, Loses: true,
		Summary: "part of the hash tree is lost",
		Meaning: "Part of the dm-verity hash tree is lost, and cannot be computed from the data. The data blocks that it covered cannot be verified.",
		Cause:   "Damage to both the tree and the data, to the salt, or to the top of a tree whose root digest is not in the image.",
		Fix:     layer.UseVendorImage,
	})
	rootMismatch = problems.Define(layer.Problem{
		Code: "verity.root.mismatch", Severity: layer.Error,
		Summary: "root digest does not match",
		Meaning: "The data and the lower levels of the hash tree agree, but not with the root digest. Linux rejects the data.",
		Cause:   "The data and its tree were replaced and the vbmeta was not, or the root digest is damaged.",
		Fix:     "Sign the image again with avbtool, or flash the vendor's image.",
	})
	fecDamaged = problems.Define(layer.Problem{
		Code: "verity.fec.damaged", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "FEC is damaged",
		Meaning: "The error-correcting code of a dm-verity image is damaged. The data is intact, but later damage to it may not be correctable.",
		Cause:   layer.CauseDamagedPage,
		Fix:     "A repair computes the code again from the data and the tree.",
	})
	hashMismatch = problems.Define(layer.Problem{
		Code: "avb.hash.mismatch", Severity: layer.Error, Loses: true,
		Summary: "partition fails its AVB hash",
		Meaning: "A partition such as boot or dtbo does not match the hash in its vbmeta. A locked device does not boot from it. The hash cannot tell which bytes are wrong.",
		Cause:   "Damage to the flash, or an image that was changed and not signed again.",
		Fix:     layer.UseVendorImage,
	})
	vbmetaFlipped = problems.Define(layer.Problem{
		Code: "avb.vbmeta.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "flipped bit in a vbmeta",
		Meaning: "A bit has flipped in a signed vbmeta, which lists the hashes of verified boot. A locked boot loader refuses it.",
		Cause:   layer.CauseDamagedPage,
		Fix:     "A repair corrects the bit, and the vbmeta's own hash confirms the result.",
	})
	vbmetaCorrupt = problems.Define(layer.Problem{
		Code: "avb.vbmeta.corrupt", Severity: layer.Error,
		Summary: "vbmeta is damaged or missing",
		Meaning: "A vbmeta, which lists the hashes of verified boot, is damaged or missing. A locked boot loader that needs it does not boot.",
		Cause:   "Damage to the flash, or a smaller image that was written over an older one and left its footer.",
		Fix:     "Flash the vendor's image of that partition.",
	})
	footerLost = problems.Define(layer.Problem{
		Code: "avb.footer.lost", Severity: layer.Error,
		Summary: "AVB footer is lost",
		Meaning: "The last 64 bytes of an AVB partition, which say where its vbmeta is, are damaged or missing. A boot loader needs them for a chained partition.",
		Cause:   "The dump stops before the end of the partition, or that end is damaged.",
		Fix:     "Dump the whole partition. If the footer is still missing, flash the vendor's image.",
	})
)
