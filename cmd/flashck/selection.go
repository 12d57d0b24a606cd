package main

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"flashck/internal/output/report"
	"flashck/internal/tree"
	"flashck/recover"
	"flashck/scan"
)

// viewFlags pick among the trees of a dump.
type viewFlags struct {
	Volume   string `placeholder:"NAME" help:"Only this volume or partition. Its filesystem becomes the root."`
	All      bool   `help:"Also each part that holds no filesystem, such as a boot loader or calibration data."`
	Merged   bool   `help:"The read-only root with its overlay applied, as the device sees it."`
	Deleted  bool   `help:"Deleted files and older versions, in place of the live tree."`
	Snapshot string `enum:"current,older" default:"current" placeholder:"WHICH" help:"Which QNX6 snapshot to read: current or older."`
}

// Validate is called by kong.
func (f *viewFlags) Validate() error {
	if f.Deleted && f.Snapshot == "older" {
		return errors.New("--deleted and --snapshot older can't be used together")
	}
	if f.All && (f.Merged || f.selection(nil).View != scan.Live) {
		return errors.New("--all gives the parts as they lie on the flash, so it can't be used with --merged, --deleted or --snapshot older")
	}
	if f.Merged && f.selection(nil).View != scan.Live {
		return errors.New("--merged gives the live files, so it can't be used with --deleted or --snapshot older")
	}
	return nil
}

func (f *viewFlags) selection(paths []string) recover.Selection {
	selection := recover.Selection{Volume: f.Volume, Paths: paths, Merged: f.Merged, All: f.All}
	if f.Deleted {
		selection.View = scan.Deleted
	} else if f.Snapshot == "older" {
		selection.View = scan.Older
	}
	return selection
}

// explained puts the lack of a view in terms of the flag that asked for it.
func (f *viewFlags) explained(err error) error {
	switch {
	case errors.Is(err, recover.ErrNoFiles) && !f.All:
		return fmt.Errorf("%w; --all gives the other parts as files", err)
	case !errors.Is(err, scan.ErrNoView):
		return err
	case f.Deleted:
		return errors.New("--deleted needs UBIFS, JFFS2 or QNX6, which keep traces of deleted files, and there is none here")
	}
	return errors.New("there is no older snapshot: that needs a QNX6 volume whose two superblocks can both be read")
}

// browse gives use the selected files of a dump, among which it is to look for the sought paths.
func (f *viewFlags) browse(s *session, from *inputFlags, path string, sought []string, use func(tree.Tree) error) error {
	return from.read(s, report.Name(path), func(in *input, root *scan.Node) error {
		files, err := recover.Files(root, f.selection(nil))
		if err != nil {
			return in.named(f.explained(err))
		}
		s.progress.stop()
		return use(f.holding(sought, root, files))
	})
}

// holding turns to a filesystem that the default leaves out, if that is where the paths lead.
func (f *viewFlags) holding(paths []string, root *scan.Node, files tree.Tree) tree.Tree {
	var folders []string
	for _, name := range paths {
		folder, _, _ := strings.Cut(path.Join("/", name)[1:], "/")
		if _, err := tree.Lookup(files, folder); err == nil {
			return files
		}
		folders = append(folders, folder)
	}
	if folders == nil {
		return files
	}
	if others, err := recover.Files(root, f.selection(folders)); err == nil {
		return others
	}
	return files
}
