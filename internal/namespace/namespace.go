// Package namespace turns the inodes and directory entries that survive in any filesystem into
// one sound tree: no loop, no name twice, one parent for each directory, nothing unreachable.
//
// A reader gathers nodes and links, and calls, in this order:
//
//	DropFalseParents  if its directories store a ".."
//	Resolve           which judges each link, and finds the inodes that the root does not reach
//	Adopt             which puts those in lost+found, usually under their LostName
package namespace

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"flashck/internal/tree"
)

// Node is an inode that exists.
type Node struct {
	ID    tree.ID
	IsDir bool
}

// Link is a directory entry.
type Link struct {
	Parent, Child tree.ID
	Name          string
}

// Verdict says what became of a Link.
type Verdict uint8

// A link is kept, or dropped for one of these reasons.
const (
	Kept         Verdict = iota
	NoParent             // its directory does not exist, or is not a directory
	NoChild              // its inode does not exist
	BadName              // empty, "." or "..", or holds a slash or NUL
	Duplicate            // an earlier link took the name
	SecondParent         // the directory that it names is already in the tree
	Loop                 // the directory that it names holds it
)

// Tree is a resolved namespace.
type Tree struct {
	Root tree.ID
	// Verdicts has one element for each link given to Resolve.
	Verdicts []Verdict
	// Orphans are the inodes that no kept link reaches, in the order given to Resolve. Each is
	// the top of its subtree.
	Orphans []tree.ID

	places map[tree.ID]*place
}

type place struct {
	*listing // nil unless it is a directory
	reached  bool
	// offered is set if a usable link names it. Until it is reached, parent is that link's.
	offered bool
	names   uint32
	parent  tree.ID // of its first name
	name    string
}

type listing struct {
	entries []tree.Entry
	subdirs uint32
}

func (p *place) isDir() bool { return p != nil && p.listing != nil }

// DropFalseParents decides between the links to a directory that has several: if its ".." confirms
// one, the others are passed to drop and removed, in place. dotdot gives what an inode's ".." names.
func DropFalseParents(links []Link, dotdot func(tree.ID) (parent tree.ID, known bool), drop func(Link)) []Link {
	agrees := func(l Link) bool {
		parent, known := dotdot(l.Child)
		return known && parent == l.Parent
	}
	confirmed := map[tree.ID]bool{}
	for _, l := range links {
		if l.Parent != l.Child && agrees(l) {
			confirmed[l.Child] = true
		}
	}
	return slices.DeleteFunc(links, func(l Link) bool {
		isFalse := confirmed[l.Child] && !agrees(l)
		if isFalse {
			drop(l)
		}
		return isFalse
	})
}

// Resolve keeps as many links as it can. Of two with one name the earlier wins; of two that name
// one directory, the one nearer the root. The root must be a directory, and is added if absent.
func Resolve(root tree.ID, nodes []Node, links []Link) *Tree {
	t := &Tree{Root: root, Verdicts: make([]Verdict, len(links)), places: make(map[tree.ID]*place, len(nodes))}
	places := make([]place, len(nodes))
	for i, n := range nodes {
		if n.IsDir {
			places[i].listing = new(listing)
		}
		t.places[n.ID] = &places[i]
	}
	t.places[root] = &place{listing: new(listing)}
	r := resolver{Tree: t, links: links, byParent: map[tree.ID][]int{}}
	r.sift()
	r.reach(root)
	for _, n := range nodes {
		if p := t.places[n.ID]; !p.offered && !p.reached {
			r.addOrphan(n.ID)
		}
	}
	for _, n := range nodes {
		if !t.places[n.ID].reached {
			r.addOrphan(r.topOfLoop(n.ID))
		}
	}
	return t
}

type resolver struct {
	*Tree
	links    []Link
	byParent map[tree.ID][]int // usable links, by name
}

// sift drops the links that are unusable whatever the shape of the tree.
func (r *resolver) sift() {
	for i, l := range r.links {
		switch parent := r.places[l.Parent]; {
		case !parent.isDir():
			r.Verdicts[i] = NoParent
		case r.places[l.Child] == nil:
			r.Verdicts[i] = NoChild
		case !tree.ValidName(l.Name):
			r.Verdicts[i] = BadName
		default:
			r.byParent[l.Parent] = append(r.byParent[l.Parent], i)
		}
	}
	for parent, held := range r.byParent {
		slices.SortFunc(held, func(a, b int) int {
			return cmp.Or(strings.Compare(r.links[a].Name, r.links[b].Name), cmp.Compare(a, b))
		})
		unique := held[:1]
		for _, i := range held[1:] {
			if r.links[i].Name == r.links[unique[len(unique)-1]].Name {
				r.Verdicts[i] = Duplicate
			} else {
				unique = append(unique, i)
			}
		}
		r.byParent[parent] = unique
	}
	for i, l := range r.links {
		if r.Verdicts[i] == Kept {
			child := r.places[l.Child]
			child.offered, child.parent = true, l.Parent
		}
	}
}

// reach keeps the links below top, breadth first.
func (r *resolver) reach(top tree.ID) {
	r.places[top].reached = true
	for queue := []tree.ID{top}; len(queue) > 0 && r.places[top].isDir(); queue = queue[1:] {
		dir := queue[0]
		r.places[dir].entries = make([]tree.Entry, 0, len(r.byParent[dir]))
		for _, i := range r.byParent[dir] {
			l := r.links[i]
			child := r.places[l.Child]
			if child.isDir() && child.reached {
				r.Verdicts[i] = SecondParent
				if r.holds(l.Child, dir) {
					r.Verdicts[i] = Loop
				}
				continue
			}
			r.insert(len(r.places[dir].entries), l)
			if child.isDir() {
				queue = append(queue, l.Child)
			}
		}
	}
}

func (r *resolver) addOrphan(id tree.ID) {
	r.Orphans = append(r.Orphans, id)
	r.reach(id)
}

// topOfLoop climbs from an inode that only a loop of directories reaches, to a member of the loop.
func (r *resolver) topOfLoop(id tree.ID) tree.ID {
	for seen := map[tree.ID]bool{}; !seen[id]; id = r.places[id].parent {
		seen[id] = true
	}
	return id
}

// maxClimb bounds a walk towards the root, so that a very deep tree costs linear time.
const maxClimb = 4096

func (t *Tree) holds(ancestor, id tree.ID) bool {
	for range maxClimb {
		if id == ancestor || t.places[id].names == 0 {
			break
		}
		id = t.places[id].parent
	}
	return id == ancestor
}

func (t *Tree) insert(position int, l Link) {
	parent, child := t.places[l.Parent], t.places[l.Child]
	parent.entries = slices.Insert(parent.entries, position, tree.Entry{Name: l.Name, ID: l.Child})
	if child.names == 0 {
		child.parent, child.name = l.Parent, l.Name
	}
	child.names++
	child.reached = true
	if child.isDir() {
		parent.subdirs++
	}
}

// Add links an inode that Resolve knew. A name that is taken gets a number; the result has it.
func (t *Tree) Add(l Link) Link {
	wanted := l.Name
	for n := 1; ; n++ {
		position, taken := t.search(l.Parent, l.Name)
		if !taken {
			t.insert(position, l)
			return l
		}
		l.Name = fmt.Sprintf("%s.%d", wanted, n)
	}
}

func (t *Tree) search(dir tree.ID, name string) (int, bool) {
	return slices.BinarySearchFunc(t.ReadDir(dir), name, func(e tree.Entry, name string) int {
		return strings.Compare(e.Name, name)
	})
}

// Lookup finds a name in a directory.
func (t *Tree) Lookup(dir tree.ID, name string) (tree.ID, bool) {
	if i, found := t.search(dir, name); found {
		return t.places[dir].entries[i].ID, true
	}
	return 0, false
}

// ReadDir lists a directory in byte order.
func (t *Tree) ReadDir(dir tree.ID) []tree.Entry {
	if p := t.places[dir]; p.isDir() {
		return p.entries
	}
	return nil
}

// Links is the true link count: the names of a file, or 2 plus the subdirectories of a directory.
func (t *Tree) Links(id tree.ID) uint32 {
	switch p := t.places[id]; {
	case p == nil:
		return 0
	case p.isDir():
		return 2 + p.subdirs
	default:
		return p.names
	}
}

// Parent is the directory that holds the first name of id. The root is its own parent.
func (t *Tree) Parent(id tree.ID) tree.ID {
	if p := t.places[id]; p != nil && p.names > 0 {
		return p.parent
	}
	return t.Root
}

// Name is the first name of id within its Parent. It is empty if id has none.
func (t *Tree) Name(id tree.ID) string {
	if p := t.places[id]; p != nil {
		return p.name
	}
	return ""
}

// Path is the first name of id from the root, as "/etc/passwd". It is empty if id has no name.
func (t *Tree) Path(id tree.ID) string {
	if id == t.Root {
		return "/"
	}
	var parts []string
	for p := t.places[id]; p != nil && p.names > 0 && len(parts) < maxClimb; p = t.places[p.parent] {
		parts = append(parts, p.name)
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
	linked := map[tree.ID]bool{}
	for _, id := range ids {
		if p := t.places[id]; p != nil && p.names > 1 {
			linked[id] = true
		} else if path := t.Path(id); path != "" {
			paths = append(paths, path)
		}
	}
	if len(linked) > 0 {
		for dir := range t.places {
			for _, e := range t.ReadDir(dir) {
				if linked[e.ID] {
					paths = append(paths, strings.TrimSuffix(t.Path(dir), "/")+"/"+e.Name)
				}
			}
		}
	}
	slices.Sort(paths)
	return slices.Compact(paths)
}
