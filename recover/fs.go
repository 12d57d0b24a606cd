package recover

import (
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"flashck/internal/display"
	"flashck/internal/tree"
	"flashck/scan"
)

// FS gives the files at and below root, laid out as Extract saves them. It is safe for concurrent
// use, and valid until the scan's result is closed.
//
// It is an [fs.ReadLinkFS]. Open and Stat follow symlinks inside the filesystem that holds them.
// In a name, each byte that io/fs cannot hold is written as %XX. A directory with several names
// has its entries under the first, and is empty under the others, so every walk ends.
//
// Its regular files are also an [io.Seeker] and an [io.ReaderAt]. A read stops at a lost range with
// [ErrLost], and gives uncertain bytes as they are: see [Inspect]. The Sys of a FileInfo is an *[Inode].
func FS(root *scan.Node, s Selection) (fs.FS, error) {
	files, err := layOut(root, s)
	if err != nil {
		return nil, err
	}
	return newFilesystem(files.Tree), nil
}

type filesystem struct {
	tree tree.Tree
	// barred says why a directory is not entered by one of its names.
	barred map[plainEntry]string

	mu       sync.Mutex
	listings map[tree.ID][]listed
}

// plainEntry is a name in a directory, as a walk of the tree gives it.
type plainEntry struct {
	dir  tree.ID
	name string
}

// listed is an entry of a directory, with the name that it has in the FS.
type listed struct {
	tree.Entry
	escaped string
	barred  string
}

func newFilesystem(t tree.Tree) *filesystem {
	f := &filesystem{tree: t, barred: map[plainEntry]string{}, listings: map[tree.ID][]listed{}}
	for v := range tree.Walk(t, tree.Top(t)) {
		if v.Inode.Locked {
			v.Skip()
		}
		if v.Barred != "" {
			f.barred[plainEntry{v.Parent.ID, v.Plain}] = v.Barred
		}
	}
	return f
}

// list gives a directory's entries in the order of their escaped names.
func (f *filesystem) list(dir *tree.Visit) []listed {
	if dir.Barred != "" {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if listing, known := f.listings[dir.ID]; known {
		return listing
	}
	entries := f.tree.ReadDir(dir.ID)
	plain := slices.Clone(entries)
	for i, name := range tree.PlainNames(entries) {
		plain[i].Name = name
	}
	listing := make([]listed, len(entries))
	for i, name := range tree.UniqueNames(plain, escapeName) {
		listing[i] = listed{entries[i], name, f.barred[plainEntry{dir.ID, plain[i].Name}]}
	}
	slices.SortFunc(listing, func(a, b listed) int { return strings.Compare(a.escaped, b.escaped) })
	f.listings[dir.ID] = listing
	return listing
}

// escapeName escapes what is not UTF-8, and the backslash, which Windows would take for a separator.
func escapeName(name string) string {
	var escaped strings.Builder
	for name != "" {
		r, length := utf8.DecodeRuneInString(name)
		if isInvalid := r == utf8.RuneError && length == 1; isInvalid || r == '\\' {
			fmt.Fprintf(&escaped, "%%%02X", name[0])
		} else {
			escaped.WriteString(name[:length])
		}
		name = name[length:]
	}
	return escaped.String()
}

func (f *filesystem) visit(dir *tree.Visit, entry listed) *tree.Visit {
	v := dir.Child(f.tree, entry.Entry)
	v.Barred, v.Inode.Doubt = entry.barred, cmp.Or(v.Inode.Doubt, entry.barred)
	return v
}

// locate finds a path. It follows the symlinks on the way, and not one at the end.
func (f *filesystem) locate(name string) (*tree.Visit, error) {
	if !fs.ValidPath(name) {
		return nil, fs.ErrInvalid
	}
	at := tree.Top(f.tree)
	if name == "." {
		return at, nil
	}
	for element := range strings.SplitSeq(name, "/") {
		dir, err := tree.Follow(f.tree, at)
		switch {
		case err != nil:
			return nil, err
		case !dir.Inode.Mode.IsDir():
			return nil, tree.ErrNotDir
		case dir.Inode.Locked:
			return nil, dir.Inode.WhyLocked()
		}
		listing := f.list(dir)
		i, found := slices.BinarySearchFunc(listing, element, func(l listed, name string) int { return strings.Compare(l.escaped, name) })
		if !found {
			return nil, fs.ErrNotExist
		}
		at = f.visit(dir, listing[i])
	}
	return at, nil
}

// resolve is locate that also follows a symlink at the end.
func (f *filesystem) resolve(name string) (*tree.Visit, error) {
	v, err := f.locate(name)
	if err != nil {
		return nil, err
	}
	return tree.Follow(f.tree, v)
}

func pathError(op, name string, err error) error { return &fs.PathError{Op: op, Path: name, Err: err} }

func (f *filesystem) Open(name string) (fs.File, error) {
	v, err := f.resolve(name)
	if err != nil {
		return nil, pathError("open", name, err)
	}
	if v.Inode.Locked {
		return nil, pathError("open", name, v.Inode.WhyLocked())
	}
	opened := handle{files: f, path: name, visit: v}
	if v.Inode.Mode.IsDir() {
		return &openDirectory{handle: opened, rest: f.list(v)}, nil
	}
	return newOpenFile(opened), nil
}

func (f *filesystem) Stat(name string) (fs.FileInfo, error) {
	v, err := f.resolve(name)
	if err != nil {
		return nil, pathError("stat", name, err)
	}
	return &fileInfo{path.Base(name), v.Inode}, nil
}

func (f *filesystem) Lstat(name string) (fs.FileInfo, error) {
	v, err := f.locate(name)
	if err != nil {
		return nil, pathError("lstat", name, err)
	}
	return &fileInfo{path.Base(name), v.Inode}, nil
}

// ReadLink gives the target in the image's own bytes.
func (f *filesystem) ReadLink(name string) (string, error) {
	v, err := f.locate(name)
	switch {
	case err != nil:
		return "", pathError("readlink", name, err)
	case v.Inode.Mode.Type() != tree.Symlink:
		return "", pathError("readlink", name, fs.ErrInvalid)
	case v.Inode.Locked:
		return "", pathError("readlink", name, v.Inode.WhyLocked())
	}
	return v.Inode.Target, nil
}

// maxReadFile bounds what a damaged size can make ReadFile allocate.
const maxReadFile = 1 << 30

func (f *filesystem) ReadFile(name string) ([]byte, error) {
	opened, err := f.Open(name)
	if err != nil {
		return nil, err
	}
	file, ok := opened.(*openFile)
	if !ok {
		return nil, pathError("read", name, errIsDirectory)
	}
	if size := file.Size(); size > maxReadFile {
		return nil, pathError("read", name, fmt.Errorf("%s is too much to read at once; open the file instead", display.Size(size)))
	}
	data := make([]byte, file.Size())
	n, err := io.ReadFull(file, data)
	return data[:n], err
}
