package namespace

import (
	"fmt"

	"flashck/internal/tree"
)

// LostAndFound is the directory in the root that takes what has no name.
const LostAndFound = "lost+found"

// LostName is the name of an inode whose own is lost: its number, as e2fsck writes it. Where each
// ID is an inode number, LostName itself is the argument to Adopt.
func LostName[Number ~uint32 | ~uint64](inode Number) string {
	return fmt.Sprintf("#%d", uint64(inode))
}

// Adopt puts the orphans in lost+found, each under the name that nameOf gives, and returns the
// links that it added. If the root has no such directory, spare becomes it and the first link
// names it.
func (t *Tree) Adopt(spare tree.ID, nameOf func(tree.ID) string) []Link {
	if len(t.Orphans) == 0 {
		return nil
	}
	var added []Link
	home, found := t.Lookup(t.Root, LostAndFound)
	if !found || !t.place(home).isDir() {
		home = spare
		t.define(Node{home, true})
		added = append(added, t.Add(Link{t.Root, home, LostAndFound}))
	}
	// Appending and sorting once keeps the loss of a huge directory from costing quadratic time.
	uses := map[string]int{}
	for _, e := range t.ReadDir(home) {
		uses[e.Name] = 1
	}
	for _, id := range t.Orphans {
		wanted := nameOf(id)
		l := Link{home, id, wanted}
		for ; uses[l.Name] > 0; uses[wanted]++ {
			l.Name = fmt.Sprintf("%s.%d", wanted, uses[wanted])
		}
		uses[l.Name]++
		t.insert(len(t.ReadDir(home)), l)
		added = append(added, l)
	}
	tree.Sort(t.ReadDir(home))
	return added
}
