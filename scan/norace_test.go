//go:build !race

package scan_test

const poolsKeepBuffers = true
