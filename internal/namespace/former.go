package namespace

import (
	"fmt"

	"flashck/internal/tree"
)

// MaxVersions is how many older versions of one file are kept, from the newest back.
const MaxVersions = 16

// VersionSuffix follows the name of an older version. They count from 1, the oldest.
func VersionSuffix(n int) string { return fmt.Sprintf(".~%d~", n) }

// A History is what the obsolete nodes of a log-structured filesystem say of its names.
type History[Inum ~uint32] interface {
	// LastName is the name that an inode has now, or else the last one that it had.
	LastName(Inum) (dir Inum, name string, found bool)
	// AddFolder makes a directory that stands for an inode, and gives it a new ID.
	AddFolder(Inum) tree.ID
}

// FormerFiles makes a tree of deleted files and older versions, each under its last path.
type FormerFiles[Inum ~uint32] struct {
	history History[Inum]
	root    tree.ID
	nodes   []Node
	links   []Link
	inums   map[tree.ID]Inum
	folders map[Inum]tree.ID
	taken   map[Link]bool // with no Child
}

// NewFormerFiles adds the first folder, for the given root.
func NewFormerFiles[Inum ~uint32](history History[Inum], root Inum) *FormerFiles[Inum] {
	f := &FormerFiles[Inum]{history: history, inums: map[tree.ID]Inum{}, folders: map[Inum]tree.ID{}, taken: map[Link]bool{}}
	f.root = f.addFolder(root)
	return f
}

func (f *FormerFiles[Inum]) addNode(n Node, inum Inum) {
	f.nodes = append(f.nodes, n)
	f.inums[n.ID] = inum
}

func (f *FormerFiles[Inum]) addFolder(inum Inum) tree.ID {
	id := f.history.AddFolder(inum)
	f.folders[inum] = id
	f.addNode(Node{id, true}, inum)
	return id
}

// Add gives a file the last name of its inode with a suffix, and makes the directories that lead there.
func (f *FormerFiles[Inum]) Add(id tree.ID, inum Inum, suffix string) {
	f.addNode(Node{ID: id}, inum)
	for {
		dir, name, found := f.history.LastName(inum)
		if !found {
			return
		}
		parent, known := f.folders[dir]
		if !known {
			parent = f.addFolder(dir)
		}
		l := Link{Parent: parent, Name: name + suffix}
		if f.taken[l] { // several files have had the name
			l.Name += "." + LostName(inum)
		} else {
			f.taken[l] = true
		}
		l.Child = id
		f.links = append(f.links, l)
		if known {
			return
		}
		id, inum, suffix = parent, dir, ""
	}
}

// Resolve puts what has no name in lost+found, for which it adds a folder of inode 0.
func (f *FormerFiles[Inum]) Resolve() *Tree {
	t := Resolve(f.root, f.nodes, f.links)
	t.Adopt(f.history.AddFolder(0), func(id tree.ID) string { return LostName(f.inums[id]) })
	return t
}
