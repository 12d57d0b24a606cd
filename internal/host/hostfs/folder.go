package hostfs

import (
	"os"
	"path/filepath"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// Folder reads the directory at path as a tree. It follows no symlink below that. What it may
// not read is in doubt, or lost.
func Folder(path string) (tree.Tree, error) {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, err
	}
	f := &folder{known: map[identity]tree.ID{}}
	f.add(path)
	for id := 0; id < len(f.files); id++ {
		if err := f.list(f.files[id]); err != nil && id == 0 {
			return nil, err
		}
	}
	return f, nil
}

type folder struct {
	files []*hostFile
	known map[identity]tree.ID
}

type hostFile struct {
	path    string
	inode   tree.Inode
	entries []tree.Entry
}

// identity is the same for the names of one file. It is zero where the host does not tell.
type identity struct{ device, inode uint64 }

func unreadable(err error) string { return "cannot be read: " + Cause(err).Error() }

func (f *folder) add(path string) tree.ID {
	inode, who, err := describe(path)
	if id, seen := f.known[who]; seen && who != (identity{}) && !inode.Mode.IsDir() {
		return id
	}
	if err == nil && inode.Mode.Type() == tree.Symlink {
		inode.Target, err = os.Readlink(path)
		inode.Target = filepath.ToSlash(inode.Target)
	}
	if err != nil {
		inode.Doubt = unreadable(err)
	} else if inode.Mode.IsDir() || inode.Mode.Type() == tree.Regular {
		inode.Flags = flagsAt(path)
	}
	f.known[who] = tree.ID(len(f.files))
	f.files = append(f.files, &hostFile{path: path, inode: inode})
	return f.known[who]
}

func (f *folder) list(dir *hostFile) error {
	if !dir.inode.Mode.IsDir() {
		return nil
	}
	entries, err := os.ReadDir(dir.path)
	if err != nil {
		dir.inode.Doubt = unreadable(err)
	}
	for _, e := range entries {
		dir.entries = append(dir.entries, tree.Entry{Name: e.Name(), ID: f.add(filepath.Join(dir.path, e.Name()))})
	}
	return err
}

func (*folder) Root() tree.ID                     { return 0 }
func (f *folder) Stat(id tree.ID) tree.Inode      { return f.files[id].inode }
func (f *folder) ReadDir(id tree.ID) []tree.Entry { return f.files[id].entries }

func (f *folder) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	const chunk = 128 << 10
	span = span.Intersect(region.Span{End: f.files[id].inode.Size})
	file, err := os.Open(f.files[id].path)
	if err != nil {
		return tree.AddFlaw(nil, span, tree.Lost), nil
	}
	defer file.Close()
	buffer := make([]byte, min(span.Len(), chunk))
	for !span.Empty() {
		if span.Len() > chunk {
			span.Start = min(nextData(file, span.Start), span.End)
		}
		n, err := file.ReadAt(buffer[:min(span.Len(), chunk)], span.Start)
		if err := emit(span.Start, buffer[:n]); err != nil {
			return nil, err
		}
		span.Start += int64(n)
		if err != nil {
			break
		}
	}
	return tree.AddFlaw(nil, span, tree.Lost), nil
}
