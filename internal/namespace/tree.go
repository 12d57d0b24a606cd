package namespace

import (
	"fmt"
	"slices"
	"strings"

	"flashck/internal/tree"
)

// Tree is a resolved namespace.
type Tree struct {
	Root tree.ID
	// Verdicts has one element for each link given to Resolve.
	Verdicts []Verdict
	// Orphans are the inodes that no kept link reaches, in the order given to Resolve. Each is
	// the top of its subtree.
	Orphans []tree.ID

	places   placeTable
	listings []listing // the first is that of every file, and stays empty
	// resolved has the entries that Resolve kept, by directory, and never changes. added has the
	// first names that were given later.
	resolved []tree.Entry
	added    []string
	// forgetful is set once some inodes have no place.
	forgetful bool
}

// A place is where an inode is in the tree. There may be millions, so it holds no pointer.
type place struct {
	id    tree.ID
	names uint32
	// parent and name are those of its first name. name counts through Tree.resolved, and then Tree.added.
	parent  placeIndex
	name    uint32
	listing uint32 // zero unless it is a directory
}

func (p *place) isDir() bool { return p.listing != 0 }

type listing struct {
	entries []tree.Entry
	subdirs uint32
}

// define makes an inode exist, as an empty directory or as a file, with no name.
func (t *Tree) define(n Node) {
	p := place{id: n.ID}
	if n.IsDir {
		p.listing = uint32(len(t.listings))
		t.listings = append(t.listings, listing{})
	}
	t.places.put(p)
}

// place is that of a file with no name, if there is no such inode.
func (t *Tree) place(id tree.ID) *place { return t.places.at(t.places.find(id)) }

func (t *Tree) nameOf(p *place) string {
	if later := int(p.name) - len(t.resolved); later >= 0 {
		return t.added[later]
	}
	return t.resolved[p.name].Name
}

// countName records that a directory lists an inode.
func (t *Tree) countName(parent placeIndex, child *place, name int) {
	if child.names == 0 {
		child.parent, child.name = parent, uint32(name)
	}
	child.names++
	if child.isDir() {
		t.listings[t.places.at(parent).listing].subdirs++
	}
}

func (t *Tree) insert(position int, l Link) {
	parent := t.places.find(l.Parent)
	dir := &t.listings[t.places.at(parent).listing]
	// A part of resolved has no room to grow, so this makes a copy of it.
	dir.entries = slices.Insert(dir.entries, position, tree.Entry{Name: l.Name, ID: l.Child})
	t.countName(parent, t.place(l.Child), len(t.resolved)+len(t.added))
	t.added = append(t.added, l.Name)
}

// Add links an inode that Resolve knew. A name that is taken gets a number; the result has it.
func (t *Tree) Add(l Link) Link {
	wanted := l.Name
	for n := 1; ; n++ {
		position, taken := search(t.ReadDir(l.Parent), l.Name)
		if !taken {
			t.insert(position, l)
			return l
		}
		l.Name = fmt.Sprintf("%s.%d", wanted, n)
	}
}

func search(entries []tree.Entry, name string) (int, bool) {
	return slices.BinarySearchFunc(entries, name, func(e tree.Entry, name string) int {
		return strings.Compare(e.Name, name)
	})
}

// Lookup finds a name in a directory.
func (t *Tree) Lookup(dir tree.ID, name string) (tree.ID, bool) {
	entries := t.ReadDir(dir)
	if i, found := search(entries, name); found {
		return entries[i].ID, true
	}
	return 0, false
}

// ReadDir lists a directory in byte order.
func (t *Tree) ReadDir(dir tree.ID) []tree.Entry { return t.listings[t.place(dir).listing].entries }

// Links is the true link count: the names of a file, or 2 plus the subdirectories of a directory.
func (t *Tree) Links(id tree.ID) uint32 {
	i := t.places.find(id)
	switch p := t.places.at(i); {
	case t.isForgotten(i):
		return 1
	case p.isDir():
		return 2 + t.listings[p.listing].subdirs
	default:
		return p.names
	}
}

// Parent is the directory that holds the first name of id. The root is its own parent.
func (t *Tree) Parent(id tree.ID) tree.ID {
	if p := t.place(id); p.names > 0 {
		return t.places.at(p.parent).id
	}
	return t.Root
}

// Name is the first name of id within its Parent. It is empty if id has none.
func (t *Tree) Name(id tree.ID) string {
	if p := t.place(id); p.names > 0 {
		return t.nameOf(p)
	}
	return ""
}

// maxClimb bounds a walk towards the root, so that a very deep tree costs linear time.
const maxClimb = 4096

// Path is the first name of id from the root, as "/etc/passwd". It is empty if id has no name.
func (t *Tree) Path(id tree.ID) string {
	if id == t.Root {
		return "/"
	}
	var parts []string
	for p := t.place(id); p.names > 0 && len(parts) < maxClimb; p = t.places.at(p.parent) {
		parts = append(parts, t.nameOf(p))
	}
	if parts == nil {
		return ""
	}
	slices.Reverse(parts)
	return "/" + strings.Join(parts, "/")
}

// EntryPath is the path of a name in a directory, whether or not the tree holds that name. It is
// empty if the directory has no path.
func (t *Tree) EntryPath(dir tree.ID, name string) string {
	path := t.Path(dir)
	if path == "" {
		return ""
	}
	return strings.TrimSuffix(path, "/") + "/" + name
}

// Paths lists every name of the given inodes, sorted.
func (t *Tree) Paths(ids ...tree.ID) []string {
	var paths []string
	sought := map[tree.ID]bool{}
	for _, id := range ids {
		if i := t.places.find(id); t.places.at(i).names > 1 || t.isForgotten(i) {
			sought[id] = true
		} else if path := t.Path(id); path != "" {
			paths = append(paths, path)
		}
	}
	if len(sought) > 0 {
		for _, dir := range t.places.all {
			for _, e := range t.listings[dir.listing].entries {
				if sought[e.ID] {
					paths = append(paths, strings.TrimSuffix(t.Path(dir.id), "/")+"/"+e.Name)
				}
			}
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}

// ForgetFiles halves the memory of a finished tree. From then on, Parent, Name and Path do not know
// the files that have one name, but for the given ones, and Paths has to search for them. Links
// takes every inode that it does not know for such a file.
func (t *Tree) ForgetFiles(except map[tree.ID]bool) {
	old := t.places
	t.places, t.forgetful = newPlaceTable(len(t.listings)+len(except)), true
	for _, p := range old.all[rootPlace:] {
		if p.isDir() || p.names != 1 || except[p.id] {
			t.places.put(p)
		}
	}
	for i := rootPlace; int(i) < len(t.places.all); i++ {
		if p := t.places.at(i); p.names > 0 {
			p.parent = t.places.find(old.at(p.parent).id)
		}
	}
}

func (t *Tree) isForgotten(i placeIndex) bool { return t.forgetful && i == nowhere }
