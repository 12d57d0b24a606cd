package mount

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/hanwen/go-fuse/v2/fuse"

	"flashck/internal/host/hostfs"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

// mounted serves a tree until stop is called, and skips the test where FUSE cannot be used.
func mounted(t *testing.T, files tree.Tree) (dir string, stop func()) {
	dir = t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	ready, ended := make(chan struct{}), make(chan error, 1)
	go func() {
		ended <- Serve(ctx, files, dir, Options{Source: "test", Ready: func() { close(ready) }, Damaged: func(_, _ string) {}})
	}()
	select {
	case err := <-ended:
		cancel()
		t.Skip(err)
	case <-ready:
	}
	return dir, func() {
		cancel()
		err := <-ended
		if left, _ := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("still mounted: %v", err)
		}
	}
}

func TestTheKernelSeesTheTree(t *testing.T) {
	files, root := treetest.Sample()
	many := root.Dir("many")
	for i := range 300 { // more than one answer holds
		many.Add(fmt.Sprintf("%0100d", i), tree.Socket)
	}
	dir, stop := mounted(t, files)
	defer stop()
	seen, err := hostfs.Folder(dir)
	if err != nil {
		t.Fatal(err)
	}
	if lines := treetest.List(seen).Differences(treetest.List(files)); lines != nil {
		t.Error(strings.Join(lines, "\n"))
	}
	if err := os.WriteFile(dir+"/new", nil, 0o600); !errors.Is(err, syscall.EROFS) {
		t.Errorf("a write gave %v", err)
	}
}

func TestOnlyTheLostRangeFailsToRead(t *testing.T) {
	files, root := treetest.New()
	root.Damaged("damaged")
	dir, stop := mounted(t, files)
	defer stop()
	file, err := os.Open(dir + "/damaged")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if content, err := io.ReadAll(file); len(content) != tree.PageSize || !errors.Is(err, syscall.EIO) {
		t.Errorf("read %d bytes, and then %v", len(content), err)
	}
	last := make([]byte, 3)
	if _, err := file.ReadAt(last, 2*tree.PageSize); string(last) != "xxx" {
		t.Errorf("past the lost range: %q, %v", last, err)
	}
}

func TestAMountInUseIsStillRemoved(t *testing.T) {
	dir, stop := mounted(t, tree.Placeholder(""))
	held, err := os.Open(dir)
	if stop(); err != nil {
		t.Fatal(err)
	}
	held.Close()
}

// This one needs no FUSE.
func TestRequestsForWhatIsDamagedOrLocked(t *testing.T) {
	files, root := treetest.New()
	root.Damaged("a/b")
	root.Dir("home").Locked = true
	var warned []string
	f := newFilesystem(files, func(path, _ string) { warned = append(warned, path) })
	lookup := func(dir uint64, name string) (fuse.InHeader, fuse.Status) {
		var out fuse.EntryOut
		status := f.Lookup(nil, &fuse.InHeader{NodeId: dir}, name, &out)
		return fuse.InHeader{NodeId: out.NodeId}, status
	}
	damaged, found := lookup(fuse.FUSE_ROOT_ID, "a%2Fb")
	home, _ := lookup(fuse.FUSE_ROOT_ID, "home")
	_, absent := lookup(fuse.FUSE_ROOT_ID, "absent")
	_, locked := lookup(home.NodeId, "me")
	got := []fuse.Status{found, absent, locked}
	for _, off := range []uint64{0, tree.PageSize - 1, tree.PageSize, 1 << 40} {
		_, status := f.Read(nil, &fuse.ReadIn{InHeader: damaged, Offset: off, Size: 2}, make([]byte, 2))
		got = append(got, status)
	}
	if !slices.Equal(got, []fuse.Status{fuse.OK, fuse.ENOENT, noKey, fuse.OK, fuse.EIO, fuse.EIO, fuse.OK}) || !slices.Equal(warned, []string{"/a%2Fb"}) {
		t.Errorf("got %v, with warnings for %q", got, warned)
	}
}
