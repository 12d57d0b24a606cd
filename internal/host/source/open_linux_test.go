package source

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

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
