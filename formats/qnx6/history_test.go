package qnx6

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"flashck/internal/testkit/qnx6test"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func TestDeletedHoldsWhatIsGoneOrChanged(t *testing.T) {
	built := qnx6test.New(qnx6test.Options{Blocks: 300, KeepDeleted: true})
	built.Mkdir("dir")
	for _, name := range []string{"dir/kept", "dir/changed", "dir/gone", "early"} {
		built.Create(name, qnx6test.Text(name, 3000))
	}
	built.Commit()
	first := built.Manifest()
	built.Create("padding", nil)
	built.Remove("early")
	built.Commit()
	built.Rewrite("dir/changed", nil, 0)
	built.Remove("dir/gone")
	built.Commit()

	deleted := open(t, built.Image).Deleted()
	if err := treetest.Verify(deleted); err != nil {
		t.Fatal(err)
	}
	got := treetest.List(deleted)
	if want := []string{".", "dir", "dir/changed", "dir/gone", "lost+found", "lost+found/#7"}; !slices.Equal(got.Paths(), want) {
		t.Fatalf("got %q, want %q", got.Paths(), want)
	}
	for _, name := range []string{"dir/changed", "dir/gone"} {
		if got[name].Content != first[name].Content || got[name].Trouble != "" {
			t.Errorf("%s: %+v", name, got[name])
		}
	}
	// The last commit put a directory in its first block.
	if trouble := got["lost+found/#7"].Trouble; !strings.Contains(trouble, "1 KiB of 2.9 KiB lost") || !strings.Contains(trouble, "deleted earlier") {
		t.Errorf("the freed inode: %q", trouble)
	}
}

func TestOlderSnapshotNamesReusedBlocks(t *testing.T) {
	built := qnx6test.New(qnx6test.Options{Blocks: 300})
	built.Create("old", qnx6test.Text("old", 3000))
	built.Commit()
	oldPointers := bytes.Clone(built.Image[built.InodeAt("old")+0x24:][:8])
	built.Create("new", qnx6test.Text("new", 10))
	built.Remove("old")
	built.Commit()
	copy(built.Image[built.InodeAt("new")+0x24:], oldPointers[4:])

	older := open(t, built.Image).Older()
	old, err := tree.Lookup(older, "old")
	if err != nil {
		t.Fatal(err)
	}
	data := make([]byte, 3000)
	flaws := tree.ReadAt(older, old.ID, data, 0)
	want := qnx6test.Text("old", 3000)
	clear(want[1024:2048])
	if !bytes.Equal(data, want) || tree.Flawed(flaws, tree.Lost) != 1024 || !strings.HasPrefix(old.Inode.Doubt, "1 block reused since: ") {
		t.Errorf("flaws %v, doubt %q", flaws, old.Inode.Doubt)
	}
}
