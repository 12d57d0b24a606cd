package recover

import (
	"errors"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// keepUnallocated makes the conversion the unallocated space of all that top holds, outer layers first.
func (c *Conversion) keepUnallocated(top *scan.Node) error {
	var parts []region.Region
	for n, content := range layer.Each[layer.Allocator](top.Layer()) {
		free := region.NewPatchwork(n.Region)
		for _, span := range content.Unallocated().Within(region.Whole(n.Region)) {
			free.Append(span)
		}
		parts = append(parts, free)
	}
	if parts == nil {
		return errors.New("nothing here has unallocated space: that takes a UBI device or a filesystem that can be written")
	}
	c.data, c.blob = region.Concat(parts...), nil
	return nil
}
