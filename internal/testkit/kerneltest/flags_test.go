//go:build kernel

package kerneltest

import "flag"

var (
	seed        = flag.Uint64("seed", 1, "picks the file operations, the cuts and the kills")
	casePattern = flag.String("cases", "", "mount only the cases whose names match this")
	cutCount    = flag.Int("cuts", 40, "power cuts in all, shared among the traces")
	cutAt       = flag.Int("at", -1, "cut the power only during this operation")
	tracePaths  = flag.String("traces", "", "a `pattern` of recorded traces to cut, instead of new ones")
	keep        = flag.String("keep", "../../../build/kernel/kept", "the `folder` for new traces, and for images that fail or that Linux stumbles on")
)

// batchSize is how many cases or cuts share a boot.
const batchSize = 50
