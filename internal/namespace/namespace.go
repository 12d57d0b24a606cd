// Package namespace turns the inodes and directory entries that survive in any filesystem into
// one sound tree: no loop, no name twice, one parent for each directory, nothing unreachable.
//
// A reader gathers nodes and links, and calls, in this order:
//
//	DropFalseParents  if its directories store a ".."
//	Resolve           which judges each link, and finds the inodes that the root does not reach
//	Adopt             which puts those in lost+found, usually under their LostName
//
// One that has no other use for the lists gives each node and link to a Builder instead.
package namespace

import (
	"slices"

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
