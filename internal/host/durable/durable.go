// Package durable writes a file so that its name never leads to less than the whole of it, even
// after a power cut: it writes a draft, syncs it, renames it, and syncs the directory.
package durable

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"flashck/internal/display"
	"flashck/internal/host/hostfs"
)

// Disk is every change that is made to the host's files, so that a test can fail each one.
type Disk interface {
	Open(path string, flag int) (File, error)
	Rename(from, to string) error
	Remove(path string) error
}

// File is an open file of a Disk.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Seeker
	io.Closer
	Truncate(size int64) error
	Sync() error
}

// Host is the real Disk.
type Host struct {
	// Perm is that of new files, before the umask. Zero means for their owner alone.
	Perm fs.FileMode
}

// Open is os.OpenFile.
func (h Host) Open(path string, flag int) (File, error) {
	return os.OpenFile(path, flag, cmp.Or(h.Perm, 0o600))
}

// Remove deletes a file.
func (Host) Remove(path string) error { return os.Remove(path) }

// Rename makes the new name durable, where the host can sync a directory.
func (Host) Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(to)); err == nil {
		_ = dir.Sync()
		return dir.Close()
	}
	return nil
}

// ErrCreate means that the draft could not be made, so nothing was written.
var ErrCreate = errors.New("cannot create")

// WriteFile makes or replaces the file at path with what fill writes. It gives no more permissions than the old one had.
func WriteFile(path string, fill func(io.Writer) error) error {
	host := Host{Perm: 0o666}
	if old, err := os.Lstat(path); err == nil && old.Mode().IsRegular() {
		host.Perm = old.Mode().Perm()
	}
	return WriteThrough(host, draftOf(path), path, fill)
}

// draftOf fits beside the longest name. It does not go by the process ID, which in a container is
// also that of the run that was killed and left its draft.
func draftOf(path string) string {
	const longestStem, randomLetters = 200, 8
	dir, name := filepath.Split(path)
	stem := strings.ToValidUTF8(name[:min(len(name), longestStem)], "")
	return dir + stem + "." + rand.Text()[:randomLetters] + ".partial"
}

// WriteThrough is WriteFile on any disk, by way of a draft that must not exist. A failure leaves no draft.
func WriteThrough(disk Disk, draft, path string, fill func(io.Writer) error) error {
	f, err := disk.Open(draft, os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return fmt.Errorf("%w %s: %w", ErrCreate, display.Text(path), hostfs.Cause(err))
	}
	err = fill(io.NewOffsetWriter(f, 0))
	if err == nil {
		err = f.Sync()
	}
	err = cmp.Or(err, f.Close())
	if err == nil {
		err = disk.Rename(draft, path)
	}
	if err != nil {
		_ = disk.Remove(draft)
	}
	return err
}
