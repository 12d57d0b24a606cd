package corrupt

import (
	"bytes"

	"flashck/internal/region"
)

func init() {
	// "donor" gives the image so far as --donor. A "base" line may follow, for a dump that differs from it.
	verbs["donor"] = func(c *Case, _ *line) { c.Options.Scan.Donor = region.Bytes(bytes.Clone(c.Image)) }
}
