package source

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"flashck/internal/display"
	"flashck/internal/host/segments"
	"flashck/internal/region"
)

// siblings opens the files in one folder by name, each once.
type siblings struct {
	folder string
	opened map[string]region.Region
	files  []*os.File
	err    error // of the first file that is there, and cannot be opened
}

func siblingsOf(path string) *siblings {
	folder, _ := filepath.Split(path)
	return &siblings{folder: folder, opened: map[string]region.Region{}}
}

func (s *siblings) open(name string) region.Region {
	if r, seen := s.opened[name]; seen {
		return r
	}
	s.opened[name] = nil
	info, err := os.Stat(s.folder + name)
	if err != nil || !info.Mode().IsRegular() { // to open a pipe would block
		return nil
	}
	file, err := OpenUntouched(s.folder + name)
	if err != nil {
		if s.err == nil && !errors.Is(err, fs.ErrNotExist) {
			s.err = openError(display.Text(s.folder+name), err)
		}
		return nil
	}
	s.files, s.opened[name] = append(s.files, file), region.NewSource(file, info.Size())
	return s.opened[name]
}

func (s *siblings) Close() (err error) {
	for _, file := range s.files {
		err = errors.Join(err, file.Close())
	}
	return err
}

// joinSet makes the dump all the files of a set, if it is the first of one.
func (d *Dump) joinSet() error {
	beside, name := siblingsOf(d.path), filepath.Base(d.path)
	beside.opened[name] = d.Region
	set := segments.Find(name, beside.open)
	if beside.err != nil || len(set.Segments) == 0 {
		_ = beside.Close() // they were only read
		return beside.err
	}
	if first, ok := d.closer.(*os.File); ok {
		beside.files = append(beside.files, first)
	}
	d.Set, d.Region, d.kind, d.closer = set, set.Join(beside.open), fileSet, beside
	return nil
}

// Files lists all the files that a dump at path is read from.
func Files(path string) []string {
	beside := siblingsOf(path)
	defer beside.Close()
	paths := []string{path}
	for i, s := range segments.Find(filepath.Base(path), beside.open).Segments {
		if i > 0 && !s.Missing {
			paths = append(paths, beside.folder+s.Name)
		}
	}
	return paths
}

// FirstOfSet gives the path of the file that starts the set, if path is a later one.
func FirstOfSet(path string) string {
	beside := siblingsOf(path)
	defer beside.Close()
	if first := segments.First(filepath.Base(path), beside.open); first != "" {
		return beside.folder + first
	}
	return ""
}
