package nand

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Repair renews the parity. What the nodes above write gets its parity from the chip itself.
func (n *Content) Repair(node *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error {
		if node.Detached != nil {
			return acceptGuarded(node.Detached.View, n.Losses()) // the data is saved as it was corrected
		}
		for _, block := range n.programmedBlanks() {
			if err := n.Chip.EraseBlanks(block); err != nil {
				return err
			}
		}
		for _, loss := range n.Losses() {
			for i := 0; loss.Guarded && i < len(loss.Failures); i++ {
				if err := n.Chip.Reseal(loss.Failures[i]); err != nil {
					return err
				}
			}
		}
		return n.Chip.Scrub()
	}}
}

// acceptGuarded ends the doubt about uncorrectable bytes that checksums cover, as new parity would.
func acceptGuarded(data region.Region, losses []*Loss) error {
	for _, loss := range losses {
		for i := 0; loss.Guarded && i < len(loss.Failures); i++ {
			for _, span := range loss.Failures[i].Data {
				same := make([]byte, span.Len())
				region.Read(data, same, span.Start)
				if err := region.Write(data, same, span.Start); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
