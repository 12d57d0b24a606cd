package ubi

import "flashck/internal/region"

// EraseblockSize is the size of a LEB, which is what a filesystem in the volume erases at once.
func (v *Volume) EraseblockSize() (size, first int64) { return int64(v.LEBSize()), 0 }

// pebSizeOfFlash stands in where too few EC headers survive to show their spacing. The flash's own
// eraseblock size may be inferred too, so a VID header in a later eraseblock must bear it out. Otherwise it is zero.
func pebSizeOfFlash(r region.Region, start int64, g Geometry) int {
	const blocksTried = 128
	size, first := region.EraseblockSize(r)
	if !isChipSize(size) || start%size != first {
		return 0
	}
	for i := int64(1); i <= blocksTried; i++ {
		if vidOffsetAt(r, start+i*size) == g.VIDOffset {
			return int(size)
		}
	}
	return 0
}
