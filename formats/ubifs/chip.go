package ubifs

import (
	"cmp"

	"flashck/formats/ubi"
	"flashck/internal/display"
	"flashck/internal/layer"
)

// checkChip holds a filesystem against the chip that it is meant for, and the volume that it will have there.
func checkChip(c *layer.Findings, fs *Superblock) {
	const leastMinIO = 8 // UBIFS rounds a smaller one up
	chip := c.Chip
	if chip == (layer.Target{}) {
		return
	}
	if page := max(chip.Page, leastMinIO); chip.Page != 0 && page != int64(fs.MinIO) {
		c.Report(layer.ChipGeometry, "The filesystem writes in units of %d bytes, and this chip needs %d. Use `mkfs.ubifs -m %d`.", fs.MinIO, page, page)
	}
	dev, vol := enclosingVolume(c.Node)
	lebs := 0
	if vol == nil {
		ubi.CheckBare(c, fs.MinIO, fs.LEBSize, fs.LEBs)
	} else {
		lebs = vol.LEBsOn(chip)
	}
	if vol != nil && vol.Type == ubi.Static { // never written
		return
	}
	if lebs > fs.MaxLEBs {
		c.Report(chipCannotGrow, "The filesystem can grow to %s, and its volume has %s on this chip, so %s stay unused. Use `mkfs.ubifs -c %d`.",
			display.Count(fs.MaxLEBs, "LEB"), display.Number(lebs), display.Size(int64(lebs-fs.MaxLEBs)*int64(fs.LEBSize)), lebs)
	}
	// The first mount clears the flag, so a used device has none.
	if isNAND := cmp.Or(chip.Page, int64(fs.MinIO)) > ubi.HeaderSize; isNAND && !fs.Flags.Has(SpaceFixup) && (dev == nil || dev.Fresh) {
		c.Report(chipNoFixup, "The filesystem is for NAND flash, and has no free-space fixup flag. Use `mkfs.ubifs -F`.")
	}
}

func enclosingVolume(n *layer.Node) (*ubi.Device, *ubi.Volume) {
	holder, vol := layer.Enclosing[layer.Decoder[*ubi.Volume]](n)
	if holder == nil {
		return nil, nil
	}
	dev, _ := layer.Decoded[*ubi.Device](holder.Parent)
	return dev, vol.Decoded()
}
