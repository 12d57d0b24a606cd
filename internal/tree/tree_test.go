package tree_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func flaw(start, end int64, kind tree.FlawKind) tree.Flaw {
	return tree.Flaw{Span: region.Span{Start: start, End: end}, Kind: kind}
}

func paths(t tree.Tree) string {
	var all []string
	for v := range tree.Walk(t, tree.Top(t)) {
		all = append(all, v.PlainPath())
	}
	return strings.Join(all, " ")
}

func rootfs() tree.Tree {
	files, root := treetest.New()
	etc := root.Dir("etc")
	etc.File("passwd", "root")
	etc.File("shadow", "!")
	etc.Symlink("absolute", "/etc/passwd")
	root.Symlink("up", "../../etc")
	root.Symlink("loop", "loop")
	root.Dir("home").Locked = true
	return files
}

func TestWalkEndsOnLoopsAndAtTheDepthLimit(t *testing.T) {
	files, dir := treetest.New()
	dir.Link("again", dir)
	for range tree.MaxDepth + 5 {
		dir = dir.Dir("d")
	}
	var barred []int
	for v := range tree.Walk(files, tree.Top(files)) {
		if v.Barred != "" {
			barred = append(barred, strings.Count(v.Path(), "/"))
		}
	}
	if !slices.Equal(barred, []int{1, tree.MaxDepth}) {
		t.Errorf("barred at depths %v", barred)
	}
}

func TestPlainNamesLeaveSoundNamesToTheirOwners(t *testing.T) {
	var entries []tree.Entry
	for _, name := range []string{"", "..", "/x\x00", "a", "a", "a", "a~2", "b/c", "b%2Fc"} {
		entries = append(entries, tree.Entry{Name: name})
	}
	want := []string{"unnamed", "%2E%2E", "%2Fx%00", "a", "a~3", "a~4", "a~2", "b%2Fc~2", "b%2Fc"}
	if got := tree.PlainNames(entries); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestSymlinksResolveInsideTheirVolume(t *testing.T) {
	files := tree.Join([]tree.Part{{Name: "a", Tree: rootfs()}, {Name: "etc", Tree: rootfs()}})
	for path, want := range map[string]string{
		"a/etc/absolute": "/a/etc/passwd", "/a/up/./shadow": "/a/etc/shadow", "a/../etc": "/etc", "../..": "/", "a/etc/": "/a/etc",
	} {
		if v, err := tree.Resolve(files, path); err != nil || v.Path() != want {
			t.Errorf("%s does not lead to %s: %v", path, want, err)
		}
	}
	for path, want := range map[string]error{
		"a/loop": tree.ErrLoop, "a/etc/passwd/x": tree.ErrNotDir, "a/home/me": tree.ErrLocked, "a/none": tree.ErrNotFound,
	} {
		if _, err := tree.Resolve(files, path); !errors.Is(err, want) {
			t.Errorf("%s gives %v", path, err)
		}
	}
	if v, err := tree.Lookup(files, "a/loop"); err != nil || v.Inode.Target != "loop" {
		t.Errorf("Lookup follows the last symlink: %v", err)
	}
}

func TestPrune(t *testing.T) {
	for chosen, want := range map[string]string{
		"etc/shadow up":        "/ /etc /etc/shadow /up",
		"up/passwd etc/passwd": "/ /etc /etc/passwd",
		"etc/shadow etc":       "/ /etc /etc/absolute /etc/passwd /etc/shadow",
		"etc/shadow /":         paths(rootfs()),
	} {
		if got, err := tree.Prune(rootfs(), strings.Fields(chosen)); err != nil || paths(got) != want {
			t.Errorf("%s keeps %s: %v", chosen, paths(got), err)
		}
	}
}

// highIDs uses the top bits of an ID, as EROFS does.
type highIDs struct{ tree.Tree }

func (h highIDs) Stat(id tree.ID) tree.Inode { return h.Tree.Stat(id >> 60) }

func (h highIDs) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	return h.Tree.ReadFile(id>>60, span, emit)
}

func (h highIDs) ReadDir(id tree.ID) (entries []tree.Entry) {
	for _, e := range h.Tree.ReadDir(id >> 60) {
		entries = append(entries, tree.Entry{Name: e.Name, ID: e.ID << 60})
	}
	return entries
}

func TestJoinKeepsPartsApart(t *testing.T) {
	files := tree.Join([]tree.Part{{Name: "v", Tree: rootfs()}, {Name: "v", Tree: highIDs{rootfs()}}, {Name: "../x", Tree: rootfs()}})
	if err := treetest.Verify(files); err != nil {
		t.Error(err)
	}
	for _, name := range []string{"v", "v~2", "..%252Fx"} {
		if lines := treetest.List(files).Under(name).Differences(treetest.List(rootfs())); lines != nil {
			t.Errorf("%s: %q", name, lines)
		}
	}
}

func TestAVolumeAsAFileHasItsFlaws(t *testing.T) {
	volume := region.Bytes([]byte("0123456789"))
	volume.MarkUnread(region.SpanOf(8, 1))
	file := tree.File(func() (region.Region, []tree.Flaw) {
		return volume, []tree.Flaw{flaw(0, 2, tree.Lost), flaw(4, 5, tree.Uncertain)}
	})
	var got bytes.Buffer
	flaws, err := tree.Copy(&got, file, file.Root())
	want := []tree.Flaw{flaw(0, 2, tree.Lost), flaw(4, 5, tree.Uncertain), flaw(8, 9, tree.Uncertain)}
	if err != nil || got.String() != "\x00\x0023456789" || !slices.Equal(flaws, want) {
		t.Errorf("got %q with %v: %v", got.String(), flaws, err)
	}
	inode := file.Stat(file.Root())
	if trouble := tree.Trouble(&inode, flaws); trouble != "2 B of 10 B lost; 2 B of 10 B uncertain" {
		t.Errorf("its trouble is %q", trouble)
	}
}

func TestPagesDependOnContentAlone(t *testing.T) {
	content := make([]byte, 5*tree.PageSize+10)
	copy(content[tree.PageSize-2:], "abcd")
	content[len(content)-1] = 'z'
	files, root := treetest.New()
	root.File("dense", string(content))
	root.File("sparse", string(content)).Data = map[int64][]byte{tree.PageSize - 2: []byte("abcd"), 5*tree.PageSize + 9: []byte("z")}
	var seen []map[int64]string
	for _, e := range files.ReadDir(files.Root()) {
		pages := map[int64]string{}
		_, _ = tree.Pages(files, e.ID, func(off int64, page []byte) error { pages[off] = string(page); return nil })
		seen = append(seen, pages)
	}
	if at := fmt.Sprint(slices.Sorted(maps.Keys(seen[0]))); !maps.Equal(seen[0], seen[1]) || at != "[0 4096 20480]" {
		t.Errorf("the pages differ, or are at %s", at)
	}
}

func TestMergeFlawsLetsLostWin(t *testing.T) {
	got := tree.MergeFlaws([]tree.Flaw{flaw(0, 9, tree.Uncertain), flaw(4, 6, tree.Lost), flaw(2, 5, tree.Lost), flaw(0, 1, tree.Uncertain)})
	if want := []tree.Flaw{flaw(0, 2, tree.Uncertain), flaw(2, 6, tree.Lost), flaw(6, 9, tree.Uncertain)}; !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestDeviceNumbersAreLinuxs(t *testing.T) {
	device := tree.Device{Major: 0x123, Minor: 0x45678}
	if device.Encode() != 0x45612378 || tree.DecodeDevice(0x45612378) != device {
		t.Errorf("encoded as %#x", device.Encode())
	}
}
