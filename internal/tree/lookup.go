package tree

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"flashck/internal/display"
)

// maxSymlinks is how many symlinks one lookup follows, as in Linux.
const maxSymlinks = 40

// Why a path leads nowhere.
var (
	ErrNotFound = error(notFound{})
	ErrNotDir   = errors.New("not a directory")
	ErrLoop     = errors.New("too many levels of symbolic links")
	ErrLocked   = errors.New("encrypted")
)

type notFound struct{}

func (notFound) Error() string        { return "no such file or directory in the image" }
func (notFound) Is(target error) bool { return target == fs.ErrNotExist }

// Lookup finds a path from the root, with or without a leading slash. It follows symlinks
// on the way, inside the filesystem that holds them, but not one at the end.
func Lookup(t Tree, path string) (*Visit, error) { return find(t, path, strings.Split(path, "/")) }

// Resolve is Lookup that also follows a symlink at the end.
func Resolve(t Tree, path string) (*Visit, error) {
	return find(t, path, append(strings.Split(path, "/"), ""))
}

func find(t Tree, path string, names []string) (*Visit, error) {
	l := lookup{tree: t, at: Top(t), names: names}
	v, err := l.finish()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", display.Name(path), err)
	}
	return v, nil
}

// Follow gives what v leads to if it is a symlink, and otherwise v.
func Follow(t Tree, v *Visit) (*Visit, error) {
	if v.Inode.Mode.Type() != Symlink || v.Parent == nil {
		return v, nil
	}
	l := lookup{tree: t, at: v.Parent, names: []string{""}}
	if err := l.follow(&v.Inode); err != nil {
		return nil, err
	}
	return l.finish()
}

// lookup is a path on its way to being found.
type lookup struct {
	tree     Tree
	at       *Visit
	names    []string // still to go; a symlink is followed only if some are left after it
	followed int
}

func (l *lookup) finish() (*Visit, error) {
	for len(l.names) > 0 {
		name := l.names[0]
		l.names = l.names[1:]
		if err := l.step(name); err != nil {
			return nil, err
		}
	}
	return l.at, nil
}

func (l *lookup) step(name string) error {
	switch {
	case name == "":
		return nil
	case !l.at.Inode.Mode.IsDir():
		return ErrNotDir
	case name == ".":
		return nil
	case name == "..":
		// The user may leave a filesystem, and a symlink may not.
		if l.at.Parent != nil && (l.followed == 0 || !l.atFilesystemRoot()) {
			l.at = l.at.Parent
		}
		return nil
	case l.at.Inode.Locked:
		return l.at.Inode.WhyLocked()
	}
	entry, found := l.search(name)
	if !found {
		return ErrNotFound
	}
	child := l.at.Child(l.tree, entry)
	if child.Inode.Mode.Type() == Symlink && len(l.names) > 0 {
		return l.follow(&child.Inode)
	}
	l.at = child
	return nil
}

// search also takes a name as reports print it, unless a file has that very name or a symlink gave it.
func (l *lookup) search(name string) (Entry, bool) {
	entries := l.tree.ReadDir(l.at.ID)
	entry, found := Search(entries, name)
	if found || l.followed > 0 {
		return entry, found
	}
	if meant, ok := display.ParseName(name); ok {
		return Search(entries, meant)
	}
	return Entry{}, false
}

// follow puts the target of a symlink in the current directory before the names that are left.
func (l *lookup) follow(link *Inode) error {
	l.followed++
	switch {
	case l.followed > maxSymlinks:
		return ErrLoop
	case link.Locked:
		return link.WhyLocked()
	case link.Target == "":
		return ErrNotFound
	}
	l.names = append(strings.Split(link.Target, "/"), l.names...)
	for strings.HasPrefix(link.Target, "/") && !l.atFilesystemRoot() {
		l.at = l.at.Parent
	}
	return nil
}

func (l *lookup) atFilesystemRoot() bool { return l.at.Parent == nil || l.at.Parent.Inode.Synthetic }

// Prune gives the part of t that lies at or below the paths, with the directories that lead to them.
func Prune(t Tree, paths []string) (Tree, error) {
	p := pruned{t, map[ID][]Entry{}}
	var whole []ID
	for _, path := range paths {
		v, err := Lookup(t, path)
		if err != nil {
			return nil, err
		}
		whole = append(whole, v.ID)
		for ; v.Parent != nil; v = v.Parent {
			p.kept[v.Parent.ID] = append(p.kept[v.Parent.ID], v.Entry)
		}
	}
	for dir, entries := range p.kept {
		Sort(entries)
		p.kept[dir] = slices.Compact(entries)
	}
	for len(whole) > 0 {
		dir := whole[0]
		whole = whole[1:]
		for _, e := range p.kept[dir] {
			whole = append(whole, e.ID)
		}
		delete(p.kept, dir)
	}
	return p, nil
}

type pruned struct {
	Tree
	kept map[ID][]Entry // of the directories that are only on the way
}

func (p pruned) ReadDir(dir ID) []Entry {
	if entries, onTheWay := p.kept[dir]; onTheWay {
		return entries
	}
	return p.Tree.ReadDir(dir)
}

// WhyLocked is ErrLocked, with the reason.
func (i Inode) WhyLocked() error {
	return fmt.Errorf("%w, and %s", ErrLocked, cmp.Or(i.Unopened, "no key was given"))
}
