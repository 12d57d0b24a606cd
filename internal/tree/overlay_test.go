package tree_test

import (
	"testing"

	"flashck/internal/container/tarball"
	"flashck/internal/host/spool"
	"flashck/internal/output/diff"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func TestOverlayGivesWhatLinuxShowed(t *testing.T) {
	layers, err := tarball.Open(region.Bytes(baseimage.Load(t, "overlay-layers")), &spool.Budget{})
	if err != nil {
		t.Fatal(err)
	}
	folder := func(name string) tree.Tree {
		v, err := tree.Lookup(layers, name)
		if err != nil {
			t.Fatal(err)
		}
		return diff.Below(layers, v)
	}
	merged, err := tree.Overlay(folder("root"), folder("data"), "upper")
	if err != nil {
		t.Fatal(err)
	}
	treetest.Equal(t, merged, treetest.List(folder("merged")))
	for name, want := range map[string]bool{"/etc/shadow": true, "/usr/share/hidden": true, "/bin/busybox": false, "/bin/sh": false} {
		if merged.Covers(name) != want {
			t.Errorf("Covers(%s) is not %v", name, want)
		}
	}
}

func TestOverlayKeepsDoubtsAndNamelessFiles(t *testing.T) {
	lower, root := treetest.New()
	root.Dir("etc").Doubt = "entries are lost"
	root.Dir("lost+found")
	root.File("old", "x")
	upper, top := treetest.New()
	top.Dir("lost+found").File("#7", "settings")
	changes := top.Dir("upper")
	changes.Dir("etc")
	changes.Symlink("old", "(overlay-whiteout)").Xattrs = []tree.Xattr{{Name: "trusted.overlay.whiteout", Value: []byte("y")}}
	changes.File("hollow", "\x00").Xattrs = []tree.Xattr{{Name: "trusted.overlay.metacopy"}}
	merged, err := tree.Overlay(lower, upper, "upper")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"etc", "hollow"} {
		if v, err := tree.Lookup(merged, name); err != nil || v.Inode.Doubt == "" {
			t.Errorf("%s is not in doubt: %v", name, err)
		}
	}
	if _, err := tree.Lookup(merged, "lost+found~2/#7"); err != nil {
		t.Error(err)
	}
	if _, err := tree.Lookup(merged, "old"); err == nil {
		t.Error("a deleted file shows")
	}
}
