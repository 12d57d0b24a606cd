package main

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"flashck/internal/parallel"
)

func TestAPanicIsPlacedWhereItHappened(t *testing.T) {
	t.Setenv("GOTRACEBACK", "")
	var site string
	crash := func(i int) {
		_, _, line, _ := runtime.Caller(0)
		site = fmt.Sprintf("flashck/guard_test.go:%d: runtime error: index out of range [0] with length 0; this is a bug", line+2)
		_ = []int{}[i]
	}
	for name, work := range map[string]func(){
		"directly":             func() { crash(0) },
		"in a worker":          func() { parallel.Each(1, crash) },
		"in a worker's worker": func() { parallel.Each(1, func(int) { parallel.Each(1, crash) }) },
	} {
		err := guard(func() error { work(); return nil })
		if err == nil || !strings.Contains(err.Error(), site) {
			t.Errorf("%s: got %v, want %s", name, err, site)
		}
	}
}
