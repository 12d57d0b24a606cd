//go:build unix

package hostfs

import (
	"errors"
	"os"
	"testing"
	"time"

	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func TestADirFollowsNoSymlink(t *testing.T) {
	inside, outside := t.TempDir(), t.TempDir()
	dir, err := Open(inside)
	if err = errors.Join(err, dir.Symlink("folder", outside), dir.Symlink("absent", outside+"/new")); err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	list := func() string {
		files, err := Folder(outside)
		if err != nil {
			t.Fatal(err)
		}
		return treetest.List(files).String()
	}
	before := list()
	_, subErr := dir.Sub("folder")
	_, createErr := dir.Create("absent", 0o600)
	for i, err := range []error{subErr, createErr, dir.Mkdir("absent", 0o700), dir.Mknod("absent", tree.FIFO, tree.Device{})} {
		if err == nil {
			t.Errorf("call %d went through a symlink", i)
		}
	}
	link := dir.Entry("folder")
	_ = errors.Join(link.Chmod(0o711), link.Chown(1, 1), link.SetXattr(tree.Xattr{Name: "user.x"}), dir.SetTimes("folder", time.Unix(1, 0), time.Unix(1, 0)))
	if after := list(); after != before {
		t.Errorf("the target was\n%s and is\n%s", before, after)
	}
}

func TestAFolderSaysWhatItCannotRead(t *testing.T) {
	path := t.TempDir()
	if err := errors.Join(os.WriteFile(path+"/a", []byte("shrinks"), 0o600), os.WriteFile(path+"/b", []byte("goes"), 0o600)); err != nil {
		t.Fatal(err)
	}
	files, err := Folder(path)
	if err = errors.Join(err, os.Truncate(path+"/a", 2), os.Remove(path+"/b")); err != nil {
		t.Fatal(err)
	}
	if got := treetest.List(files); got["a"].Trouble != "5 B of 7 B lost" || got["b"].Trouble != "4 B of 4 B lost" {
		t.Errorf("got %q and %q", got["a"].Trouble, got["b"].Trouble)
	}
}
