package main

import (
	"fmt"
	"os"

	"flashck/internal/display"
	"flashck/internal/host/hostfs"
	"flashck/internal/host/source"
	"flashck/internal/output/diff"
	"flashck/internal/output/report"
	"flashck/internal/tree"
)

type diffCommand struct {
	Old string `arg:"" predictor:"file" help:"A dump, a device or a folder."`
	New string `arg:"" predictor:"file" help:"Another. The flags that say how to read a dump apply to both."`

	Ignore []diff.Aspect `placeholder:"WHAT" enum:"times,owners,modes,xattrs,links,flags,pool" help:"Do not compare these: times, owners, modes, xattrs, links, flags, pool."`
	viewFlags
	jsonFlag
	inputFlags
}

func (c *diffCommand) run(s *session) error {
	if c.Old == source.Stdin && c.New == source.Stdin {
		return usagef("only one side can be standard input")
	}
	document := s.newDocument()
	old, new := &report.Image{Path: report.Name(c.Old)}, &report.Image{Path: report.Name(c.New)}
	c.side(s, old, func(oldFiles tree.Tree) {
		c.side(s, new, func(newFiles tree.Tree) {
			s.progress.start("Comparing")
			document.Compared(diff.Trees(oldFiles, newFiles, c.Ignore))
			s.progress.stop()
		})
	})
	document.Add(old)
	document.Add(new)
	s.status |= document.Status
	if c.JSON {
		return report.WriteJSON(s.stdout, document)
	}
	s.print.Comparison(document)
	return nil
}

// side gives use the files of a folder or a dump, or reports why it cannot.
func (c *diffCommand) side(s *session, image *report.Image, use func(tree.Tree)) {
	path := string(image.Path)
	err := guard(func() error {
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			return c.browse(s, &c.inputFlags, path, func(files tree.Tree) error { use(files); return nil })
		}
		files, err := hostfs.Folder(path)
		if err != nil {
			return fmt.Errorf("cannot read %s: %w", display.Name(path), hostfs.Cause(err))
		}
		use(files)
		return nil
	})
	if err != nil {
		image.Fail(statusOf(err), err)
		s.fail(err)
	}
}
