package ubi

import (
	"fmt"

	"flashck/internal/layer"

	"flashck/internal/display"
)

func (d device) Repair(*layer.Node) layer.Repair {
	dev := d.Device
	return layer.Repair{Edit: dev.Heal, Remarks: func() []string {
		var remarks []string
		edits := dev.Edits()
		if edits.DroppedFastmap {
			remarks = append(remarks, "The fastmap is dropped, so the next attach scans all eraseblocks. Linux writes a new one only with ubi.fm_autoconvert=1.")
		}
		if edits.Appended > 0 {
			remarks = append(remarks, fmt.Sprintf("The UBI image grows by %s.", display.Count(edits.Appended, "eraseblock")))
		}
		if edits.Reused > 0 {
			remarks = append(remarks, fmt.Sprintf("For want of free space, the repair overwrites %s that held old data.", display.Count(edits.Reused, "eraseblock")))
		}
		for _, vol := range dev.Volumes {
			if vol.MayHaveFlips() {
				remarks = append(remarks, fmt.Sprintf(`Volume "%s" has no checksums, so any flipped bits in it remain, though a later check cannot tell.`, display.Name(vol.Name)))
			}
		}
		return remarks
	}}
}
