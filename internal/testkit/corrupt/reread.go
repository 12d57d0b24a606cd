package corrupt

import (
	"bytes"
	"fmt"

	"flashck/internal/region"
	"flashck/scan"
)

func init() {
	// reread keeps the image as one read of the chip, and starts the next from the base.
	verbs["reread"] = func(c *Case, _ *line) { c.keepRead() }
	// merge makes one image of the reads that were kept and the present one.
	verbs["merge"] = func(c *Case, l *line) {
		c.keepRead()
		merged, err := scan.Merge(c.reads, c.Options.Scan)
		if l.check(err); err != nil {
			return
		}
		defer merged.Close()
		c.Image, c.Options.Scan, c.reads = make([]byte, merged.Dump.Size()), merged.Options, nil
		region.Read(merged.Dump, c.Image, 0)
		c.unreadable = merged.Dump.Doubtful(region.Whole(merged.Dump))
	}
}

func (c *Case) keepRead() {
	c.reads = append(c.reads, scan.Read{Name: fmt.Sprint("read ", len(c.reads)+1), Dump: c.Region()})
	c.Image, c.unreadable = bytes.Clone(c.base), nil
}
