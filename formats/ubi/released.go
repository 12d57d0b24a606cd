package ubi

import "flashck/internal/region"

// This file holds what only the released API needs.

// CopySound is CopyValid.
//
// Deprecated: Use CopyValid.
const CopySound = CopyValid

// Heal writes down the view that the device already gives.
//
// Deprecated: Use package recover, which verifies a repair and can undo it.
func (d *Device) Heal() error { return d.repair() }

// Edits are the side effects that writes have had.
//
// Deprecated: Use the remarks of a plan of package recover.
type Edits struct {
	DroppedFastmap bool
	Appended       int // PEBs added to the end of an image
	Reused         int // stale PEBs erased for want of free ones
}

// Edits sums up the side effects so far.
//
// Deprecated: Use the remarks of a plan of package recover.
func (d *Device) Edits() Edits {
	return Edits{DroppedFastmap: d.effects.droppedFastmap, Appended: d.effects.appended, Reused: d.effects.reused}
}

// FillGaps places the headerless PEBs that no filesystem has adopted.
//
// Deprecated: Use package scan, whose devices have their gaps filled.
func (d *Device) FillGaps(opaque []*Volume, fits func(Stray) bool) { d.fillGaps(opaque, fits) }

// IsRedundant reports whether all that b holds is also in the current copy of its LEB.
//
// Deprecated: Use the findings of package check.
func (d *Device) IsRedundant(b *Block) bool { return d.isRedundant(b) }

// HasVIDHeader reports whether r starts with a PEB in use, whatever became of its EC header.
//
// Deprecated: Use package scan, which finds such a device.
func HasVIDHeader(r region.Region) bool { return hasVIDHeader(r) }
