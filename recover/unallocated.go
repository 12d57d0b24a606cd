package recover

import (
	"errors"
	"io"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// keepUnallocated makes the conversion the unallocated space of all that top holds, outer layers first.
func (c *Conversion) keepUnallocated(top *scan.Node) error {
	var parts sequence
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
	c.data, c.blob = region.NewSource(parts, parts.size()), nil
	return nil
}

// sequence reads as its regions do, one after another.
type sequence []region.Region

func (s sequence) size() (size int64) {
	for _, r := range s {
		size += r.Size()
	}
	return size
}

func (s sequence) ReadAt(p []byte, off int64) (n int, err error) {
	for _, r := range s {
		if off < r.Size() && n < len(p) {
			n += region.Read(r, p[n:], off)
		}
		off = max(off-r.Size(), 0)
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}
