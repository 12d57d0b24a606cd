package recover

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"syscall"

	"flashck/internal/display"
	"flashck/internal/host/hostfs"
	"flashck/internal/tree"
)

// A folder is a directory of the output.
type folder struct {
	// visit is dropped when the walk has left, as it is large, and entry is enough to make it again.
	visit  *tree.Visit
	entry  tree.Entry
	parent *folder
	name   string // on the host
	// origin is the nearest folder that was there before. New files inherit the same from all below it.
	origin *folder
	// foreign marks a directory that keeps the attributes it has.
	foreign bool
	// merged has the names of its subdirectories that were there before.
	merged map[string]bool
}

func (f *folder) path(name string) string {
	for ; f.parent != nil; f = f.parent {
		name = f.name + "/" + name
	}
	return "/" + name
}

func (f *folder) revisit(t tree.Tree) *tree.Visit {
	if f.visit != nil {
		return f.visit
	}
	return f.parent.revisit(t).Child(t, f.entry)
}

// A cursor keeps open the last few directories that lead to the last folder it was asked for.
type cursor struct {
	root hostfs.Dir
	held []openFolder // each is the parent of the next
}

type openFolder struct {
	*folder
	dir hostfs.Dir
}

// maxHeld keeps a deep tree, on many cores, within the limit on open files.
const maxHeld = 8

func (c *cursor) open(f *folder) (hostfs.Dir, error) {
	if f.parent == nil {
		return c.root, nil
	}
	if i := c.index(f); i >= 0 {
		return c.held[i].dir, nil
	}
	parent, err := c.open(f.parent) // no deeper than tree.MaxDepth
	if err != nil {
		return parent, err
	}
	c.release(c.index(f.parent)+1, len(c.held))
	dir, err := parent.Sub(f.name)
	if err == nil {
		c.held = append(c.held, openFolder{f, dir})
		c.release(0, max(len(c.held)-maxHeld, 0))
	}
	return dir, err
}

func (c *cursor) index(f *folder) int {
	return slices.IndexFunc(c.held, func(o openFolder) bool { return o.folder == f })
}

func (c *cursor) release(from, to int) {
	for _, o := range c.held[from:to] {
		o.dir.Close()
	}
	c.held = slices.Delete(c.held, from, to)
}

func (c *cursor) close() { c.release(0, len(c.held)) }

// isDenied leaves out EPERM, which is how a filesystem refuses a symlink or a device.
func isDenied(err error) bool { return errors.Is(err, syscall.EACCES) }

// openOutput makes the output folder. One that holds other files already, as /tmp does, does not
// take the attributes of the image's root.
func (x *extractor) openOutput(path string) (*folder, error) {
	top := &folder{visit: tree.Top(x.tree)}
	top.entry, top.origin = top.visit.Entry, top
	err := os.MkdirAll(path, 0o777)
	if err == nil {
		x.output, err = hostfs.Open(path)
	}
	if hostfs.IsFull(err) {
		err = ErrDiskFull
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %s as the output folder: %w", display.Name(path), hostfs.Cause(err))
	}
	if isEmptyDir(path) {
		top.foreign = top.visit.Inode.Synthetic
		if !top.foreign {
			x.output.Reclaim()
		}
		return top, nil
	}
	top.foreign = true
	if x.options.Overwrite {
		x.makeRoom(top, x.output)
		return top, nil
	}
	for _, e := range x.tree.ReadDir(x.tree.Root()) {
		if name := hostfs.Legal(e.Name); tree.ValidName(name) {
			if _, err := x.output.Lstat(name); err == nil {
				x.output.Close()
				return nil, fmt.Errorf("%s %w", display.Name(x.output.Path(name)), ErrExists)
			}
		}
	}
	return top, nil
}

func isEmptyDir(path string) bool {
	dir, err := os.Open(path)
	if err != nil {
		return false
	}
	defer dir.Close()
	_, err = dir.Readdirnames(1)
	return errors.Is(err, io.EOF)
}

// makeRoom unlinks what is in the way in a directory that was there before. It runs before
// anything is written there, so that a name which is taken later is never taken for an old file's.
// Only an exact name is replaced, and a directory never: what cannot go makes the new file take another name.
func (x *extractor) makeRoom(f *folder, dir hostfs.Dir) {
	present, _ := os.ReadDir(dir.Path("."))
	f.merged = map[string]bool{}
	entries := x.tree.ReadDir(f.visit.ID)
	for _, old := range present {
		e, wanted := tree.Search(entries, old.Name())
		switch {
		case !wanted || f.visit.Inode.Locked:
		case old.IsDir():
			f.merged[e.Name] = true
		case !x.tree.Stat(e.ID).Locked && !x.isInput(dir.Path(e.Name)):
			_ = dir.Remove(e.Name)
		}
	}
}

func (x *extractor) isInput(path string) bool {
	old, err := os.Lstat(path)
	return err == nil && slices.ContainsFunc(x.options.Inputs, func(input string) bool {
		info, err := os.Stat(input)
		return err == nil && os.SameFile(info, old)
	})
}

// enter makes the directory that j names, and returns the folder that the walk is then in.
func (w *worker) enter(j job) *folder {
	f, err := j.folder, error(nil)
	if j.Parent != nil {
		f, err = w.makeFolder(j)
	}
	if err != nil {
		w.failed(j.Visit, err)
		j.Skip()
		return j.folder
	}
	w.made = append(w.made, f)
	w.saved(j.Visit, nil)
	return f
}

func (w *worker) makeFolder(j job) (*folder, error) {
	f := &folder{visit: j.Visit, entry: j.Entry, parent: j.folder, name: j.Plain, origin: j.folder.origin}
	f.foreign = j.Inode.Synthetic
	if j.folder.merged[f.name] {
		f.origin = f
		dir, err := w.open(f)
		if err != nil {
			return nil, err
		}
		if !f.foreign {
			dir.Reclaim()
		}
		w.makeRoom(f, dir)
		return f, nil
	}
	perm := tree.Mode(0o700)
	if f.foreign {
		perm = 0o777
	}
	var err error
	_, f.name, err = w.create(j, func(dir hostfs.Dir, name string) error { return dir.Mkdir(name, perm) })
	return f, err
}

// maxTries bounds the search for a name that the host takes.
const maxTries = 10_000

// create makes a new entry for j, under the nearest name that is free and that the host can hold.
func (w *worker) create(j job, try func(dir hostfs.Dir, name string) error) (hostfs.Dir, string, error) {
	dir, err := w.open(j.folder)
	if err != nil {
		return dir, "", err
	}
	base, why := hostfs.Legal(j.Plain), "the host cannot hold the name"
	name := base
	for n := 2; n < maxTries; n++ {
		if name != j.Name && w.isSibling(j, name) {
			err = fs.ErrExist
		} else {
			err = try(dir, name)
		}
		switch {
		case err == nil:
			if name != j.Name {
				w.renamed(j.Visit, j.folder.path(name), why)
			}
			return dir, name, nil
		case errors.Is(err, fs.ErrExist):
			name, why = hostfs.Numbered(base, n), "the name is taken, or differs from another only in case"
		case !hostfs.IsFatal(err) && base != hostfs.Substitute(j.Plain): // filesystems refuse a name with all sorts of errors
			base = hostfs.Substitute(j.Plain)
			name, n = base, 1
		default:
			return dir, "", err
		}
	}
	return dir, "", err
}

func (w *worker) isSibling(j job, name string) bool {
	_, found := tree.Search(w.tree.ReadDir(j.Parent.ID), name)
	return found
}
