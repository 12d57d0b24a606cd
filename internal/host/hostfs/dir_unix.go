//go:build unix

package hostfs

import (
	"errors"
	"io"
	"time"

	"golang.org/x/sys/unix"

	"flashck/internal/tree"
)

var (
	fullErrors  = []error{unix.ENOSPC, unix.EDQUOT}
	fatalErrors = []error{unix.EROFS, unix.EIO, unix.EMFILE, unix.ENFILE}
)

// Legal is the form of a valid name to try first.
func Legal(name string) string { return name }

// File is an open file. It bypasses os.File, which costs several system calls more for each.
type File struct{ fd int }

// Dir is an open directory.
type Dir struct {
	File
	path string // for the few calls that cannot start from a descriptor
}

// retry repeats a call that a signal interrupted, as happens on FUSE and network filesystems.
func retry(call func() error) error {
	for {
		if err := call(); err != unix.EINTR { //nolint:errorlint // a bare errno
			return err
		}
	}
}

func openAt(dir int, name string, flags int, perm tree.Mode) (f File, err error) {
	err = retry(func() error {
		f.fd, err = unix.Openat(dir, name, flags|unix.O_CLOEXEC, uint32(perm))
		return err
	})
	return f, err
}

// Open opens the directory at a path of the user's choice.
func Open(path string) (Dir, error) {
	f, err := openAt(unix.AT_FDCWD, path, unix.O_RDONLY|unix.O_DIRECTORY, 0)
	return Dir{f, path}, err
}

// Sub opens a subdirectory.
func (d Dir) Sub(name string) (Dir, error) {
	f, err := openAt(d.fd, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	return Dir{f, d.Path(name)}, err
}

// Path is that of an entry.
func (d Dir) Path(name string) string { return d.path + "/" + name }

// Create makes a new regular file.
func (d Dir) Create(name string, perm tree.Mode) (File, error) {
	return openAt(d.fd, name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL|unix.O_NOFOLLOW, perm)
}

// Mkdir makes a new directory.
func (d Dir) Mkdir(name string, perm tree.Mode) error {
	return retry(func() error { return unix.Mkdirat(d.fd, name, uint32(perm)) })
}

// Symlink makes a new symlink.
func (d Dir) Symlink(name, target string) error {
	return retry(func() error { return unix.Symlinkat(target, d.fd, name) })
}

// Mknod makes a new device, FIFO or socket that only its owner may use.
func (d Dir) Mknod(name string, kind tree.Mode, device tree.Device) error {
	err := retry(func() error { return d.mknod(name, uint32(kind|0o600), device) })
	if errors.Is(err, unix.EIO) { // exFAT over FUSE has made a regular file instead
		_ = d.Remove(name)
		return errors.ErrUnsupported
	}
	return err
}

// Link gives a new name to an entry of another directory.
func (d Dir) Link(name string, from Dir, old string) error {
	return retry(func() error { return unix.Linkat(from.fd, old, d.fd, name, 0) })
}

// Remove unlinks anything but a directory.
func (d Dir) Remove(name string) error {
	return retry(func() error { return unix.Unlinkat(d.fd, name, 0) })
}

// Lstat describes an entry.
func (d Dir) Lstat(name string) (Status, error) {
	var st unix.Stat_t
	err := retry(func() error { return unix.Fstatat(d.fd, name, &st, unix.AT_SYMLINK_NOFOLLOW) })
	return Status{tree.Mode(st.Mode), st.Uid, st.Gid}, err
}

// SetTimes sets those of an entry, or with "." those of the directory.
func (d Dir) SetTimes(name string, atime, mtime time.Time) error {
	modified, err := unix.TimeToTimespec(mtime)
	if err != nil {
		return err
	}
	accessed, err := unix.TimeToTimespec(atime)
	if err != nil {
		accessed = modified
	}
	times := []unix.Timespec{accessed, modified}
	return retry(func() error { return unix.UtimesNanoAt(d.fd, name, times, unix.AT_SYMLINK_NOFOLLOW) })
}

// Reclaim readies a directory that was there before for new files: it lets its owner write, and
// hands down no ACL.
func (d Dir) Reclaim() {
	_ = unix.Fremovexattr(d.fd, "system.posix_acl_default")
	_ = d.Chmod(0o700)
}

// Entry gives the attributes of an entry that is not open.
func (d Dir) Entry(name string) Attributes { return entry{d, name} }

type entry struct {
	dir  Dir
	name string
}

func (e entry) Chown(uid, gid uint32) error {
	return unix.Fchownat(e.dir.fd, e.name, int(uid), int(gid), unix.AT_SYMLINK_NOFOLLOW)
}

func (e entry) Chmod(perm tree.Mode) error {
	err := unix.Fchmodat(e.dir.fd, e.name, uint32(perm), unix.AT_SYMLINK_NOFOLLOW)
	if err == nil {
		return nil
	}
	// Linux has taken that flag only since 6.6.
	if status, statErr := e.dir.Lstat(e.name); statErr != nil || status.Mode.Type() == tree.Symlink {
		return err
	}
	return unix.Fchmodat(e.dir.fd, e.name, uint32(perm), 0)
}

func (e entry) SetXattr(x tree.Xattr) error {
	return unix.Lsetxattr(e.dir.Path(e.name), x.Name, x.Value, 0)
}

// WriteAt writes all of p.
func (f File) WriteAt(p []byte, off int64) error {
	for len(p) > 0 {
		n, err := unix.Pwrite(f.fd, p, off)
		switch {
		case err == unix.EINTR:
			continue
		case err != nil:
			return err
		case n == 0:
			return io.ErrShortWrite
		}
		p, off = p[n:], off+int64(n)
	}
	return nil
}

// Truncate sets the size.
func (f File) Truncate(size int64) error {
	return retry(func() error { return unix.Ftruncate(f.fd, size) })
}

// Chown sets the owner.
func (f File) Chown(uid, gid uint32) error { return unix.Fchown(f.fd, int(uid), int(gid)) }

// Chmod sets the permissions.
func (f File) Chmod(perm tree.Mode) error { return unix.Fchmod(f.fd, uint32(perm)) }

// SetXattr sets an extended attribute.
func (f File) SetXattr(x tree.Xattr) error { return unix.Fsetxattr(f.fd, x.Name, x.Value, 0) }

// Close may report a write that failed late.
func (f File) Close() error { return unix.Close(f.fd) }
