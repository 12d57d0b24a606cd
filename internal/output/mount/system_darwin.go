package mount

import (
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	mountFlags = 0 // macFUSE's own helper mounts
	noKey      = fuse.EACCES
)

// detach unmounts a directory that is in use.
func detach(dir string) error { return unix.Unmount(dir, unix.MNT_FORCE) }
