package journal

import (
	"errors"
	"fmt"
	"os"
)

// Lock keeps other repairs, and undo, away from a dump. It is held from before the dump is read
// for a plan until the plan is written.
type Lock struct {
	Path string

	file  *os.File
	taken os.FileInfo
}

// TakeLock does not wait for another holder. It needs only the right to read the dump.
func TakeLock(path string) (*Lock, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot open the dump: %w", err)
	}
	if isLocked(file) {
		file.Close()
		return nil, fmt.Errorf("another program is writing %s; wait for it to end", path)
	}
	info, err := file.Stat()
	if err != nil {
		file.Close()
		return nil, err
	}
	return &Lock{path, file, info}, nil
}

// Close gives the lock up.
func (l *Lock) Close() error { return l.file.Close() }

var errChangedMeanwhile = errors.New("another program changed the dump while it was being checked; nothing was written, so run the repair again")

// changed reports whether a program that ignores the lock has replaced the file or written to it.
func (l *Lock) changed() bool {
	now, err := os.Stat(l.Path)
	if err != nil || !os.SameFile(now, l.taken) {
		return true
	}
	return now.Mode().IsRegular() && !now.ModTime().Equal(l.taken.ModTime())
}
