package layer

import (
	"io"

	"flashck/internal/region"
)

// Repair fixes every finding of one node that has a fix. At most one of Edit and Rebuild is set.
type Repair struct {
	// Edit writes to the node's region, where an overlay catches it. Outer nodes are repaired first.
	Edit func() error
	// Rebuild writes a new image of the node alone, for a format that cannot be repaired where it lies.
	Rebuild func(out io.WriterAt) error
	// Why and Form word a rebuild for the user, as in Detached.
	Why, Form string
	// Describe gives whole sentences on the image that Rebuild wrote. It may be nil.
	Describe func(image region.Region) []string
	// Remarks are whole sentences on side effects: "The fastmap was dropped."
	// It is called after all nodes are repaired, and may be nil.
	Remarks func() []string
}
