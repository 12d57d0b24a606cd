package source

import (
	"errors"
	"os"
	"syscall"
)

// OpenUntouched opens a file for reading, and leaves its access time alone. Linux allows that only to its owner and to root.
func OpenUntouched(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NOATIME, 0)
	if errors.Is(err, syscall.EPERM) {
		return os.Open(path)
	}
	return file, err
}
