package recover

import (
	"testing"
	"time"

	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
	"flashck/scan"
)

// inMemory is a filesystem that has only its tree.
type inMemory struct {
	scan.Dump
	files tree.Tree
}

func (m inMemory) Tree(scan.View) (tree.Tree, error) { return m.files, nil }
func (inMemory) FilesAt(region.Spans) []string       { return nil }

// withFile is a filesystem with a whole file and a damaged one, of which one has been changed.
func withFile(name string, change func(*treetest.File)) *scan.Node {
	files, root := treetest.New()
	folder := root.Dir("etc")
	byName := map[string]*treetest.File{"whole": folder.File("whole", "content"), "damaged": folder.Damaged("damaged")}
	change(byName[name])
	return &scan.Node{Content: inMemory{files: files}}
}

func TestTheInventoryCoversAllThatWasWhole(t *testing.T) {
	for what, change := range map[string]func(*treetest.File){
		"content": func(f *treetest.File) { f.Data[0] = []byte("CONTENT") },
		"size":    func(f *treetest.File) { f.Size++ },
		"mode":    func(f *treetest.File) { f.Mode |= 0o4000 },
		"owner":   func(f *treetest.File) { f.UID++ },
		"group":   func(f *treetest.File) { f.GID++ },
		"links":   func(f *treetest.File) { f.Links++ },
		"atime":   func(f *treetest.File) { f.Atime = f.Atime.Add(time.Nanosecond) },
		"mtime":   func(f *treetest.File) { f.Mtime = time.Time{} },
		"ctime":   func(f *treetest.File) { f.Ctime = f.Ctime.Add(time.Hour) },
		"device":  func(f *treetest.File) { f.Device.Minor++ },
		"flags":   func(f *treetest.File) { f.Flags |= tree.Sync },
		"xattr":   func(f *treetest.File) { f.Xattrs = []tree.Xattr{{Name: "user.a"}} },
	} {
		for _, name := range []string{"whole", "damaged"} {
			dump := withFile(name, func(*treetest.File) {})
			list := listFiles(dump, dump.Content.(scan.Filesystem))
			if path, lost := list.firstLoss(dump); lost {
				t.Fatalf("with no change, %s is lost", path)
			}
			if path, _ := list.firstLoss(withFile(name, change)); path != "/etc/"+name {
				t.Errorf("a change to the %s of the %s file gives %q", what, name, path)
			}
		}
	}
}

func TestADamagedFileMayLoseAnXattrThatVouchedForIt(t *testing.T) {
	digest := []tree.Xattr{{Name: "trusted.digest", Value: []byte("sum")}}
	for name, wantLost := range map[string]bool{"whole": true, "damaged": false} {
		dump := withFile(name, func(f *treetest.File) { f.Xattrs = digest })
		if _, lost := listFiles(dump, dump.Content.(scan.Filesystem)).firstLoss(withFile(name, func(*treetest.File) {})); lost != wantLost {
			t.Errorf("the %s file without its digest counts as lost: %v", name, lost)
		}
	}
}
