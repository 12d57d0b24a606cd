package corrupt

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"flashck/check"
	"flashck/internal/region"
	"flashck/internal/testkit/treetest"
	"flashck/recover"
	"flashck/scan"
)

// Trial is what check, extract and repair make of a case. It must be closed.
type Trial struct {
	// Unreadable is why the scan failed. If it is set, nothing else is.
	Unreadable error
	Report     *check.Report
	Files      treetest.Manifest
	// Extraction is nil if there are no files.
	Extraction *recover.Extraction
	// Refusal is why no repair could be planned. Otherwise there is a Plan.
	Refusal error
	Plan    *recover.Plan
	// Repaired is the image after the repair, and nil if that had nothing to do.
	Repaired []byte

	c           *Case
	found       *scan.Result
	filesystems []treetest.Manifest
}

// Close releases the scan and the plan.
func (t *Trial) Close() {
	if t.found != nil {
		t.found.Close()
	}
	if t.Plan != nil {
		t.Plan.Close()
	}
}

// Try checks, reads and repairs a case, with its files in the empty folder scratch. The error is
// the first rule that was broken, and the Trial then holds what was learnt before.
func (c *Case) Try(scratch string) (*Trial, error) {
	t, err := c.examine()
	if err != nil || t.Unreadable != nil {
		return t, err
	}
	if err := t.extract(); err != nil {
		return t, err
	}
	t.Plan, t.Refusal = recover.PlanRepair(c.Region(), c.Options)
	if t.Refusal != nil {
		return t, nil
	}
	if was, is := renderReport(t.Report.Full()), renderReport(t.Plan.Before.Full()); was != is {
		return t, fmt.Errorf("two checks of one image differ:\n%s\nand\n%s", was, is)
	}
	if t.Plan.Empty() {
		if len(t.Plan.Fixes) > 0 {
			return t, fmt.Errorf("the repair claims to fix %s, but changes nothing", t.Plan.Fixes[0].Problem.Code)
		}
		return t, nil
	}
	if err := t.repair(filepath.Join(scratch, "dump")); err != nil {
		return t, err
	}
	return t, t.judgeRepair()
}

// examine checks the image and reads its files, which must write nothing.
func (c *Case) examine() (*Trial, error) {
	t, dump := &Trial{c: c}, region.NewOverlay(c.Region())
	t.found, t.Unreadable = scan.Find(dump, c.Options.Scan)
	if t.Unreadable != nil {
		return t, nil
	}
	// Files come first: extract must know what is damaged without a check.
	if files, err := recover.Files(t.found.Root, recover.Selection{}); err == nil {
		t.Files = treetest.List(files)
	}
	err := t.readFilesystems()
	t.Report = check.Dump(t.found.Root, c.Options.Check)
	if dump.Changed() {
		return t, errors.New("the check wrote to the dump")
	}
	return t, err
}

func (t *Trial) readFilesystems() error {
	for n := range t.found.Root.All() {
		filesystem, ok := n.Content.(scan.Filesystem)
		if !ok {
			continue
		}
		for _, view := range []scan.View{scan.Live, scan.Deleted, scan.Older} {
			files, err := filesystem.Tree(view)
			if err != nil {
				continue
			}
			if err := treetest.Verify(files); err != nil {
				return fmt.Errorf("%s, view %d: %w", n.Content.Format(), view, err)
			}
			if view == scan.Live {
				t.filesystems = append(t.filesystems, treetest.List(files))
			}
		}
	}
	return nil
}

// repair carries the plan out on a file, and takes it back.
func (t *Trial) repair(path string) (err error) {
	ctx := context.Background()
	if t.Plan.Detached != nil || len(t.c.unreadable) > 0 || t.blamesDump() {
		if err = t.Plan.Save(ctx, path); err == nil {
			t.Repaired, err = os.ReadFile(path)
		}
		return err
	}
	if err = os.WriteFile(path, t.c.Image, 0o600); err != nil {
		return err
	}
	_, err = t.Plan.Apply(ctx, path)
	if err != nil {
		return fmt.Errorf("applying the repair: %w", err)
	}
	t.Repaired, err = os.ReadFile(path)
	if err != nil {
		return err
	}
	_, err = recover.Undo(ctx, path)
	if err != nil {
		return fmt.Errorf("undo: %w", err)
	}
	if undone, err := os.ReadFile(path); err != nil || !bytes.Equal(undone, t.c.Image) {
		return errors.Join(errors.New("undo did not give back the original bytes"), err)
	}
	return nil
}

func (t *Trial) blamesDump() bool {
	return slices.ContainsFunc(t.Report.Findings, (*check.Finding).BlamesDump)
}

// judgeRepair reads the repaired image afresh.
func (t *Trial) judgeRepair() error {
	repaired := &Case{Image: t.Repaired, Options: t.c.Options}
	if t.Plan.Detached != nil {
		repaired.Options.Volume = ""
		repaired.Options.Scan = scan.Options{Key: t.c.Options.Scan.Key, Devices: t.c.Options.Scan.Devices}
	}
	after, err := repaired.examine()
	defer after.Close()
	if err = errors.Join(err, after.Unreadable); err != nil {
		return fmt.Errorf("after the repair: %w", err)
	}
	for _, f := range after.Report.Findings {
		if !slices.ContainsFunc(t.Plan.After.Findings, func(g *check.Finding) bool { return g.Problem == f.Problem }) {
			return fmt.Errorf("the repaired image has a finding that the plan did not foresee: %s: %s", f.Problem.Code, f.Message)
		}
	}
	second, err := recover.PlanRepair(repaired.Region(), repaired.Options)
	if err != nil {
		return fmt.Errorf("a second repair: %w", err)
	}
	defer second.Close()
	if !second.Empty() {
		return fmt.Errorf("a second repair has work to do:\n%s", renderReport(second.Before))
	}
	return t.sameFiles(after)
}

func (t *Trial) sameFiles(after *Trial) error {
	differences := after.Files.Differences(t.Files)
	if t.Plan.Detached != nil { // the result may be one filesystem of several
		for _, is := range after.filesystems {
			if !slices.ContainsFunc(t.filesystems, func(was treetest.Manifest) bool { return is.Differences(withoutFalseDigests(was, is)) == nil }) {
				return fmt.Errorf("the repair changed the files:\n%s", excerpt(differences))
			}
		}
		return nil
	}
	// A raw volume has no way to hold a lost range, so the repair decides what it reads as.
	differences = slices.DeleteFunc(differences, func(line string) bool {
		path, _, _ := strings.Cut(strings.TrimPrefix(line, "changed "), ": ")
		return t.Files[path].Type == "volume" && t.Files[path].Trouble != ""
	})
	if len(differences) > 0 {
		return fmt.Errorf("the repair changed the files:\n%s", excerpt(differences))
	}
	return nil
}
