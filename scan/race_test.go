//go:build race

package scan_test

// The race detector makes sync.Pool drop buffers at random, so allocations then say nothing.
const poolsKeepBuffers = false
