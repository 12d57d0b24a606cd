package journal

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"flashck/internal/host/durable"
)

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

func openDump(disk durable.Disk, path string) (durable.File, int64, error) {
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

func setState(disk durable.Disk, path string, s state) error {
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
