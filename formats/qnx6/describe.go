package qnx6

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// Describe gives the geometry and both superblocks.
func (q filesystem) Describe() layer.Description {
	v, super := q.volume, q.volume.Superblock()
	summary := fmt.Sprintf("QNX6, %s in blocks of %s", display.Size(v.Size()), display.Size(v.BlockSize))
	order, variant := "little", "standard"
	if v.Order == binary.BigEndian {
		order, summary = "big", summary+", big-endian"
	}
	if v.MMI {
		variant, summary = "mmi", summary+", Audi MMI layout"
	}
	facts := []layer.Fact{
		layer.FactOf("size", layer.Bytes(v.Size())),
		layer.FactOf("block_size", layer.Bytes(v.BlockSize)),
		layer.FactOf("blocks", layer.Number(v.Blocks)),
		layer.FactOf("inodes", layer.Number(super.Inodes)),
		layer.FactOf("byte_order", layer.Text(order)),
		layer.FactOf("layout", layer.Text(variant)),
		layer.FactOf("layout_inferred", layer.Bool(v.Inferred())),
	}
	if v.Inferred() {
		summary += ", layout inferred"
	} else {
		if v.Slots[0].Superblock != nil && v.Slots[1].Superblock != nil {
			summary += ", " + display.Count(max(super.Inodes-super.FreeInodes, 0), "inode")
		}
		facts = append(facts, layer.FactOf("uuid", layer.Text(fmt.Sprintf("%x", super.UUID))))
	}
	if !super.Formatted.IsZero() {
		facts = append(facts, layer.FactOf("formatted", layer.Text(super.Formatted.UTC().Format(time.RFC3339))))
	}
	return layer.Description{Summary: summary, Facts: slices.Concat(facts, q.slotFacts(0), q.slotFacts(1))}
}

func (q filesystem) slotFacts(i int) []layer.Fact {
	slot := q.volume.Slots[i]
	key := func(name string) string { return fmt.Sprintf("superblock%d_%s", i+1, name) }
	facts := []layer.Fact{layer.FactOf(key("offset"), layer.Number(slot.Offset)), layer.FactOf(key("state"), layer.Text(slot.State.String()))}
	super := slot.Superblock
	if super == nil {
		return facts
	}
	// Beside a lost superblock, only a check can tell which was the newer.
	if q.volume.Slots[1-i].Superblock != nil {
		facts = append(facts, layer.FactOf(key("current"), layer.Bool(i == q.volume.Newest())))
	}
	return append(facts,
		layer.FactOf(key("serial"), layer.Text(fmt.Sprint(super.Serial))),
		layer.FactOf(key("flags"), layer.Text(fmt.Sprintf("%#x", super.Flags))),
		layer.FactOf(key("free_blocks"), layer.Number(super.FreeBlocks)),
		layer.FactOf(key("free_inodes"), layer.Number(super.FreeInodes)),
	)
}
