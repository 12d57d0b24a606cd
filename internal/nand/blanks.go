package nand

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Tenant is content that manages the chip's eraseblocks itself, as a UBI device does.
type Tenant interface {
	// LacksOnlyItsEnd reports whether it is in use, and stops inside an eraseblock with no other sign of being cut short.
	LacksOnlyItsEnd() bool
	// WritesTo reads the headers of an eraseblock. free is true if it is unused, and appended if
	// a filesystem will write on after its last page.
	WritesTo(n *layer.Node, block region.Region) (free, appended bool)
}

// longestBlankNode is more 0xFF than the last node of a UBIFS eraseblock can end in.
const longestBlankNode = 4096

// programmedBlanks lists the eraseblocks in which a tenant will write to pages that read as
// erased, but are programmed. Blank pages elsewhere are data, or are never written to again.
func (n *Content) programmedBlanks() []int64 {
	var blocks []int64
	certain := false
	for i, b := range n.Survey().Blocks {
		if b.BlankPages == 0 {
			continue
		}
		if free, appended := n.writtenTo(int64(i)); free || appended {
			blocks = append(blocks, int64(i))
			certain = certain || free || b.BlankPages*n.Chip.Page > longestBlankNode
		}
	}
	if !certain {
		return nil
	}
	return blocks
}

func (n *Content) writtenTo(block int64) (free, appended bool) {
	r := region.Slice(n.Chip, block*n.Chip.BlockSize(), n.Chip.BlockSize())
	for inner, tenant := range layer.Each[Tenant](n.node) {
		free, appended = tenant.WritesTo(inner, r)
		if free || appended {
			break
		}
	}
	return free, appended
}
