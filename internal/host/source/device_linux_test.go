package source

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAMountedFileIsFound(t *testing.T) {
	dump, sys := file(t, "x", 0o600), t.TempDir()
	for path, text := range map[string]string{"loop/backing_file": dump, "dev": "7:3", "loop3p1/dev": "259:0"} {
		path = filepath.Join(sys, "loop3", path)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil || os.WriteFile(path, []byte(text+"\n"), 0o600) != nil {
			t.Fatal("cannot write", path)
		}
	}
	info, _ := os.Stat(dump)
	for mount, want := range map[string]string{
		`30 1 7:3 / /my\040disk ro - erofs /dev/loop3 ro`: "mounted on /my disk through /dev/loop3",
		`30 1 259:0 / /mnt ro - qnx6 /dev/loop3p1 ro`:     "mounted on /mnt through /dev/loop3",
		`30 1 0:40 / /mnt ro shared:1 - erofs DUMP ro`:    "mounted on /mnt",
		`30 1 0:40 / /mnt ro - fuse.flashck DUMP ro`:      "",
		`30 1 7:4 / /elsewhere ro - erofs /dev/loop4 ro`:  "",
	} {
		if got := (system{file(t, strings.ReplaceAll(mount, "DUMP", dump), 0o600), sys}).usedBy(info); got != want {
			t.Errorf("%s gives %q, want %q", mount, got, want)
		}
	}
}

func TestAnEndlessDeviceIsRefused(t *testing.T) {
	_, err := Open("/dev/zero", Options{})
	wantError(t, err, "not storage")
}
