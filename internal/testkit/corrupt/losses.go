package corrupt

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"

	"flashck/check"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
	"flashck/recover"
	"flashck/scan"
)

// extract has a scan of its own, so that it learns nothing from the check.
func (t *Trial) extract() error {
	found, err := scan.Find(t.c.Region(), t.c.Options.Scan)
	if err != nil {
		return fmt.Errorf("a second scan: %w", err)
	}
	defer found.Close()
	t.Extraction, _ = recover.Tar(context.Background(), found.Root, io.Discard, recover.ExtractOptions{})
	return t.checkNamesWhatExtractDoes()
}

// checkNamesWhatExtractDoes holds the other way round by construction.
func (t *Trial) checkNamesWhatExtractDoes() error {
	if t.Extraction == nil || t.Report.Count(check.Error) == 0 {
		return nil
	}
	named := map[string]bool{}
	for _, f := range t.Report.Full().Findings {
		if gaveUp := f.Loses && f.Grade == check.NoFix && len(f.Files) == 0; gaveUp {
			return nil // the finding stands for all the files
		}
		for _, path := range f.Files {
			named[path] = true
		}
	}
	var unnamed []recover.Notice
	known := map[treetest.Row]bool{} // the names of one file have the same row
	for _, n := range t.Extraction.Notices {
		if endsWithAny(n.Path, named) {
			known[t.rowOf(n)] = true
		} else if len(n.Flaws) > 0 && t.rowOf(n).Type == tree.Regular.TypeName() {
			unnamed = append(unnamed, n)
		}
	}
	for _, n := range unnamed {
		if !known[t.rowOf(n)] {
			return fmt.Errorf("extract names %s (%s), and the check does not", n.Path, n.Reason)
		}
	}
	return nil
}

func (t *Trial) rowOf(n recover.Notice) treetest.Row { return t.Files[treetest.Escape(n.Path[1:])] }

// endsWithAny allows for the folders that extract puts above a filesystem's root.
func endsWithAny(path string, paths map[string]bool) bool {
	for i, c := range []byte(path) {
		if c == '/' && paths[path[i:]] {
			return true
		}
	}
	return false
}

// noSilentLoss compares the files with those of the sound image. A raw volume may have no checksum.
func (t *Trial) noSilentLoss(sound treetest.Manifest) error {
	saved := map[string]bool{}
	for _, row := range t.Files {
		saved[row.Content] = true
	}
	for _, path := range sound.Paths() {
		was := sound[path]
		is, found := t.Files[path]
		changes := is.Changes(was)
		switch isFile := was.Type == tree.Regular.TypeName(); {
		case was.Type == "volume", changes == nil:
		case found && is.Type == tree.Regular.TypeName() && is.Content != was.Content && !t.extractNames(path):
			return fmt.Errorf("%s is wrong, and extract would not name it: %s", path, strings.Join(changes, ", "))
		case t.Report.Count(check.Error) == 0:
			return fmt.Errorf("%s is missing or changed, and the check finds no error", path)
		case isFile && !saved[was.Content] && t.Extraction != nil && !t.Extraction.Incomplete():
			return fmt.Errorf("%s is not saved, and extract would exit 0", path)
		}
	}
	return nil
}

func (t *Trial) extractNames(path string) bool {
	return t.Extraction != nil && slices.ContainsFunc(t.Extraction.Notices, func(n recover.Notice) bool {
		return treetest.Escape(n.Path[1:]) == path
	})
}
