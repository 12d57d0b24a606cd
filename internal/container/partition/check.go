package partition

import (
	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Check reports damage to the table, and partitions that the dump lacks.
func (t *Content) Check(c *layer.Findings) {
	for _, fault := range t.Faults {
		report(c, fault)
	}
	container.ReportCutPartitions(c)
	if t.scheme == MTDPartsName {
		reportErased(c)
		t.reportOverwrittenKernel(c)
		reportUnreadEnvironments(c)
	}
	if len(t.absent) > 0 { // an image for a chip need not fill it
		var names []string
		for _, name := range t.absent {
			names = append(names, `"`+display.Name(name)+`"`)
		}
		c.NotVerified("The dump ends after %s, and the partitions go on: it lacks all or part of %s.", display.Size(c.Node.Region.Size()), display.List(names))
	}
}

func report(c *layer.Findings, fault Fault) {
	var f *layer.Finding
	switch fault.Kind {
	case BrokenChain:
		if fault.At >= c.Node.Region.Size() {
			if len(container.CutPartitions(c.Node)) == 0 {
				c.Report(container.Truncated, "The dump ends before the last of the logical partitions.")
			}
			return
		}
		f = c.Report(tableLost, "The chain of logical partitions breaks here; any that follow are not listed.")
	case BothLost:
		f = c.Report(tableLost, "The MBR announces a GPT, but neither copy of that is valid.")
	case PrimaryLost:
		f = c.Report(container.CopyLost, "The primary GPT is damaged; the backup is valid.")
	case BackupLost:
		f = c.Report(container.CopyLost, "The backup GPT is damaged; the primary is valid.")
	}
	if f.At(fault.At); f.Grade != layer.NoFix && fault.Cure == nil {
		f.Refused("its place may hold other data; use gdisk")
	}
}

func (t *Content) patches() (all []Patch) {
	for _, fault := range t.Faults {
		all = append(all, fault.Cure...)
	}
	return all
}

// Owned is the copies of the table that can be written again. The rest is partitions and boot code.
func (t *Content) Owned() region.Spans {
	var own region.Spans
	for _, patch := range t.patches() {
		own = own.Add(region.SpanOf(patch.At, int64(len(patch.Data))))
	}
	return own
}

// Repair writes a damaged copy from the other.
func (t *Content) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error {
		for _, patch := range t.patches() {
			if err := region.Write(n.Region, patch.Data, patch.At); err != nil {
				return err
			}
		}
		return nil
	}}
}
