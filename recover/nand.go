package recover

import (
	"flashck/internal/region"
	"flashck/scan"
)

// nandHealer mends the parity. What the nodes above write gets its parity from the chip itself.
func nandHealer(n *scan.Node, content scan.NAND) healer {
	return healer{edit: func() error {
		if n.Detached != nil {
			return acceptGuarded(n.Detached.View, content.Losses()) // the data is saved as it was corrected
		}
		for _, block := range content.ProgrammedBlanks() {
			if err := content.Chip.EraseBlanks(block); err != nil {
				return err
			}
		}
		for _, loss := range content.Losses() {
			for i := 0; loss.Guarded && i < len(loss.Failures); i++ {
				if err := content.Chip.Reseal(loss.Failures[i]); err != nil {
					return err
				}
			}
		}
		return content.Chip.Scrub()
	}}
}

// acceptGuarded ends the doubt about uncorrectable bytes that checksums cover, as new parity would.
func acceptGuarded(data region.Region, losses []*scan.NANDLoss) error {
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
