package parallel

import (
	"fmt"
	"path"
	"runtime"
	"runtime/debug"
	"strings"
)

// Panic is a panic that keeps the stack of the goroutine in which it began.
type Panic struct {
	Cause any
	Site  string // as "ubi/device.go:61"
	Stack []byte
}

// Error is what the runtime prints if nothing recovers p.
func (p *Panic) Error() string { return fmt.Sprintf("%v\n\nin a worker, %s", p.Cause, p.Stack) }

// Caught describes what recover returned. The deferred function itself must call it, as the stack is gone after that.
func Caught(cause any) *Panic {
	if passedOn, ok := cause.(*Panic); ok {
		return passedOn
	}
	return &Panic{Cause: cause, Site: panicSite(), Stack: debug.Stack()}
}

// panicSite is the first frame below the runtime's own.
func panicSite() string {
	const ownFrames = 4 // runtime.Callers, panicSite, Caught and the deferred function
	callers := make([]uintptr, 16)
	frames := runtime.CallersFrames(callers[:runtime.Callers(ownFrames, callers)])
	for {
		frame, more := frames.Next()
		if !strings.HasPrefix(frame.Function, "runtime.") || !more {
			return fmt.Sprintf("%s/%s:%d", path.Base(path.Dir(frame.File)), path.Base(frame.File), frame.Line)
		}
	}
}
