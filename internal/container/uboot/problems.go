package uboot

import "flashck/internal/layer"

var problems layer.Problems

var (
	imageCorrupt = problems.Define(layer.Problem{
		Code: "boot.image.corrupt", Severity: layer.Error,
		Meaning: "A kernel, boot loader, device tree or other part of a uImage or FIT fails its checksum. U-Boot prints \"Bad Data CRC\" or \"Bad hash value\", and does not boot it.",
		Cause:   "An update that was cut short, worn flash, or something that was written over it.",
		Fix:     "Write that image again, from the vendor's firmware.",
	})
	headerCorrupt = problems.Define(layer.Problem{
		Code: "boot.header.corrupt", Severity: layer.Error,
		Meaning: "The header of a uImage fails its CRC, or the tree of a FIT cannot be read. U-Boot prints \"Bad Header Checksum\" or \"Bad FIT image format\", and does not boot it.",
		Cause:   "An update that was cut short, worn flash, or something that was written over it.",
		Fix:     "Write that image again, from the vendor's firmware.",
	})
	imageFlip = problems.Define(layer.Problem{
		Code: "boot.image.bit-flip", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "One bit of a uImage or FIT is flipped, and its checksum shows which. U-Boot does not correct it, and refuses the image.",
		Cause:   "Worn flash, or a bit that was misread when the dump was taken.",
		Fix:     "The bit is set right.",
	})
	imageTruncated = problems.Define(layer.Problem{
		Code: "boot.image.truncated", Severity: layer.Error, Reading: layer.CutShort,
		Meaning: "The dump ends inside a uImage or FIT, so its checksums cannot be checked. A device would not boot from this file.",
		Cause:   "A download, copy or dump that stopped early, or the dump of one partition of an image that fills two.",
		Fix:     "Copy the file again, or dump the whole chip.",
	})
	imageChanged = problems.Define(layer.Problem{
		Code: "boot.image.outdated-checksum", Severity: layer.Note,
		Meaning: "The checksum of a uImage or FIT covers a filesystem that has been written to since. Such a device's boot loader tests it only during an update. The kernel beside that filesystem cannot be verified.",
		Cause:   "The vendor packs the kernel and a writable filesystem into one image.",
		Fix:     "None is needed, unless the boot loader prints \"Bad Data CRC\". Then write the vendor's image again.",
	})
	envCorrupt = problems.Define(layer.Problem{
		Code: "boot.env.corrupt", Severity: layer.Error,
		Meaning: "The U-Boot environment fails its CRC, and has no valid copy. U-Boot prints \"bad CRC, using default environment\". Saved settings, such as the boot command and MAC addresses, are not used.",
		Cause:   "Power failed during saveenv or fw_setenv, or the flash is worn.",
		Fix:     "`flashck cat DUMP` prints the variables that can still be read. Set them again at the U-Boot prompt, and run saveenv.",
	})
	envCopyLost = problems.Define(layer.Problem{
		Code: "boot.env.copy-lost", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "One of the two copies of the U-Boot environment fails its CRC. U-Boot uses the other, which may lack the last change.",
		Cause:   "Power failed during saveenv or fw_setenv, or the flash is worn.",
		Fix:     "The damaged copy is written again from the valid one.",
	})
	envFlip = problems.Define(layer.Problem{
		Code: "boot.env.correctable", Severity: layer.Error, Grade: layer.Lossless,
		Meaning: "The U-Boot environment fails its CRC by one flipped bit, or by damage to its unused space. U-Boot does not correct that, and uses the other copy or its defaults.",
		Cause:   "Worn flash, or a bit that was misread when the dump was taken.",
		Fix:     "The bytes that the CRC proves are written back.",
	})
)
