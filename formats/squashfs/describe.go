package squashfs

import (
	"fmt"
	"time"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// Describe gives what the superblock says.
func (fs *filesystem) Describe() layer.Description {
	super := &fs.super
	d := layer.Description{
		Summary: fmt.Sprintf("SquashFS, %s, %s in blocks of %s, %s",
			display.Size(super.BytesUsed), fs.compressor.name, display.Size(fs.blockSize()), display.Count(super.Inodes, "inode")),
		Facts: []layer.Fact{
			layer.FactOf("size", layer.Bytes(super.BytesUsed)), layer.FactOf("block_size", layer.Bytes(fs.blockSize())),
			layer.FactOf("compressor", layer.Text(fs.compressor.name)), layer.FactOf("inodes", layer.Number(super.Inodes)),
			layer.FactOf("mksquashfs_options", layer.Text(fs.mksquashfsOptions())),
			layer.FactOf("layout_inferred", layer.Bool(fs.stored != nil)),
		},
	}
	if fs.stored != nil {
		d.Summary += ", layout inferred"
	} else {
		d.Facts = append(d.Facts, layer.FactOf("built", layer.Text(time.Unix(int64(super.MkfsTime), 0).UTC().Format(time.RFC3339))))
	}
	return d
}
