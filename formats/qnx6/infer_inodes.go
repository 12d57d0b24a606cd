package qnx6

import "flashck/internal/tree"

// child gives the file that an entry names, inferring its inode if need be, or nil.
func (n *naming) child(number InodeNumber) *file {
	if f := n.files[number]; f != nil || n.gone[number] {
		return f
	}
	home := n.tableBlock(number)
	if f := n.inferInode(number, home); f != nil {
		n.fault(inodeInvalid, number, "it has a name, but its status or link count says that it is deleted")
		return f
	}
	if f := n.inferInode(number, n.area.twin(home)); f != nil {
		n.fault(inodeLost, number, "its inode is lost, but an older copy survives")
		f.doubt("its inode is an older copy")
		return f
	}
	if _, found := n.carve().heads[number]; found {
		return n.inferDirectory(number)
	}
	n.gone[number] = true
	return nil
}

// inferInode takes an inode from one copy of its block, if no other file has taken what it points to.
func (n *naming) inferInode(number InodeNumber, from Block) *file {
	in := n.inodeIn(from, number)
	if n.defects(in) > 0 {
		return nil
	}
	w := n.trials.walk(in.root)
	if !w.sound(n.blocksFor(in.size)) || len(w.cut)+len(w.special)+len(w.uncertain) > 0 || w.find(n.owned.has) != noBlock {
		return nil
	}
	f := &file{attributes: in.attributes, blockMap: w.blockMap, size: in.size, number: number, damage: &damage{rewriteTree: true}}
	if f.status == statusUnused || f.status == statusDeleted {
		f.status = statusNormal
	}
	f.damage.uncertain = f.leavesBehind(func(b Block) bool { return !n.everMarked.has(b) })
	n.admit(f)
	n.own(f.blockMap)
	n.reconcile(f)
	if f.mode.IsDir() {
		n.queue = append(n.queue, f)
	}
	return f
}

// newDirectory is empty, and takes its times from the root so that a repair is repeatable.
func (n *naming) newDirectory(number InodeNumber, perm tree.Mode) *file {
	f := &file{number: number, damage: &damage{rewriteTree: true, rewriteEntries: true}}
	if root := n.files[rootInode]; root != nil {
		f.created, f.mtime, f.atime, f.ctime = root.mtime, root.mtime, root.mtime, root.mtime
	}
	f.mode, f.status = tree.Directory|perm, statusNormal
	if number == rootInode {
		f.status = statusSystem
	}
	n.admit(f)
	return f
}

// inferDirectory stands in for the lost inode of a directory that is known to have existed.
func (n *naming) inferDirectory(number InodeNumber) *file {
	f := n.newDirectory(number, 0o755)
	f.damage.lacksEntries = true
	f.doubt("its inode is lost: owner, mode and times are guesses")
	n.fault(inodeLost, number, "its inode is lost, and it is rebuilt as a directory")
	n.queue = append(n.queue, f)
	return f
}
