// Package parallel spreads work over all cores.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Each calls work for every index below n, on all cores, and returns when all are done.
func Each(n int, work func(i int)) {
	Workers(n, func() func(int) { return work })
}

// Workers is Each for work that needs buffers: every worker calls start once for its own function.
// A panic in a worker is raised again in the caller, as a *Panic, where the program's one guard catches it.
func Workers(n int, start func() func(i int)) {
	var (
		next    atomic.Int64
		failure atomic.Pointer[Panic]
		group   sync.WaitGroup
	)
	for range min(n, runtime.GOMAXPROCS(0)) {
		group.Go(func() {
			defer func() {
				if cause := recover(); cause != nil {
					failure.CompareAndSwap(nil, Caught(cause))
				}
			}()
			work := start()
			for i := next.Add(1) - 1; i < int64(n) && failure.Load() == nil; i = next.Add(1) - 1 {
				work(int(i))
			}
		})
	}
	group.Wait()
	if first := failure.Load(); first != nil {
		panic(first)
	}
}
