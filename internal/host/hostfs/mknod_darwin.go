package hostfs

import (
	"golang.org/x/sys/unix"

	"flashck/internal/tree"
)

func (d Dir) mknod(name string, mode uint32, device tree.Device) error {
	if tree.Mode(mode).Type() == tree.FIFO {
		return unix.Mkfifo(d.Path(name), uint32(tree.Mode(mode).Perm()))
	}
	return unix.Mknod(d.Path(name), mode, int(unix.Mkdev(device.Major, device.Minor)))
}
