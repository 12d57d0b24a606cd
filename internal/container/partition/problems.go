package partition

import "flashck/internal/layer"

var problems layer.Problems

var tableLost = problems.Define(layer.Problem{
	Code: "partition.table.lost", Severity: layer.Error,
	Meaning: "Both copies of a GPT, or a link in an MBR's chain of logical partitions, cannot be read, so the device misses partitions. flashck searches for their filesystems.",
	Cause:   "The sectors that held the table were overwritten, or could not be read.",
	Fix:     "Write a new table with fdisk or testdisk, at the offsets that `flashck info` shows.",
})
