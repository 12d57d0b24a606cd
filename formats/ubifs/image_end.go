package ubifs

import "flashck/internal/region"

// ImageEnd is how far an image from mkfs.ubifs must reach: to the end of the index's root, which is
// written last. It is zero if neither of the first master nodes is sound.
func ImageEnd(r region.Region, lebSize int) int64 {
	for _, leb := range []int64{1, 2} {
		b := make([]byte, masterSize)
		region.ReadFlash(r, b, leb*int64(lebSize))
		if soundLength(b) != masterSize || nodeType(b[chNodeType]) != masterNode {
			continue
		}
		var m master
		getFields(b, m.fields())
		return int64(m.root.leb)*int64(lebSize) + int64(m.root.offs) + int64(m.rootLength)
	}
	return 0
}
