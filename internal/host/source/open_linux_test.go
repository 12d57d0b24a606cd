package source

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

func TestFindingASetLeavesTheAccessTimes(t *testing.T) {
	stem, past := filepath.Join(t.TempDir(), "dump"), time.Unix(1_000_000_000, 0)
	for _, suffix := range []string{".001", ".002"} {
		if err := errors.Join(os.WriteFile(stem+suffix, []byte(suffix), 0o600), os.Chtimes(stem+suffix, past, past.Add(time.Hour))); err != nil {
			t.Fatal(err)
		}
	}
	paths := Files(stem + ".001")
	if len(paths) != 2 {
		t.Fatalf("the set is %v", paths)
	}
	for _, path := range paths {
		var stat syscall.Stat_t
		if err := syscall.Stat(path, &stat); err != nil || !time.Unix(stat.Atim.Unix()).Equal(past) {
			t.Errorf("the access time of %s is %v: %v", path, stat.Atim, err)
		}
	}
}

func TestReadingLeavesTheAccessTime(t *testing.T) {
	path, past := filepath.Join(t.TempDir(), "dump"), time.Unix(1_000_000_000, 0)
	if err := os.WriteFile(path, []byte("evidence"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Chtimes(path, past, past.Add(time.Hour)); err != nil {
		t.Fatal(err)
	}
	dump, err := Open(path, Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer dump.Close()
	if _, err := dump.Region.ReadAt(make([]byte, 8), 0); err != nil {
		t.Fatal(err)
	}
	var stat syscall.Stat_t
	if err := syscall.Stat(path, &stat); err != nil || !time.Unix(stat.Atim.Unix()).Equal(past) {
		t.Errorf("the access time is %v: %v", stat.Atim, err)
	}
}
