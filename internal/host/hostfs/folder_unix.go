//go:build unix

package hostfs

import (
	"errors"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"flashck/internal/tree"
)

func describe(path string) (tree.Inode, identity, error) {
	var st unix.Stat_t
	if err := retry(func() error { return unix.Lstat(path, &st) }); err != nil {
		return tree.Inode{Mode: tree.Regular}, identity{}, err
	}
	device, number := uint64(st.Dev), uint64(st.Rdev) //nolint:unconvert // narrower on some systems
	inode := tree.Inode{
		Mode: tree.Mode(st.Mode), UID: st.Uid, GID: st.Gid, Links: uint32(min(uint64(st.Nlink), math.MaxUint32)), Size: st.Size, //nolint:unconvert // as above
		Atime: time.Unix(st.Atim.Unix()), Mtime: time.Unix(st.Mtim.Unix()), Ctime: time.Unix(st.Ctim.Unix()),
		Device: tree.Device{Major: unix.Major(number), Minor: unix.Minor(number)},
	}
	names, _ := sized(func(buffer []byte) (int, error) { return unix.Llistxattr(path, buffer) }) // not every filesystem has them
	for _, name := range slices.Sorted(strings.FieldsFuncSeq(string(names), func(r rune) bool { return r == 0 })) {
		value, err := sized(func(buffer []byte) (int, error) { return unix.Lgetxattr(path, name, buffer) })
		if err != nil {
			return inode, identity{device, st.Ino}, err
		}
		inode.Xattrs = append(inode.Xattrs, tree.Xattr{Name: name, Value: value})
	}
	return inode, identity{device, st.Ino}, nil
}

// sized makes a call that gives the size of its answer when it has no buffer.
func sized(call func(buffer []byte) (int, error)) ([]byte, error) {
	size, err := call(nil)
	if err != nil || size == 0 {
		return nil, err
	}
	buffer := make([]byte, size)
	size, err = call(buffer)
	return buffer[:max(size, 0)], err
}

// nextData skips the hole at off, if there is one.
func nextData(file *os.File, off int64) int64 {
	next, err := file.Seek(off, unix.SEEK_DATA)
	switch {
	case errors.Is(err, unix.ENXIO):
		return math.MaxInt64
	case err != nil:
		return off
	}
	return next
}
