package androidboot

import "flashck/internal/layer"

var problems layer.Problems

var (
	idMismatch = problems.Define(layer.Problem{
		Code: "android-boot.id.mismatch", Severity: layer.Error,
		Summary: "boot image fails its SHA-1",
		Meaning: "The parts of an Android boot image do not match the SHA-1 in its header. The device may hang or restart while it boots. The hash cannot tell which part is wrong.",
		Cause:   "Damage to the flash, or a tool that replaced a part and kept the old hash.",
		Fix:     layer.UseVendorImage,
	})
	truncated = problems.Define(layer.Problem{
		Code: "android-boot.image.truncated", Severity: layer.Error,
		Summary: "boot image is cut short",
		Meaning: "An Android boot image ends before its last part does. The device cannot boot from it.",
		Cause:   "A copy that stopped early, an image too large for its partition, or a damaged size in the header.",
		Fix:     "Copy the file or take the dump again, or flash the vendor's image.",
	})
)
