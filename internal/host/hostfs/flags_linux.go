package hostfs

import (
	"golang.org/x/sys/unix"

	"flashck/internal/tree"
)

// hostFlags are Linux's bits for the flags of a tree.
var hostFlags = map[tree.Flags]uint32{tree.Sync: 0x8, tree.Immutable: 0x10, tree.Append: 0x20, tree.DirSync: 0x10000}

// AddFlags sets flags as chattr(1) does.
func (f File) AddFlags(flags tree.Flags) error {
	bits, err := unix.IoctlGetUint32(f.fd, unix.FS_IOC_GETFLAGS)
	if err != nil {
		return err
	}
	for flag, bit := range hostFlags {
		if flags&flag != 0 {
			bits |= bit
		}
	}
	return unix.IoctlSetPointerInt(f.fd, unix.FS_IOC_SETFLAGS, int(bits))
}

// flagsAt gives those of a regular file or a directory. Not every filesystem has them.
func flagsAt(path string) (flags tree.Flags) {
	f, err := openAt(unix.AT_FDCWD, path, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0)
	if err != nil {
		return 0
	}
	defer f.Close()
	bits, _ := unix.IoctlGetUint32(f.fd, unix.FS_IOC_GETFLAGS)
	for flag, bit := range hostFlags {
		if bits&bit != 0 {
			flags |= flag
		}
	}
	return flags
}
