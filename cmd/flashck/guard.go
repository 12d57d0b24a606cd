package main

import (
	"fmt"
	"os"

	"flashck/internal/parallel"
)

// guard turns a panic into an error. Left alone it would exit 2, which to fsck(8) means "reboot".
// With GOTRACEBACK set it stands aside, so that whoever hunts the bug gets the stack.
func guard(work func() error) (err error) {
	if os.Getenv("GOTRACEBACK") != "" {
		return work()
	}
	defer func() {
		if cause := recover(); cause != nil {
			caught := parallel.Caught(cause)
			err = fmt.Errorf("internal error at %s: %v; this is a bug in flashck %s, so please report it (GOTRACEBACK=all shows more)",
				caught.Site, caught.Cause, version)
		}
	}()
	return work()
}
