package hostfs

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/windows"

	"flashck/internal/tree"
)

var (
	fullErrors  = []error{windows.ERROR_DISK_FULL, windows.ERROR_HANDLE_DISK_FULL, windows.ERROR_DISK_QUOTA_EXCEEDED}
	fatalErrors = []error{windows.ERROR_WRITE_PROTECT, windows.ERROR_NOT_READY}
)

// Legal is the form of a valid name to try first. Windows would not refuse "a\b" or "a:b", but
// write somewhere else.
func Legal(name string) string { return Portable(name) }

// noAttributes stands for the POSIX attributes that Windows does not keep.
type noAttributes struct{}

func (noAttributes) Chown(_, _ uint32) error   { return errors.ErrUnsupported }
func (noAttributes) Chmod(tree.Mode) error     { return errors.ErrUnsupported }
func (noAttributes) SetXattr(tree.Xattr) error { return errors.ErrUnsupported }

// File is an open file.
type File struct {
	noAttributes
	file *os.File
}

// Dir is a directory, reached through no symlink.
type Dir struct {
	noAttributes
	path string
}

// Open opens the directory at a path of the user's choice.
func Open(path string) (Dir, error) {
	path, err := filepath.Abs(path)
	return Dir{path: path}, err
}

// Sub opens a subdirectory.
func (d Dir) Sub(name string) (Dir, error) {
	status, err := d.Lstat(name)
	if err == nil && !status.Mode.IsDir() {
		err = windows.ERROR_DIRECTORY
	}
	return Dir{path: d.Path(name)}, err
}

// Path is that of an entry.
func (d Dir) Path(name string) string { return filepath.Join(d.path, name) }

// taken gives every failure to create the same error if the name is in use.
func (d Dir) taken(name string, err error) error {
	if err == nil {
		return nil
	}
	if _, statErr := d.Lstat(name); statErr == nil {
		return fs.ErrExist
	}
	return Cause(err)
}

// Create makes a new regular file.
func (d Dir) Create(name string, _ tree.Mode) (File, error) {
	f, err := os.OpenFile(d.Path(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	return File{file: f}, d.taken(name, err)
}

// Mkdir makes a new directory.
func (d Dir) Mkdir(name string, _ tree.Mode) error {
	return d.taken(name, os.Mkdir(d.Path(name), 0o777))
}

// Symlink makes a new symlink. It bypasses os.Symlink, which opens the target: one on a network share too.
func (d Dir) Symlink(name, target string) error {
	const allowUnprivileged = 2
	from, fromErr := windows.UTF16PtrFromString(d.Path(name))
	to, toErr := windows.UTF16PtrFromString(filepath.FromSlash(target))
	if err := errors.Join(fromErr, toErr); err != nil {
		return err
	}
	return d.taken(name, windows.CreateSymbolicLink(from, to, allowUnprivileged))
}

// Mknod always fails.
func (Dir) Mknod(string, tree.Mode, tree.Device) error { return errors.ErrUnsupported }

// Link gives a new name to a regular file of another directory.
func (d Dir) Link(name string, from Dir, old string) error {
	if status, err := from.Lstat(old); err != nil || status.Mode.Type() != tree.Regular {
		return errors.ErrUnsupported
	}
	return d.taken(name, os.Link(from.Path(old), d.Path(name)))
}

// Remove unlinks an entry.
func (d Dir) Remove(name string) error { return Cause(os.Remove(d.Path(name))) }

// Lstat gives the type of an entry.
func (d Dir) Lstat(name string) (Status, error) {
	info, err := os.Lstat(d.Path(name))
	if err != nil {
		return Status{}, Cause(err)
	}
	return Status{Mode: typeOf(info)}, nil
}

// typeOf takes a junction, like any other reparse point, for a symlink.
func typeOf(info fs.FileInfo) tree.Mode {
	switch info.Mode().Type() {
	case 0:
		return tree.Regular
	case fs.ModeDir:
		return tree.Directory
	}
	return tree.Symlink
}

// SetTimes sets those of an entry that is no symlink, or with "." those of the directory.
func (d Dir) SetTimes(name string, atime, mtime time.Time) error {
	if status, err := d.Lstat(name); err != nil || status.Mode.Type() == tree.Symlink {
		return errors.ErrUnsupported
	}
	return os.Chtimes(d.Path(name), atime, mtime)
}

// Reclaim has nothing to do.
func (Dir) Reclaim() {}

// Entry gives the attributes of an entry that is not open.
func (Dir) Entry(string) Attributes { return noAttributes{} }

// Close has nothing to release.
func (Dir) Close() error { return nil }

// WriteAt writes all of p.
func (f File) WriteAt(p []byte, off int64) error {
	_, err := f.file.WriteAt(p, off)
	return Cause(err)
}

// Truncate sets the size.
func (f File) Truncate(size int64) error { return Cause(f.file.Truncate(size)) }

// Close may report a write that failed late.
func (f File) Close() error { return Cause(f.file.Close()) }
