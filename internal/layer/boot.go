package layer

import (
	"io"

	"flashck/internal/region"
)

// BootPart is content that a device needs to start, and that is no filesystem: a kernel, a boot
// loader, or its settings. Its offsets are in the node's region.
type BootPart interface {
	// Sums lists its checksums, whether they pass or not.
	Sums() []Sum
	// Corrections are the bytes that a checksum proves to have been there.
	Corrections() []Patch
}

// Sum is what the checksums of a BootPart say about one run of its bytes.
type Sum struct {
	// Name is that of the bytes within the part, as "kernel-1", and may hold an image's own bytes.
	Name string
	// Spans are the bytes covered, without bad blocks. They pass the end of the node's region if the
	// part is cut short, or if a filesystem has taken the place of its end.
	Spans region.Spans
	// Fails is set if the bytes are wrong, even with the Corrections.
	Fails bool
	// Accepts reports whether other bytes pass all the checksums. It is nil if the stored ones are
	// not known, or if the bytes are the owner's own and must not come from another device.
	Accepts func(candidate io.Reader) bool
}

// Patch is bytes to write at an offset.
type Patch struct {
	At   int64
	Data []byte
}

// WritePatches writes them all to r.
func WritePatches(r region.Region, patches []Patch) error {
	for _, patch := range patches {
		if err := region.Write(r, patch.Data, patch.At); err != nil {
			return err
		}
	}
	return nil
}

// PartMap is content that knows, by their names, what its parts should hold.
type PartMap interface {
	// OverwrittenPart is the part of n that has lost the header of its image, or nil.
	OverwrittenPart(n *Node) *Node
}

// Settings is content that holds a boot loader's variables.
type Settings interface {
	// Variables has a line "name=value" for each. intact is false if they fail their checksum.
	Variables() (text []byte, intact bool)
	// Superseded reports whether the boot loader reads another copy in place of n.
	Superseded(n *Node) bool
}
