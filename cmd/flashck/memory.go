package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Go lets the heap double between collections: too often for a small image, and too much for a
// large one. Here it grows by headroom as far as smallHeap, and always by at least leastPercent.
const (
	headroom     = 8 << 20
	smallHeap    = 42 << 20
	leastPercent = 10
	mostPercent  = 300
)

// paceCollector sets the next goal, now and after each collection, unless the user has set GOGC.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	live := max(int64(sample[0].Value.Uint64()), 1)
	percent := 100 * min(headroom, smallHeap-live) / live
	debug.SetGCPercent(int(min(max(percent, leastPercent), mostPercent)))
	runtime.AddCleanup(new(*byte), func(struct{}) { paceCollector() }, struct{}{})
}
