package ubi

import "flashck/internal/region"

// Guess passes on the ECC's guesses for a span within one LEB. It is for flashck's own packages.
func (v *Volume) Guess(s region.Span) []region.Guesses {
	leb := LEB(s.Start / int64(v.LEBSize()))
	b := v.lebs[leb]
	if b == nil || s.End > v.Span(leb).End {
		return nil
	}
	return region.Guess(v.device.r, s.Shift(v.device.dataOffset(b)-v.Span(leb).Start))
}
