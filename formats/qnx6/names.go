package qnx6

import (
	"math"

	"flashck/internal/display"
	"flashck/internal/namespace"
	"flashck/internal/tree"
)

// naming is the state of readNames.
type naming struct {
	*loader
	queue   []*file  // directories yet to be read
	listed  blockSet // read as part of a directory
	links   []namespace.Link
	unnamed []unnamedEntry
	// gone is the inodes that are named, and could not be inferred.
	gone map[InodeNumber]bool
	// dangling is, for each directory, the names of those.
	dangling map[*file][]string
}

// readNames needs the files, the long names and the owners of blocks. It reads every directory, and
// yields one tree of all the files. On the way it admits those whose inode has to be inferred.
func (l *loader) readNames() {
	n := naming{loader: l, listed: l.newBlockSet(), gone: map[InodeNumber]bool{}, dangling: map[*file][]string{}}
	for _, f := range l.ordered {
		if f.mode.IsDir() {
			n.queue = append(n.queue, f)
		}
	}
	if root := n.child(rootInode); root == nil || !root.mode.IsDir() {
		n.inferDirectory(rootInode)
	}
	n.drain()
	n.findLongNames()
	n.drain()
	n.dropSecondNames()
	n.dropLinkInodes()
	n.resolve()
	if len(n.names.Orphans) > 0 {
		n.rejoinOrphans()
	}
	n.reportDropped()
	n.adoptOrphans()
	for _, f := range n.ordered {
		n.reconcileParent(f)
		n.reconcileLinks(f)
	}
	n.reportGarbled()
}

func (n *naming) drain() {
	for ; len(n.queue) > 0; n.queue = n.queue[1:] {
		n.list(n.queue[0])
	}
}

func (n *naming) file(id tree.ID) *file { return n.files[InodeNumber(id)] }

// dropSecondNames prefers, of the entries that name one directory, the one that its ".." agrees with.
func (n *naming) dropSecondNames() {
	dotdot := func(id tree.ID) (tree.ID, bool) {
		parent := n.file(id).parent
		return tree.ID(parent), parent != 0 && id != tree.ID(rootInode)
	}
	n.links = namespace.DropFalseParents(n.links, dotdot, func(l namespace.Link) { n.dropLink(l, namespace.SecondParent) })
}

func (n *naming) resolve() {
	nodes := make([]namespace.Node, len(n.ordered))
	for i, f := range n.ordered {
		nodes[i] = namespace.Node{ID: tree.ID(f.number), IsDir: f.mode.IsDir()}
	}
	n.names = namespace.Resolve(tree.ID(rootInode), nodes, n.links)
}

func (n *naming) reportDropped() {
	for i, verdict := range n.names.Verdicts {
		if verdict != namespace.Kept {
			n.dropLink(n.links[i], verdict)
		}
	}
	for dir, names := range n.dangling {
		dir.doubt("lost from it: " + display.List(names))
	}
}

func (n *naming) dropLink(l namespace.Link, verdict namespace.Verdict) {
	dir := n.file(l.Parent)
	if verdict == namespace.SecondParent || verdict == namespace.Loop {
		n.entryFault(directoryLoop, dir, n.inodeOffset(dir.number), l.Name, "it is a second name for the directory with inode %d", l.Child)
		return
	}
	n.entryFault(directoryCorrupt, dir, n.inodeOffset(dir.number), l.Name, "the name is there twice, the second time for inode %d", l.Child)
	if first, found := n.names.Lookup(l.Parent, l.Name); found && first != l.Child {
		n.file(first).doubt("another inode had the same name")
	}
}

// reconcileParent makes the ".." of a directory name its parent in the tree.
func (n *naming) reconcileParent(f *file) {
	parent := InodeNumber(n.names.Parent(tree.ID(f.number)))
	if !f.mode.IsDir() || f.parent == parent {
		return
	}
	explained := f.damage != nil && (f.damage.lacksEntries || f.damage.nameLost || len(f.runs) == 0)
	if !explained {
		n.entryFault(badDots, f, n.Offset(f.at(0))+entrySize, "", `its ".." names inode %d, not %d`, f.parent, parent)
	}
	f.parent = parent
	f.noteDamage().rewriteEntries = true
}

// reconcileLinks makes the link count that of the tree.
func (n *naming) reconcileLinks(f *file) {
	stored, actual := f.links, uint16(min(n.names.Links(tree.ID(f.number)), math.MaxUint16))
	f.links = actual
	hasExtraName := !f.mode.IsDir() && stored > 0 && stored < actual
	// A hard link that has an inode of its own need not be counted in its target's.
	if stored == actual || hasExtraName && n.linkInodes > 0 {
		return
	}
	if stored != 0 {
		n.fault(wrongLinkCount, f.number, "its link count is %d, not %d", stored, actual)
	}
	// An entry whose inode number is damaged gives one file a name too many, and orphans another.
	if hasExtraName && len(n.names.Orphans) > 0 {
		f.doubt("one of its names may belong to a file in " + namespace.LostAndFound)
	}
	f.noteDamage().rewriteInode = true
}

// reportGarbled covers the garbled slots that no entry led to.
func (n *naming) reportGarbled() {
	for _, number := range n.cleared {
		if n.files[number] == nil && !n.gone[number] {
			n.fault(inodeLost, 0, "the slot of inode %d is corrupt", number).Offset = n.inodeOffset(number)
		}
	}
}
