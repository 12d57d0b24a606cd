package scan

import "flashck/internal/region"

// Owned is the copies of the table that can be written again. The rest is partitions and boot code.
func (t *PartitionTable) Owned() region.Spans {
	var own region.Spans
	for _, fault := range t.Faults {
		for _, patch := range fault.Cure {
			own = own.Add(region.SpanOf(patch.At, int64(len(patch.Data))))
		}
	}
	return own
}

// Owned is the damaged copies of the metadata.
func (p *Super) Owned() region.Spans {
	var own region.Spans
	for _, twin := range p.Damaged {
		own = own.Add(region.SpanOf(twin.At, int64(len(twin.Sound))))
	}
	return own
}
