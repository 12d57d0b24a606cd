package android

import "flashck/internal/layer"

var problems layer.Problems

var slotUncertain = problems.Define(layer.Problem{
	Code: "partition.slot.uncertain", Severity: layer.Error, Reading: layer.Misread, Loses: true,
	Summary: "current A/B slot is unknown",
	Meaning: "The slot of an Android super partition that was read may be out of date. Its partitions would then hold pieces of the other slot's.",
	Cause:   "With Virtual A/B an update reuses the bytes of the old slot, and leaves that slot's metadata behind.",
	Fix:     "Give the current slot with --slot. On the device, `fastboot getvar current-slot` shows it.",
})
