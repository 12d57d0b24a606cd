package parallel

import (
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
)

func TestEachIndexIsWorkedOnce(t *testing.T) {
	for _, n := range []int{0, 1, 1000} {
		var started atomic.Int32
		counts := make([]int, n)
		Workers(n, func() func(int) {
			started.Add(1)
			return func(i int) { counts[i]++ }
		})
		if !slices.Equal(counts, slices.Repeat([]int{1}, n)) || int(started.Load()) != min(n, runtime.GOMAXPROCS(0)) {
			t.Errorf("%d workers gave %v", started.Load(), counts)
		}
	}
}

func TestAPanicReachesTheCallerWithItsStack(t *testing.T) {
	defer func() {
		if cause, ok := recover().(*Panic); !ok || cause.Cause != "at 7" || !strings.Contains(cause.Error(), "parallel.failAtSeven(") {
			t.Errorf("recovered %v", cause)
		}
	}()
	Each(100, failAtSeven)
}

func failAtSeven(i int) {
	if i == 7 {
		panic("at 7")
	}
}
