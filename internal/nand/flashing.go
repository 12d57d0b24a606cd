package nand

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// DataIn is the data that the whole pages among so many raw bytes hold.
func (n *Content) DataIn(raw int64) int64 { return raw / int64(n.Chip.Stride()) * int64(n.Chip.Page) }

// Flashing is by nandwrite, which takes the data alone.
func (n *Content) Flashing(node, part *layer.Node) *layer.Flashing {
	f := layer.ByNANDWrite(part)
	f.Omissions = []string{"The spare bytes are left out, and the driver computes the ECC. Anything else that was kept in them, such as YAFFS tags, is not written."}
	if areas := n.areasIn(node, part); len(areas) > 0 {
		f.Omissions = append(f.Omissions, fmt.Sprintf(
			"Eraseblocks %s have another ECC than the rest, as a boot loader may need. The driver may not write that, so leave them alone.", display.List(areas)))
	}
	return f
}

// areasIn lists the eraseblocks that have a layout of their own and lie in part.
func (n *Content) areasIn(node, part *layer.Node) (areas []string) {
	first, placed := part.Region.Origin(0)
	last, _ := part.Region.Origin(part.Region.Size() - 1)
	mayHoldAny := !placed || node.Within(part)
	for _, a := range n.Chip.Areas() {
		start, _ := n.Chip.Origin(a.First * n.Chip.BlockSize())
		end, _ := n.Chip.Origin(a.Last * n.Chip.BlockSize())
		if mayHoldAny || start <= last && end >= first {
			areas = append(areas, a.Range.String())
		}
	}
	return areas
}
