package mount

import (
	"os/exec"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	// An image's devices and set-id programs must give nobody any rights.
	mountFlags = unix.MS_RDONLY | unix.MS_NOSUID | unix.MS_NODEV
	noKey      = fuse.Status(unix.ENOKEY)
)

// detach unmounts a directory that is in use.
func detach(dir string) error {
	err := unix.Unmount(dir, unix.MNT_DETACH)
	for _, helper := range []string{"fusermount3", "fusermount"} {
		if err != nil {
			err = exec.Command(helper, "-uz", dir).Run()
		}
	}
	return err
}
