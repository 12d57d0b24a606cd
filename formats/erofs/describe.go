package erofs

import (
	"fmt"
	"time"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Describe gives what the superblock says.
func (fs *filesystem) Describe() layer.Description {
	v := fs.volume
	summary := fmt.Sprintf("EROFS, %s in blocks of %s", display.Size(v.Size()), display.Size(v.BlockSize()))
	facts := []layer.Fact{layer.FactOf("size", layer.Bytes(v.Size())), layer.FactOf("block_size", layer.Bytes(v.BlockSize())), layer.FactOf("layout_inferred", layer.Bool(v.Inferred))}
	if v.Inferred {
		summary += ", layout inferred"
	} else {
		summary += ", " + display.Count(v.Inodes, "inode")
		facts = append(facts, layer.FactOf("inodes", layer.Number(v.Inodes)), layer.FactOf("features", layer.Words(v.Features())))
	}
	if names := v.Algorithms(); names != nil {
		summary += ", " + display.List(names)
		facts = append(facts, layer.FactOf("algorithms", layer.Words(names)))
	}
	if used, _ := v.Devices(); used > 0 {
		summary += ", " + display.Count(used, "extra device")
		facts = append(facts, layer.FactOf("extra_devices", layer.Number(used)))
	}
	if v.Label != "" {
		facts = append(facts, layer.FactOf("label", layer.Text(v.Label)))
	}
	if id := v.UUID; id != [16]byte{} {
		facts = append(facts, layer.FactOf("uuid", layer.Text(display.UUID(id))))
	}
	if built := v.Built(); !built.IsZero() {
		facts = append(facts, layer.FactOf("built", layer.Text(built.Format(time.RFC3339))))
	}
	return layer.Description{Summary: summary, Facts: facts}
}

// BlockMap shows metadata, data and damage.
func (fs *filesystem) BlockMap() layer.BlockMap {
	usage := fs.volume.Usage()
	return layer.NewBlockMap("block", fs.volume.BlockSize(), fs.size).Fill(fs.size, func(span region.Span) layer.Cell {
		cell := layer.Cell{State: layer.CellFree}
		if usage.Metadata.Overlaps(span) {
			cell = layer.Cell{State: layer.CellUsed, Owner: "metadata"}
		} else if usage.Data.Overlaps(span) {
			cell = layer.Cell{State: layer.CellUsed, Owner: "data"}
		}
		if usage.Damaged.Overlaps(span) {
			cell.State = layer.CellDamaged
		}
		return cell
	})
}
