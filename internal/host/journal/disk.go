package journal

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// Disk is every change that a repair makes to the host's files, so that a test can fail each one.
type Disk interface {
	Open(path string, flag int) (File, error)
	Rename(from, to string) error
	Remove(path string) error
}

// File is an open dump or journal.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Seeker
	io.Closer
	Truncate(size int64) error
	Sync() error
}

// Host is the real Disk.
type Host struct{}

// Open creates files for their owner alone: a journal holds pieces of the dump.
func (Host) Open(path string, flag int) (File, error) { return os.OpenFile(path, flag, 0o600) }

// Remove deletes a file.
func (Host) Remove(path string) error { return os.Remove(path) }

// Rename makes the new name durable, where the host can sync a directory.
func (Host) Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	if dir, err := os.Open(filepath.Dir(to)); err == nil {
		_ = dir.Sync()
		return dir.Close()
	}
	return nil
}

// stem is the name of a dump's first journal. A device's goes in the working directory, as /dev
// does not outlive a reboot.
func stem(dump string) string {
	if info, err := os.Stat(dump); err == nil && info.Mode()&os.ModeDevice != 0 {
		dump = filepath.Base(dump)
	}
	return dump + ".undo"
}

func nameOf(dump string, number int) string {
	if number == 1 {
		return stem(dump)
	}
	return fmt.Sprintf("%s.%d", stem(dump), number)
}

// newest is the number of the dump's last journal, or 0.
func newest(dump string) int {
	dir, base := filepath.Split(stem(dump))
	highest := 0
	entries, _ := os.ReadDir(filepath.Clean(dir))
	for _, e := range entries {
		if suffix, ok := strings.CutPrefix(e.Name(), base+"."); ok {
			if n, err := strconv.Atoi(suffix); err == nil && n > 1 && strconv.Itoa(n) == suffix {
				highest = max(highest, n)
			}
		}
	}
	// A listing can miss a journal: the folder may be unreadable, or may ignore case.
	for ; ; highest++ {
		if _, err := os.Lstat(nameOf(dump, highest+1)); err != nil {
			return highest
		}
	}
}

func openDump(disk Disk, path string) (File, int64, error) {
	dump, err := disk.Open(path, os.O_RDWR)
	if err != nil {
		return nil, 0, fmt.Errorf("cannot open the dump for writing: %w", err)
	}
	size, err := dump.Seek(0, io.SeekEnd)
	if err != nil {
		dump.Close()
		return nil, 0, err
	}
	return dump, size, nil
}

func setState(disk Disk, path string, s state) error {
	f, err := disk.Open(path, os.O_RDWR)
	if err != nil {
		return err
	}
	defer f.Close()
	if _, err := f.WriteAt([]byte{byte(s)}, stateOffset); err != nil {
		return err
	}
	return f.Sync()
}
