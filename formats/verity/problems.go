package verity

import "flashck/internal/layer"

var problems layer.Problems

const wear = "Worn flash, a write that was cut short, or a bad read of the chip."

var (
	dataDamaged = problems.Define(layer.Problem{
		Code: "verity.data.damaged", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "Data blocks do not match the dm-verity hash tree. Linux fails to read them, unless it is set to use the FEC. Their original bytes are known, and extract gives those.",
		Cause:   wear,
		Fix:     "The blocks are restored in place, from the FEC or by finding the one flipped bit. Each is proved by its hash, so verified boot still holds.",
	})
	dataLost = problems.Define(layer.Problem{
		Code: "verity.data.lost", Severity: layer.Error, Loses: true,
		Meaning: "Data blocks do not match the dm-verity hash tree, and cannot be restored from the image. Linux fails to read them, and a device with verified boot may restart.",
		Cause:   "More damage than the FEC covers, or more than one flipped bit in a block of an image that has no FEC.",
		Fix:     "Give the vendor's image of the same version with --donor, or flash that image.",
	})
	dataModified = problems.Define(layer.Problem{
		Code: "verity.data.modified", Severity: layer.Error,
		Meaning: "The filesystem was written to after its hash tree was made. The device boots only while dm-verity is turned off, and damage cannot be told from changes.",
		Cause:   "adb remount, or a mount of the image that was not read-only.",
		Fix:     "Make a new tree with avbtool or veritysetup, or flash the vendor's image. flashck puts no block back, as that would mix two states of the filesystem.",
	})
	treeDamaged = problems.Define(layer.Problem{
		Code: "verity.tree.damaged", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "Blocks of the dm-verity hash tree are damaged. Linux rejects all the data that they cover, though that is intact.",
		Cause:   "Damage to the flash, or an image whose tree was zeroed to make the download smaller.",
		Fix:     "The blocks are computed again from the data, or restored from the FEC, and proved by the level above them.",
	})
	treeLost = problems.Define(layer.Problem{
		Code: "verity.tree.lost", Severity: layer.Error, Loses: true,
		Meaning: "Part of the dm-verity hash tree is lost, and the data does not give it back. It is unknown which of the blocks that it covered are intact.",
		Cause:   "Damage to both the tree and the data, to the salt, or to the top of a tree whose root digest is not in the image.",
		Fix:     "Give the vendor's image of the same version with --donor, or flash that image.",
	})
	rootMismatch = problems.Define(layer.Problem{
		Code: "verity.root.mismatch", Severity: layer.Error,
		Meaning: "The data and the lower levels of the hash tree agree, but not with the root digest. Linux rejects the data.",
		Cause:   "The data and its tree were replaced and the vbmeta was not, or the root digest is damaged.",
		Fix:     "Sign the image again with avbtool, or flash the vendor's image.",
	})
	fecDamaged = problems.Define(layer.Problem{
		Code: "verity.fec.damaged", Severity: layer.Note, Grade: layer.Lossless,
		Meaning: "The error-correcting code of a dm-verity image is damaged. The data is intact, but later damage to it may not be correctable.",
		Cause:   wear,
		Fix:     "The code is computed again from the data and the tree.",
	})
	hashMismatch = problems.Define(layer.Problem{
		Code: "avb.hash.mismatch", Severity: layer.Error, Loses: true,
		Meaning: "A partition such as boot or dtbo does not match the hash in its vbmeta. A locked device does not boot from it. The hash cannot tell which bytes are wrong.",
		Cause:   "Damage to the flash, or an image that was changed and not signed again.",
		Fix:     "Give the vendor's image of the same version with --donor, or flash that image.",
	})
	vbmetaFlipped = problems.Define(layer.Problem{
		Code: "avb.vbmeta.bitflip", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "A bit has flipped in a signed vbmeta, which lists the hashes of verified boot. A locked boot loader refuses it.",
		Cause:   wear,
		Fix:     "The bit is corrected, as the vbmeta's own hash proves it.",
	})
	vbmetaCorrupt = problems.Define(layer.Problem{
		Code: "avb.vbmeta.corrupt", Severity: layer.Error,
		Meaning: "A vbmeta, which lists the hashes of verified boot, is damaged or missing. A locked boot loader that needs it does not boot.",
		Cause:   "Damage to the flash, or a smaller image that was written over an older one and left its footer.",
		Fix:     "Flash the vendor's image of that partition.",
	})
	footerLost = problems.Define(layer.Problem{
		Code: "avb.footer.lost", Severity: layer.Error,
		Meaning: "The last 64 bytes of an AVB partition, which say where its vbmeta is, are damaged or missing. A boot loader needs them for a chained partition.",
		Cause:   "The dump stops before the end of the partition, or that end is damaged.",
		Fix:     "Dump the whole partition. If the footer is still missing, flash the vendor's image.",
	})
)
