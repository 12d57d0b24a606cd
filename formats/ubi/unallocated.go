package ubi

import (
	"slices"

	"flashck/internal/region"
)

// Unallocated is the data of the eraseblocks that no volume maps, and that have not been erased.
func (d device) Unallocated() (free region.Spans) {
	dev := d.Device.asFound()
	for _, b := range dev.Blocks {
		if !slices.Contains([]State{Mapped, Free, Empty, Bad, InFastmap, Internal}, b.State) {
			start := int64(b.PEB) * int64(dev.PEBSize)
			free = free.Add(region.Span{Start: start + int64(dev.DataOffset), End: start + int64(dev.PEBSize)})
		}
	}
	return free
}
