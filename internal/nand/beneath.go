package nand

import "flashck/internal/region"

// Beneath is the whole raw pages that hold s, as a write renews their parity. The part of a page
// that a dump ends with goes with the last one.
func (c *Chip) Beneath(s region.Span) (region.Region, region.Spans) {
	first, end := c.pagesOf(s)
	raw := region.Span{Start: c.RawOffset(first), End: c.RawOffset(end)}
	if end >= c.Pages() {
		raw.End = c.raw.Size()
	}
	return c.raw, region.Spans{}.Add(raw)
}
