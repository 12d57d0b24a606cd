package ubi

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// Describe gives the geometry, the use of the eraseblocks and their wear.
func (d device) Describe() layer.Description {
	dev := d.Device.asFound()
	summary := fmt.Sprintf("UBI, %s of %s", display.Count(len(dev.Blocks), "eraseblock"), display.Size(int64(dev.PEBSize)))
	if dev.Fresh {
		summary += ", never attached"
	}
	facts := []layer.Fact{
		layer.FactOf("peb_size", layer.Bytes(dev.PEBSize)), layer.FactOf("leb_size", layer.Bytes(dev.LEBSize())), layer.FactOf("min_io_size", layer.Bytes(dev.MinIO())),
		layer.FactOf("vid_header_offset", layer.Number(dev.VIDOffset)), layer.FactOf("data_offset", layer.Number(dev.DataOffset)),
		layer.FactOf("version", layer.Number(dev.Version)), layer.FactOf("image_seq", layer.Number(dev.ImageSeq)), layer.FactOf("never_attached", layer.Bool(dev.Fresh)),
		layer.FactOf("pebs", layer.Number(len(dev.Blocks))), layer.FactOf("mapped_pebs", layer.Number(len(dev.In(Mapped)))),
		layer.FactOf("free_pebs", layer.Number(len(dev.In(Free, Empty)))), layer.FactOf("bad_pebs", layer.Number(len(dev.In(Bad)))),
		layer.FactOf("reserved_pebs", layer.Number(dev.Reserved())), layer.FactOf("fastmap", layer.Bool(dev.Fastmap != nil)),
	}
	if f := dev.Fastmap; f != nil {
		facts = append(facts, layer.FactOf("fastmap_anchor", layer.Number(f.Anchor)), layer.FactOf("fastmap_pool", layer.Number(f.Pool)), layer.FactOf("fastmap_wl_pool", layer.Number(f.WearPool)))
	}
	least, mean, most := dev.Wear()
	return layer.Description{
		Summary: summary,
		Facts:   append(facts, layer.FactOf("erase_count_min", layer.Number(least)), layer.FactOf("erase_count_mean", layer.Number(mean)), layer.FactOf("erase_count_max", layer.Number(most))),
		Flags: []string{
			fmt.Sprintf("--peb-size=%d", dev.PEBSize), fmt.Sprintf("--vid-offset=%d", dev.VIDOffset), fmt.Sprintf("--data-offset=%d", dev.DataOffset),
		},
	}
}
