package partition

import "flashck/internal/layer"

var problems layer.Problems

var tableLost = problems.Define(layer.Problem{
	Code: "partition.table.lost", Severity: layer.Error,
	Summary: "partition table is lost",
	Meaning: "Both copies of a GPT, or a link in an MBR's chain of logical partitions, cannot be read, so the device misses partitions. flashck searches for their filesystems.",
	Cause:   "The sectors that held the table were overwritten, or could not be read.",
	Fix:     "Write a new table with fdisk or testdisk, at the offsets that `flashck info` shows.",
})

var bootErased = problems.Define(layer.Problem{
	Code: "boot.partition.blank", Severity: layer.Error,
	Summary: "boot partition is blank",
	Meaning: "The partition of the boot loader, or that of the only kernel or root filesystem, holds nothing. The device does not boot.",
	Cause:   "An update was cut short between the erase and the write, the wrong partition was erased, or the image was built without that part.",
	Fix:     "Write that partition again, from the vendor's firmware or a backup.",
})

var kernelOverwritten = problems.Define(layer.Problem{
	Code: "boot.partition.overwritten", Severity: layer.Error,
	Summary: "kernel has lost its header",
	Meaning: "The partition of the only kernel starts with blank or random bytes, where U-Boot expects the header of an image. U-Boot prints \"Wrong Image Format\", and does not boot.",
	Cause:   "An update was cut short, or something was written over the start of the partition.",
	Fix:     layer.UseVendorImage,
})

var copyOverwritten = problems.Define(layer.Problem{
	Code: "boot.env.copy-overwritten", Severity: layer.Error, Grade: layer.Rebuild,
	Summary: "copy of the environment is overwritten",
	Meaning: "The partitions have a place for a second copy of the U-Boot environment, and it holds random bytes. U-Boot uses the other copy, which may lack the last change.",
	Cause:   "Power failed during saveenv or fw_setenv, or something was written over that copy.",
	Fix:     "The lost copy is written again from the valid one.",
})
