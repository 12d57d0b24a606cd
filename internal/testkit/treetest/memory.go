package treetest

import (
	"maps"
	"slices"
	"time"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// Memory is a tree that holds whatever it is given, names and loops that break the rules included.
type Memory struct{ files []*File }

// File is an inode of a Memory, to be changed at will before the tree is read.
type File struct {
	tree.Inode
	Data  map[int64][]byte // by offset
	Flaws []tree.Flaw

	in      *Memory
	id      tree.ID
	entries []tree.Entry
}

// New returns an empty tree and its root.
func New() (*Memory, *File) {
	m := &Memory{}
	return m, m.add(tree.Directory | 0o755)
}

func (m *Memory) add(mode tree.Mode) *File {
	when := time.Unix(1_600_000_000+int64(len(m.files)), 0)
	f := &File{Inode: tree.Inode{Mode: mode, Atime: when, Mtime: when, Ctime: when}, in: m, id: tree.ID(len(m.files))}
	m.files = append(m.files, f)
	return f
}

// Link gives child a name in the directory f, after any others like it, and returns child.
func (f *File) Link(name string, child *File) *File {
	at := len(f.entries)
	for at > 0 && f.entries[at-1].Name > name {
		at--
	}
	f.entries = slices.Insert(f.entries, at, tree.Entry{Name: name, ID: child.id})
	child.Links++
	return child
}

// Add makes an empty inode in the directory f.
func (f *File) Add(name string, mode tree.Mode) *File { return f.Link(name, f.in.add(mode)) }

// Dir makes a directory.
func (f *File) Dir(name string) *File { return f.Add(name, tree.Directory|0o755) }

// File makes a regular file.
func (f *File) File(name, content string) *File {
	child := f.Add(name, tree.Regular|0o644)
	child.Size, child.Data = int64(len(content)), map[int64][]byte{0: []byte(content)}
	return child
}

// Symlink makes a symlink.
func (f *File) Symlink(name, target string) *File {
	child := f.Add(name, tree.Symlink|0o777)
	child.Size, child.Target = int64(len(target)), target
	return child
}

// Root is the directory that New returned.
func (*Memory) Root() tree.ID { return 0 }

// Stat gives the inode as it was set.
func (m *Memory) Stat(id tree.ID) tree.Inode { return m.files[id].Inode }

// ReadDir gives the names as they were linked.
func (m *Memory) ReadDir(id tree.ID) []tree.Entry { return m.files[id].entries }

// ReadFile gives each element of Data in one piece.
func (m *Memory) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	f := m.files[id]
	for _, off := range slices.Sorted(maps.Keys(f.Data)) {
		if s := span.Intersect(region.SpanOf(off, int64(len(f.Data[off])))); !s.Empty() {
			if err := emit(s.Start, f.Data[off][s.Start-off:s.End-off]); err != nil {
				return nil, err
			}
		}
	}
	var flaws []tree.Flaw
	for _, flaw := range f.Flaws {
		flaws = tree.AddFlaw(flaws, flaw.Intersect(span), flaw.Kind)
	}
	return flaws, nil
}
