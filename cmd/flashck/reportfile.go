package main

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"flashck/internal/host/durable"
	"flashck/internal/host/hostfs"
	"flashck/internal/output/report"
)

// reportFile is a form of the report that goes to a file of its own, or to "-".
type reportFile struct {
	flag, path string
	write      func(io.Writer, *report.Document) error
}

// checkReportFiles checks, before any work is done, that the reports will replace nothing of value.
func checkReportFiles(s *session, stdoutTaken bool, taken []string, files ...reportFile) ([]reportFile, error) {
	files = slices.DeleteFunc(files, func(f reportFile) bool { return f.path == "" })
	for _, f := range files {
		switch {
		case f.path == "-" && stdoutTaken:
			return nil, usagef("%s: only one form of the report can go to standard output", f.flag)
		case f.path == "-":
			stdoutTaken, s.print.Out = true, io.Discard
		case slices.ContainsFunc(taken, func(path string) bool { return sameFile(path, f.path) }), !replaceable(f.path):
			return nil, usagef("%s would overwrite %s, which is not a report; give it a file of its own", f.flag, f.path)
		}
		taken = append(taken, f.path)
	}
	return files, nil
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	if errA != nil || errB != nil {
		return filepath.Clean(a) == filepath.Clean(b)
	}
	return os.SameFile(first, second)
}

// replaceable keeps `--html a.bin b.bin`, with the page's name forgotten, from destroying a dump.
func replaceable(path string) bool {
	info, err := os.Stat(path)
	switch {
	case err != nil, path == os.DevNull, path == "/dev/stdout":
		return true
	case !info.Mode().IsRegular():
		return info.Mode()&fs.ModeNamedPipe != 0
	case info.Size() == 0, slices.Contains([]string{".xml", ".html", ".htm"}, strings.ToLower(filepath.Ext(path))):
		return true
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	start := make([]byte, 5)
	_, _ = io.ReadFull(file, start) // a shorter file matches nothing
	return string(start) == "<?xml" || string(start) == "<!DOC"
}

func (f reportFile) save(s *session, document *report.Document) error {
	var content bytes.Buffer
	err := f.write(&content, document)
	if err == nil && f.path == "-" {
		_, _ = content.WriteTo(s.stdout) // finish reports a failed write
		return nil
	}
	if err == nil {
		s.writing.Store(true)
		err = saveReport(f.path, content.Bytes())
	}
	if err != nil {
		return fmt.Errorf("cannot write the %s report: %w", f.flag, err)
	}
	return nil
}

// saveReport writes in place only what a rename cannot replace: a pipe, a device, the target of a
// link, a file mounted into a container, or one in a folder that is not the user's.
func saveReport(path string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	old, absent := os.Lstat(path)
	const ownerWrites = 0o200 // a rename would get around a file's write protection
	if absent != nil || old.Mode().IsRegular() && old.Mode()&ownerWrites != 0 {
		err := durable.WriteFile(path, func(w io.Writer) error {
			_, err := w.Write(content)
			return err
		})
		if err == nil || absent != nil || hostfs.IsFull(err) {
			return err
		}
	}
	return os.WriteFile(path, content, 0o666)
}
