package hostfs

import (
	"golang.org/x/sys/unix"

	"flashck/internal/tree"
)

func (d Dir) mknod(name string, mode uint32, device tree.Device) error {
	return unix.Mknodat(d.fd, name, mode, int(device.Encode()))
}
