package scan

import "flashck/internal/region"

// FindLayers is Find for a dump that need hold no filesystem: a wrapper or a partition table will do.
func FindLayers(dump region.Region, options Options) (*Result, error) {
	return find(dump, options, func(root *Node) bool {
		for _, n := range root.Children {
			if _, isForeign := n.Content.(*Foreign); !isForeign {
				return true
			}
		}
		return false
	})
}

// Unwrap goes inwards from n through the layers that only give all its bytes another form:
// containers, byte swaps, --offset and raw NAND. It lists them, and gives the bytes of the last.
func (n *Node) Unwrap() (wrappers []*Node, data region.Region) {
	for data = n.Region; len(n.Children) == 1; wrappers = append(wrappers, n) {
		switch n = n.Children[0]; content := n.Content.(type) {
		case *Compressed, *Sparse, *Log:
			data = n.Detached.View
		case *Window:
			data = n.Region
		case *Swapped:
			data = region.Swapped(n.Region, content.Swap)
		case *Archive, *member:
			if !n.holdsOnlyChip() {
				return wrappers, data
			}
		case NAND:
			data = content.Chip
		default:
			return wrappers, data
		}
	}
	return wrappers, data
}

func (n *Node) holdsOnlyChip() bool {
	for len(n.Children) == 1 {
		n = n.Children[0]
		if _, isChip := n.Content.(NAND); isChip {
			return true
		}
	}
	return false
}
