//go:build unix

package journal

import (
	"errors"
	"os"
	"syscall"
)

// isLocked takes the file's lock, and reports whether another process holds it.
func isLocked(f *os.File) bool {
	return errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
