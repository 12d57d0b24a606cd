package qnx6

import (
	"slices"

	"flashck/internal/namespace"
	"flashck/internal/tree"
)

// strayNames gives the entries in directory blocks that have no owner, by the inode they name. A
// block's parent is 0 unless the ".." of a subdirectory in it tells, or one directory alone is damaged.
func (n *naming) strayNames() map[tree.ID]namespace.Link {
	incomplete, recalled := n.incompleteDirectories(), map[tree.ID]namespace.Link{}
	if len(incomplete) == 0 {
		return recalled
	}
	n.eachBlock(n.carve().tails, func(_ int, data []byte) {
		var parent InodeNumber
		var links []namespace.Link
		if len(incomplete) == 1 {
			parent = incomplete[0]
		}
		for raw := range slices.Chunk(data, entrySize) {
			e := decodeEntry(raw, n.Order)
			if child, name := n.files[e.inode], n.nameOf(e); child != nil && name != "" {
				links = append(links, namespace.Link{Child: tree.ID(e.inode), Name: name})
				if child.parent != 0 {
					parent = child.parent
				}
			}
		}
		for _, l := range links {
			l.Parent = tree.ID(parent)
			recalled[l.Child] = l
		}
	})
	return recalled
}

// rejoinOrphans gives orphans back their place where something remembers it: a stray directory
// block, the previous snapshot, an earlier version of the directory, or the ".." of a directory
// whose parent is damaged or lost.
func (n *naming) rejoinOrphans() {
	orphans := slices.Clone(n.names.Orphans)
	for i := 0; i < len(orphans); i++ {
		if parent := n.file(orphans[i]).parent; n.files[parent] == nil && n.tableBlock(parent) != noBlock {
			if n.child(parent) == nil {
				n.inferDirectory(parent)
			}
			n.drain()
			orphans = append(orphans, tree.ID(parent))
		}
	}
	n.findLongNames()
	n.drain()
	n.resolve()

	stray, twin, links := n.strayNames(), n.twinNames(), n.links
	type place struct {
		dir  tree.ID
		name string
	}
	taken := map[place]bool{}
	for _, id := range n.names.Orphans {
		for _, l := range []namespace.Link{stray[id], n.previousName(id), twin[id], n.nameByParent(id)} {
			dir := n.file(l.Parent)
			if _, exists := n.names.Lookup(l.Parent, l.Name); dir == nil || !dir.mode.IsDir() || exists || taken[place{l.Parent, l.Name}] {
				continue
			}
			links = append(links, l)
			taken[place{l.Parent, l.Name}] = true
			dir.noteDamage().rewriteEntries = true
			n.fault(inodeOrphan, InodeNumber(id), "no directory names inode %d, but its place is known", id)
			if l != stray[id] {
				n.file(id).doubt("its name is inferred")
			}
			break
		}
	}
	n.links = links
	n.resolve()
}

// previousName is the name that the file had in the snapshot before, if it had one.
func (n *naming) previousName(id tree.ID) namespace.Link {
	if n.previous == nil {
		return namespace.Link{}
	}
	before, f := n.previous(), n.file(id)
	was := before.files[f.number]
	sameFile := was != nil && was.created == f.created && was.mode.Type() == f.mode.Type()
	if !sameFile || was.damage != nil || f.number == rootInode {
		return namespace.Link{}
	}
	parent := before.names.Parent(id)
	if f.mode.IsDir() && f.parent != 0 && f.parent != InodeNumber(parent) {
		return namespace.Link{}
	}
	return namespace.Link{Parent: parent, Child: id, Name: before.names.Name(id)}
}

// twinNames gives what the damaged directories held in the version that the twin of their inode
// describes, which may outlive the superblock that led to it. An inode made since is another file.
func (n *naming) twinNames() map[tree.ID]namespace.Link {
	recalled := map[tree.ID]namespace.Link{}
	for _, dir := range n.incompleteDirectories() {
		was := n.inodeIn(n.area.twin(n.tableBlock(dir)), dir)
		if !n.live(was) || !was.mode.IsDir() || !n.isDirectory(was.root, dir) {
			continue
		}
		w := n.trials.walk(was.root)
		n.eachBlock(w.list(w.leafCount()), func(_ int, data []byte) {
			for raw := range slices.Chunk(data, entrySize) {
				e := decodeEntry(raw, n.Order)
				if f, name := n.files[e.inode], n.nameOf(e); f != nil && f.created <= was.ctime && !e.misfit && printable(name) {
					recalled[tree.ID(e.inode)] = namespace.Link{Parent: tree.ID(dir), Child: tree.ID(e.inode), Name: name}
				}
			}
		})
	}
	return recalled
}

// incompleteDirectories lists those that have lost entries.
func (n *naming) incompleteDirectories() []InodeNumber {
	var numbers []InodeNumber
	for _, f := range n.ordered {
		if f.lacksEntries() {
			numbers = append(numbers, f.number)
		}
	}
	return numbers
}

// nameByParent puts a directory in the one that its ".." names, if that has lost entries.
func (n *naming) nameByParent(id tree.ID) namespace.Link {
	f := n.file(id)
	if parent := n.files[f.parent]; parent == nil || parent == f || !parent.lacksEntries() {
		return namespace.Link{}
	}
	l := namespace.Link{Parent: tree.ID(f.parent), Child: id, Name: namespace.LostName(id)}
	if f.number == bootInode && f.status == statusSystem {
		l.Name = ".boot"
	}
	return l
}

// adoptOrphans puts the rest in lost+found, each under its own name if a stray block has that.
func (n *naming) adoptOrphans() {
	if len(n.names.Orphans) == 0 {
		return
	}
	spare := rootInode
	for n.files[spare] != nil {
		spare++
	}
	recalled := n.strayNames()
	nameOf := func(id tree.ID) string {
		if l, found := recalled[id]; found {
			return l.Name
		}
		return namespace.LostName(id)
	}
	for _, l := range n.names.Adopt(tree.ID(spare), nameOf) {
		if l.Child == tree.ID(spare) {
			n.newDirectory(spare, 0o700)
			n.added++
		}
		n.file(l.Parent).noteDamage().rewriteEntries = true
	}
	for _, id := range n.names.Orphans {
		n.fault(inodeOrphan, InodeNumber(id), "no directory names inode %d", id)
		n.file(id).noteDamage().nameLost = true
		n.file(id).doubt("its name is lost")
	}
}
