package layer

import "flashck/internal/region"

// DamageLocator is content that can tell where in its bytes the damage lies, so that another copy of the image can supply them.
type DamageLocator interface {
	Damage() Damage
}

// Damage is in offsets of a node's region.
type Damage struct {
	// Size is the length that the image gives for itself. The region is shorter if the image is cut short.
	Size int64
	// Damaged has each block that is known to hold a wrong byte, and what is cut off. Bytes that have no checksum may be wrong too.
	Damaged region.Spans
	// Tables are the header and the metadata, which tell one build of an image from another.
	Tables region.Spans
}
