package uboot

import "flashck/internal/layer"

const (
	causeBadWrite = "A failed update or worn flash: the image was only partly written, has decayed, or was overwritten."
	causeBadSave  = "A failed save or worn flash: the power failed during saveenv or fw_setenv, or the cells have decayed."
)

var problems layer.Problems

var (
	imageCorrupt = problems.Define(layer.Problem{
		Code: "boot.image.corrupt", Severity: layer.Error,
		Summary: "boot image fails its checksum",
		Meaning: "A kernel, boot loader, device tree or other part of a uImage or FIT fails its checksum. U-Boot prints \"Bad Data CRC\" or \"Bad hash value\", and does not boot it.",
		Cause:   causeBadWrite,
		Fix:     layer.UseVendorImage,
	})
	headerCorrupt = problems.Define(layer.Problem{
		Code: "boot.header.corrupt", Severity: layer.Error,
		Summary: "boot image's header is corrupt",
		Meaning: "The header of a uImage fails its CRC, or the tree of a FIT cannot be read. U-Boot prints \"Bad Header Checksum\" or \"Bad FIT image format\", and does not boot it.",
		Cause:   causeBadWrite,
		Fix:     layer.UseVendorImage,
	})
	imageFlip = problems.Define(layer.Problem{
		Code: "boot.image.bit-flip", Severity: layer.Error, Grade: layer.Lossless, Worst: layer.Rebuild,
		Summary: "flipped bit in a boot image",
		Meaning: "One bit of a uImage or FIT is flipped, and its checksum shows which. U-Boot does not correct it, and refuses the image.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair corrects the bit.",
	})
	imageTruncated = problems.Define(layer.Problem{
		Code: "boot.image.truncated", Severity: layer.Error, Reading: layer.CutShort,
		Summary: "boot image is cut short",
		Meaning: "The dump ends inside a uImage or FIT, so its checksums cannot be checked. A device would not boot from this file.",
		Cause:   "A download, copy or dump that stopped early, or the dump of one partition of an image that fills two.",
		Fix:     "Copy the file again, or dump the whole chip.",
	})
	imageChanged = problems.Define(layer.Problem{
		Code: "boot.image.outdated-checksum", Severity: layer.Note,
		Summary: "checksum covers a changed filesystem",
		Meaning: "The checksum of a uImage or FIT covers a filesystem that has been written to since. Such a device's boot loader tests it only during an update. The kernel beside that filesystem cannot be verified.",
		Cause:   "The vendor packs the kernel and a writable filesystem into one image.",
		Fix:     `Nothing is needed, unless the boot loader prints "Bad Data CRC". Then write the vendor's image again.`,
	})
	envCorrupt = problems.Define(layer.Problem{
		Code: "boot.env.corrupt", Severity: layer.Error,
		Summary: "U-Boot environment is corrupt",
		Meaning: "The U-Boot environment fails its CRC, and has no valid copy. U-Boot prints \"bad CRC, using default environment\". Saved settings, such as the boot command and MAC addresses, are not used.",
		Cause:   causeBadSave,
		Fix:     "`flashck cat DUMP` prints the variables that can still be read. Set them again at the U-Boot prompt, and run saveenv.",
	})
	envCopyLost = problems.Define(layer.Problem{
		Code: "boot.env.copy-lost", Severity: layer.Error, Grade: layer.Lossless, Worst: layer.Rebuild,
		Summary: "one environment copy is corrupt",
		Meaning: "One of the two copies of the U-Boot environment fails its CRC. U-Boot uses the other, which may lack the last change.",
		Cause:   causeBadSave,
		Fix:     "A repair writes the damaged copy again from the valid one.",
	})
	envFlip = problems.Define(layer.Problem{
		Code: "boot.env.correctable", Severity: layer.Error, Grade: layer.Lossless,
		Summary: "environment can be corrected",
		Meaning: "The U-Boot environment fails its CRC by one flipped bit, or by damage to its unused space. U-Boot does not correct that, and uses the other copy or its defaults.",
		Cause:   layer.CauseBitErrors,
		Fix:     "A repair restores the bytes, and the CRC confirms the result.",
	})
)
