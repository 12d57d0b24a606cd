package recover

import (
	"io"

	"flashck/internal/region"
	"flashck/scan"
)

// A healer fixes every finding of one node that has a fix. Exactly one of its functions is set.
type healer struct {
	// edit writes to the node's region, where an overlay catches it. Outer nodes are healed first.
	edit func() error
	// rebuild writes a new image of the node alone, for a format that cannot be mended where it lies.
	rebuild func(out io.WriterAt) error
	// describe gives whole sentences on the image that rebuild wrote.
	describe func(image region.Region) []string
	// why and form word a rebuild for the user, as in scan.Detached.
	why, form string
	// remarks are whole sentences on side effects: "The fastmap was dropped."
	// It is called after all nodes are healed, and may be nil.
	remarks func() []string
}

// healerFor is called for every node, so that a layer can remark on edits that only pass through it.
func healerFor(n *scan.Node) healer {
	switch content := n.Content.(type) {
	case *scan.PartitionTable:
		return partitionTableHealer(n, content)

	case *scan.Super:
		return superHealer(n, content)

	case scan.NAND:
		return nandHealer(n, content)

	case scan.UBI:
		return ubiHealer(content.Device)

	case scan.UBIFS:
		return healer{edit: content.Volume.Repair}

	case *scan.EROFS:
		return erofsHealer(n, content.Volume)

	case scan.QNX6:
		return qnx6Healer(n, content.Volume)
	}
	return healer{}
}
