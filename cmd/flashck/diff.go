package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"flashck/internal/container/tarball"
	"flashck/internal/display"
	"flashck/internal/host/hostfs"
	"flashck/internal/host/source"
	"flashck/internal/host/spool"
	"flashck/internal/layer"
	"flashck/internal/output/diff"
	"flashck/internal/output/report"
	"flashck/internal/tree"
	"flashck/recover"
	"flashck/scan"
)

type diffCommand struct {
	Old string `arg:"" predictor:"file" help:"A dump, a device, a folder or a tarball."`
	New string `arg:"" optional:"" predictor:"file" help:"The one to compare it with. The flags that say how to read a dump apply to both."`

	Ignore    []diff.Aspect  `placeholder:"WHAT" enum:"times,owners,modes,xattrs,links,flags,pool" help:"Do not compare these: times, owners, modes, xattrs, links, flags, pool."`
	Exclude   []diff.Pattern `placeholder:"PATTERN" sep:"none" help:"Leave out a path, as /var/log, or a name, as '*.pyc'. Repeat it for each."`
	Snapshots bool           `help:"Compare the older snapshot of one QNX6 dump with its current one."`
	JUnit     string         `name:"junit" placeholder:"FILE" help:"Also write the report as JUnit XML."`
	viewFlags
	jsonFlag
	inputFlags
}

// side is one of the two trees.
type side struct {
	tree.Tree
	image *report.Image
	// isDump is false for a folder or a tarball.
	isDump bool
	// lacksVolume says why --volume was not applied to a dump that is one filesystem.
	lacksVolume error
}

func (c *diffCommand) run(s *session) error {
	if err := c.validate(); err != nil {
		return err
	}
	files, err := checkReportFiles(s, c.JSON, c.files(c.Old, c.New), reportFile{"--junit", c.JUnit, report.WriteJUnit})
	if err != nil {
		return err
	}
	document := s.newDocument()
	old, new := &side{image: &report.Image{Path: report.Name(c.Old)}}, &side{image: &report.Image{Path: report.Name(cmp.Or(c.New, c.Old))}}
	oldView := c.viewFlags
	if c.Snapshots {
		oldView.Snapshot = "older"
	}
	c.with(s, old, &oldView, func() error {
		c.with(s, new, &c.viewFlags, func() error { return c.compare(s, old, new, document) })
		return nil
	})
	document.Add(old.image)
	document.Add(new.image)
	s.status |= document.Status
	for _, file := range files {
		if err := file.save(s, document); err != nil {
			s.fail(err)
		}
	}
	if c.JSON {
		return report.WriteJSON(s.stdout, document)
	}
	s.print.Comparison(document)
	return nil
}

func (c *diffCommand) validate() error {
	for _, pattern := range c.Exclude {
		if err := pattern.Validate(); err != nil {
			return usagef("--exclude %s: %w", display.Name(string(pattern)), err)
		}
	}
	switch {
	case c.Snapshots && (c.New != "" || c.selection(nil).View != scan.Live):
		return usagef("--snapshots takes one dump, and neither --snapshot nor --deleted")
	case !c.Snapshots && c.New == "":
		return usagef("give two things to compare, as in `flashck diff old.img new.img`")
	case c.Old == source.Stdin && cmp.Or(c.New, c.Old) == source.Stdin:
		return usagef("only one side can be standard input")
	}
	return nil
}

func (c *diffCommand) compare(s *session, old, new *side, document *report.Document) error {
	if old.lacksVolume != nil && !new.hasVolume() {
		return old.lacksVolume
	}
	if new.lacksVolume != nil && !old.hasVolume() {
		return new.lacksVolume
	}
	old.narrowTo(new)
	new.narrowTo(old)
	if c.Snapshots {
		old.image.Part, new.image.Part = "older snapshot", "current snapshot"
	}
	s.progress.start("Comparing")
	document.Compared(diff.Trees(old.Tree, new.Tree, c.Ignore, c.Exclude...))
	s.progress.stop()
	return nil
}

func (d *side) hasVolume() bool { return d.isDump && d.lacksVolume == nil }

func (d *side) isDevice() bool { return d.isDump && d.Stat(d.Root()).Synthetic }

// narrowTo makes a device the one of its filesystems that the other side stands for.
func (d *side) narrowTo(other *side) {
	if !d.isDevice() || other.isDevice() || !other.isDump && diff.Mirrors(other, d) {
		return
	}
	if v := diff.Counterpart(d, other); v != nil {
		d.Tree, d.image.Part = diff.Below(d.Tree, v), report.Name(v.Path()[1:])
	}
}

// with fills in a side for as long as use runs, or reports why it cannot.
func (c *diffCommand) with(s *session, d *side, view *viewFlags, use func() error) {
	if err := guard(func() error { return c.load(s, d, view, use) }); err != nil {
		d.image.Fail(statusOf(err), err)
		s.fail(err)
	}
}

func (c *diffCommand) load(s *session, d *side, view *viewFlags, use func() error) error {
	path := string(d.image.Path)
	if info, err := os.Stat(path); err == nil && info.IsDir() && !c.Snapshots {
		d.Tree, err = hostfs.Folder(path)
		if err != nil {
			return fmt.Errorf("cannot read %s: %w", display.Name(path), hostfs.Cause(err))
		}
		return use()
	}
	in, err := c.open(s, path)
	if err != nil {
		return err
	}
	defer in.close()
	if !c.Snapshots {
		c.alsoFlags = alsoFlags{} // they are reads of the first dump
	}
	if err := d.read(in, view); err != nil {
		return in.named(err)
	}
	return use()
}

// read takes a tarball for a tree of files, unless it looks like an archive of dumps and is one.
func (d *side) read(in *input, view *viewFlags) error {
	if !tarball.Is(in.dump.Region) {
		return d.readDump(in, view)
	}
	files, damage := tarball.Open(in.dump.Region, &spool.Budget{Limit: cmp.Or(in.options.MaxUnpacked, scan.DefaultMaxUnpacked)})
	if damage == nil {
		in.held = append(in.held, files)
	}
	if damage != nil || files.MayHoldDumps() {
		if err := d.readDump(in, view); !errors.Is(err, scan.ErrUnrecognised) {
			return err
		}
	}
	d.Tree = files
	return damage
}

func (d *side) readDump(in *input, view *viewFlags) error {
	root, err := in.scan()
	if err != nil {
		return err
	}
	selection := view.selection(nil)
	d.isDump = true
	d.Tree, err = recover.Files(root, selection)
	if err != nil && selection.Volume != "" && isBareFilesystem(root.Layer()) {
		selection.Volume, d.lacksVolume = "", in.named(view.explained(err))
		d.Tree, err = recover.Files(root, selection)
	}
	return view.explained(err)
}

func isBareFilesystem(root *layer.Node) bool {
	count := 0
	for n := range layer.Each[layer.Filesystem](root) {
		if n.Label() != "" {
			return false
		}
		count++
	}
	return count == 1
}
