// Package unpack only keeps the import path by which the first release's Go API knows some types of
// internal/container/unpack. To apidiff, any other path would be a break.
package unpack

import (
	current "flashck/internal/container/unpack"
	"flashck/internal/region"
)

// These are the types of the same names in the current package.
type (
	Codec   current.Codec
	Ending  current.Ending
	Outcome struct {
		Ending Ending
		Unsure region.Span
	}
)

// OutcomeOf converts.
func OutcomeOf(o current.Outcome) Outcome { return Outcome{Ending(o.Ending), o.Unsure} }
