package durable

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	holds := func(want string) {
		t.Helper()
		if got, err := os.ReadFile(path); string(got) != want {
			t.Errorf("the file holds %q, want %q: %v", got, want, err)
		}
	}
	for _, c := range []struct {
		failure error
		want    string
	}{{io.ErrShortWrite, "old"}, {nil, "new"}} {
		err := WriteFile(path, func(w io.Writer) error {
			_, err := io.WriteString(w, "new")
			holds("old")
			return errors.Join(err, c.failure)
		})
		holds(c.want)
		if entries, _ := os.ReadDir(dir); !errors.Is(err, c.failure) || len(entries) != 1 {
			t.Errorf("got %v, and the folder has %v", err, entries)
		}
	}
	if info, err := os.Stat(path); err != nil || runtime.GOOS != "windows" && info.Mode() != 0o600 {
		t.Errorf("a private file became %v, %v", info, err)
	}
	if err := WriteFile(filepath.Join(dir, "absent", "file"), nil); !errors.Is(err, ErrCreate) || !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing folder gives %v", err)
	}
}

func TestADraftNeverStandsInTheWay(t *testing.T) {
	path := filepath.Join(t.TempDir(), strings.Repeat("n", 255))
	besideADraft := func(io.Writer) error { return WriteFile(path, func(io.Writer) error { return nil }) }
	if err := WriteFile(path, besideADraft); err != nil {
		t.Error(err)
	}
}
