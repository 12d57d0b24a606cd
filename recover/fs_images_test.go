package recover_test

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"testing"
	"testing/fstest"

	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/corrupt"
	"flashck/internal/testkit/treetest"
	"flashck/recover"
	"flashck/scan"
)

func openFS(t *testing.T, base string, options scan.Options) fs.FS {
	t.Helper()
	c, err := corrupt.Build("base " + base)
	if err != nil {
		t.Fatal(err)
	}
	found, err := scan.Open(bytes.NewReader(c.Image), int64(len(c.Image)), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { found.Close() })
	fsys, err := recover.FS(found.Root, recover.Selection{})
	if err != nil {
		t.Fatal(err)
	}
	return fsys
}

// onlyDanglingLinks allows for what fstest.TestFS holds against any FS, os.DirFS included.
func onlyDanglingLinks(fsys fs.FS, found error) bool {
	list, ok := errors.Unwrap(found).(interface{ Unwrap() []error })
	return ok && !slices.ContainsFunc(list.Unwrap(), func(err error) bool {
		failure, ok := errors.AsType[*fs.PathError](err)
		if !ok || !errors.Is(err, fs.ErrNotExist) {
			return true
		}
		_, err = fs.ReadLink(fsys, failure.Path)
		return err != nil
	})
}

func TestFSOfEachFormatIsAValidFS(t *testing.T) {
	for _, base := range []string{"bare", "nor", "wrapped-ubi", "wrapped-erofs", "qnx6"} {
		t.Run(base, func(t *testing.T) {
			fsys := openFS(t, base, scan.Options{})
			entries, err := fs.ReadDir(fsys, ".")
			if err != nil || len(entries) == 0 {
				t.Fatalf("the root has %v, %v", entries, err)
			}
			if err := fstest.TestFS(fsys, entries[0].Name()); err != nil && !onlyDanglingLinks(fsys, err) {
				t.Error(err)
			}
		})
	}
}

func TestFSGivesTheBytesThatLinuxDoes(t *testing.T) {
	fsys, compared := openFS(t, "erofs-lz4-big", scan.Options{}), 0
	for name, row := range treetest.Parse(baseimage.Manifest(t, "erofs-lz4-big")) {
		if isEscaped := treetest.Escape(name) != name; isEscaped || row.Type != "file" {
			continue
		}
		data, err := fs.ReadFile(fsys, name)
		if sum := sha256.Sum256(data); err != nil || fmt.Sprintf("%x", sum[:12]) != row.Content {
			t.Errorf("%s differs: %v", name, err)
		}
		compared++
	}
	if compared == 0 {
		t.Error("no file was compared")
	}
}

func TestFSOfAnEncryptedImageNeedsTheKey(t *testing.T) {
	key, err := baseimage.File("encrypted.key")
	if err != nil {
		t.Fatal(err)
	}
	walk := func(options scan.Options) error {
		return fs.WalkDir(openFS(t, "encrypted", options), ".", func(_ string, _ fs.DirEntry, err error) error { return err })
	}
	if without, with := walk(scan.Options{}), walk(scan.Options{Key: key}); !errors.Is(without, recover.ErrLocked) || with != nil {
		t.Errorf("a walk gives %v without the key, and %v with it", without, with)
	}
}
