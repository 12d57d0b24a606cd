// Package baseimage gives tests the sound images in testdata/base. It imports no other part of
// flashck, so that any package's tests can use it.
package baseimage

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/mikelolasagasti/xz"
)

// root is looked up before any test can change directory.
var root = moduleRoot()

func moduleRoot() string {
	dir, _ := os.Getwd()
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			break
		}
	}
	return dir
}

// Testdata is the path of something in the repository's testdata folder.
func Testdata(names ...string) string {
	return filepath.Join(root, "testdata", filepath.Join(names...))
}

var unpacked sync.Map // of func() ([]byte, error), by name

// Read returns a fresh copy of the image in NAME.img.xz.
func Read(name string) ([]byte, error) {
	once, _ := unpacked.LoadOrStore(name, sync.OnceValues(func() ([]byte, error) { return File(name + ".img") }))
	image, err := once.(func() ([]byte, error))()
	return bytes.Clone(image), err
}

// File returns a file of testdata/base, which may be stored with ".xz" after its name.
func File(name string) ([]byte, error) {
	data, err := ReadXZ(Testdata("base", name+".xz"))
	if errors.Is(err, os.ErrNotExist) {
		return os.ReadFile(Testdata("base", name))
	}
	return data, err
}

// ReadXZ returns what the xz file at path holds.
func ReadXZ(path string) ([]byte, error) {
	packed, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer packed.Close()
	r, err := xz.NewReader(packed, xz.DefaultDictMax)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(r)
}

// Load is Read for a test.
func Load(t testing.TB, name string) []byte {
	t.Helper()
	image, err := Read(name)
	if err != nil {
		t.Fatal(err)
	}
	return image
}

// Manifest is NAME.manifest: the tree that Linux finds in the image.
func Manifest(t testing.TB, name string) string {
	t.Helper()
	text, err := File(name + ".manifest")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
