package hostfs

import (
	"testing"

	"flashck/internal/tree"
)

func TestFolderShowsTheFlagsThatWereSet(t *testing.T) {
	path := t.TempDir()
	dir, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	if err := dir.AddFlags(tree.Sync | tree.DirSync); err != nil {
		t.Skip("this filesystem does not take the flags:", err)
	}
	files, err := Folder(path)
	if err != nil {
		t.Fatal(err)
	}
	if got := files.Stat(files.Root()).Flags; got != tree.Sync|tree.DirSync {
		t.Errorf("the folder has the flags %q", got.Names())
	}
}
