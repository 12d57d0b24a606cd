//go:build unix

package mount

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/hanwen/go-fuse/v2/fuse"

	"flashck/internal/display"
	"flashck/internal/host/hostfs"
	"flashck/internal/tree"
)

// Serve mounts t on dir, and returns when it is unmounted, which the end of ctx also brings about.
func Serve(ctx context.Context, t tree.Tree, dir string, options Options) error {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	if info, err := os.Stat(dir); err != nil {
		return fmt.Errorf("cannot mount on %s: %w; make the directory first", display.Name(dir), hostfs.Cause(err))
	} else if !info.IsDir() {
		return fmt.Errorf("cannot mount on %s, which is not a directory", display.Name(dir))
	}
	server, err := fuse.NewServer(newFilesystem(t, options.Damaged), dir, fuseOptions(options))
	if err != nil {
		return fmt.Errorf("cannot mount on %s: %s; mount needs /dev/fuse, and root or the fuse3 package, while `flashck extract` needs neither",
			display.Name(dir), strings.TrimSpace(err.Error()))
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		server.Serve()
	}()
	if err = server.WaitMount(); err == nil {
		options.Ready()
		select {
		case <-ended:
			return nil
		case <-ctx.Done():
		}
	}
	if server.Unmount() != nil && detach(dir) != nil {
		return fmt.Errorf("%s is still in use; leave it, and run umount on it", display.Name(dir))
	}
	return err
}

func fuseOptions(options Options) *fuse.MountOptions {
	o := &fuse.MountOptions{
		Name: "flashck", FsName: strings.ReplaceAll(options.Source, ",", "_"), Options: []string{"ro"},
		AllowOther: options.AllowOther, DirectMount: true, DirectMountFlags: mountFlags, DisableReadDirPlus: true,
		Logger: log.New(io.Discard, "", 0),
		PanicHandler: func(cause any) fuse.Status {
			options.Damaged("/", fmt.Sprint("a request failed on a bug in flashck: ", cause))
			return fuse.EIO
		},
	}
	if options.AllowOther {
		o.Options = append(o.Options, "default_permissions")
	}
	return o
}
