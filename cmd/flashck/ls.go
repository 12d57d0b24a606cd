package main

import (
	"fmt"
	"os"
	"slices"

	"flashck/internal/display"
	"flashck/internal/output/report"
	"flashck/internal/tree"
	"flashck/scan"
)

type lsCommand struct {
	Image string   `arg:"" predictor:"file" help:"A dump, a device, or - for standard input."`
	Paths []string `arg:"" name:"path" optional:"" help:"Files or directories in it. Paths are the same as for extract."`

	Long      bool              `short:"l" help:"Show the mode, links, owner, size and time (UTC)."`
	Recursive bool              `short:"R" help:"List subdirectories too, with full paths. --deleted implies it."`
	Hash      []report.HashName `placeholder:"NAME" enum:"md5,sha1,sha256" help:"Hash each file: md5, sha1 or sha256. Use commas for several."`
	Places    bool              `help:"Show where in the dump each file's inode and data lie."`
	Bodyfile  bool              `help:"List all files in the form that Sleuth Kit's mactime reads."`
	viewFlags
	jsonFlag
	inputFlags
}

func (c *lsCommand) run(s *session) error {
	if c.Bodyfile && (c.JSON || c.Places || slices.ContainsFunc(c.Hash, func(name report.HashName) bool { return name != "md5" })) {
		return usagef("a body file has no room for --json or --places, and for no hash but md5")
	}
	c.Recursive = c.Recursive || c.Deleted || c.Bodyfile
	if len(c.Paths) == 0 {
		c.Paths = []string{"/"}
	}
	_, err := s.eachImage([]string{c.Image}, c.jsonFlag, func(image *report.Image) error {
		return c.browse(s, &c.inputFlags, c.Image, c.Paths, func(files tree.Tree) error { return c.list(s, files, image) })
	}, func(*report.Image) {})
	return err
}

func (c *lsCommand) list(s *session, files tree.Tree, image *report.Image) error {
	image.Entries = []report.Entry{}
	var tops []*tree.Visit
	for _, path := range c.Paths {
		top, err := tree.Lookup(files, path)
		if err != nil {
			return err
		}
		tops = append(tops, top)
	}
	hasher, listed := &hasher{names: c.Hash}, 0
	for _, top := range tops {
		isDir := top.Inode.Mode.IsDir()
		listing := report.Listing{Long: c.Long, Paths: c.Recursive || len(tops) > 1 || !isDir, Hashes: c.Hash}
		if isDir && top.Inode.Doubt != "" { // it has no line of its own to say so
			s.warn(fmt.Errorf("%s: %s", display.Name(top.Path()), top.Inode.Doubt))
		}
		for v := range tree.Walk(files, top) {
			if v == top && isDir {
				continue
			}
			if !c.Recursive {
				v.Skip()
			}
			entry := c.entry(files, v, hasher)
			if entry.Past != "" {
				listed++
			}
			if c.Hash != nil && entry.Trouble != "" {
				image.Status = report.Errors
			}
			c.show(s, image, entry, listing)
		}
	}
	if c.Deleted && listed == 0 && !s.output.Quiet {
		fmt.Fprintln(os.Stderr, report.NothingDeleted)
	}
	return nil
}

func (c *lsCommand) show(s *session, image *report.Image, entry report.Entry, listing report.Listing) {
	switch {
	case c.JSON:
		image.Entries = append(image.Entries, entry)
	case c.Bodyfile:
		s.print.BodyLine(entry)
	default:
		s.print.Entry(entry, listing)
	}
}

// entry reads a file only to hash it, and in the views of the past, where the question is how much of it is left.
func (c *lsCommand) entry(files tree.Tree, v *tree.Visit, hasher *hasher) report.Entry {
	var flaws []tree.Flaw
	var sums map[report.HashName]string
	var err error
	switch {
	case v.Inode.Mode.Type() != tree.Regular || v.Inode.Locked:
	case c.Hash != nil:
		sums, flaws, err = hasher.file(files, v)
	case c.selection(nil).View != scan.Live:
		flaws, _ = files.ReadFile(v.ID, tree.All, func(int64, []byte) error { return nil })
	}
	entry := report.NewEntry(v, flaws)
	entry.Hashes = sums
	if err != nil {
		entry.Trouble = err.Error()
	}
	if c.Deleted {
		entry.MarkDeleted()
	}
	if c.Places {
		entry.Locate(tree.Locate(files, v.ID))
	}
	return entry
}

type catCommand struct {
	Image string   `arg:"" predictor:"file" help:"A dump, a device, or - for standard input."`
	Paths []string `arg:"" name:"path" optional:"" help:"Files in it, as ls names them. Symlinks are followed inside the image. With none, the variables of U-Boot are printed."`
	viewFlags
	inputFlags
}

func (c *catCommand) run(s *session) error {
	if len(c.Paths) == 0 {
		return c.read(s, report.Name(c.Image), func(_ *input, root *scan.Node) error { return c.printVariables(s, root) })
	}
	return c.browse(s, &c.inputFlags, c.Image, c.Paths, func(files tree.Tree) error {
		for _, path := range c.Paths {
			v, err := readable(files, path)
			if err != nil {
				s.fail(err)
				continue
			}
			flaws, err := tree.Copy(s.stdout, files, v.ID)
			if trouble := tree.Trouble(&v.Inode, flaws); trouble != "" {
				s.status |= report.Errors
				s.warn(fmt.Errorf("%s is damaged: %s", display.Name(path), trouble))
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func readable(files tree.Tree, path string) (*tree.Visit, error) {
	v, err := tree.Resolve(files, path)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w; `flashck ls -R` gives the paths", err)
	case v.Inode.Mode.IsDir():
		return nil, fmt.Errorf("%s is a directory; `flashck ls` lists it", display.Name(path))
	case v.Inode.Mode.Type() != tree.Regular:
		return nil, fmt.Errorf("%s is a special file, and has no content", display.Name(path))
	case v.Inode.Locked:
		return nil, fmt.Errorf("%s: %w; give its master key with --key FILE", display.Name(path), v.Inode.WhyLocked())
	}
	return v, nil
}
