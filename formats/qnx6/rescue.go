package qnx6

import (
	"slices"

	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// child gives the file that an entry names, rescuing it if need be, or nil.
func (n *naming) child(number InodeNumber) *file {
	if f := n.files[number]; f != nil || n.gone[number] {
		return f
	}
	home := n.tableBlock(number)
	if f := n.revive(number, home); f != nil {
		n.fault(inodeInvalid, number, "it has a name, but its status or link count says that it is deleted")
		return f
	}
	if f := n.revive(number, n.area.twin(home)); f != nil {
		n.fault(inodeLost, number, "its inode is lost, but an older copy survives")
		f.doubt("its inode is an older copy")
		return f
	}
	if _, found := n.carve().heads[number]; found {
		return n.inventDirectory(number)
	}
	n.gone[number] = true
	return nil
}

// revive takes an inode from one copy of its block, if no other file has taken what it points to.
func (n *naming) revive(number InodeNumber, from Block) *file {
	in := n.inodeIn(from, number)
	if n.defects(in) > 0 {
		return nil
	}
	w := n.trials.walk(in.root)
	if !w.sound(n.blocksFor(in.size)) || len(w.cut)+len(w.special)+len(w.unsure) > 0 || w.find(n.owned.has) != noBlock {
		return nil
	}
	f := &file{attributes: in.attributes, blockMap: w.blockMap, size: in.size, number: number, harm: &harm{retree: true}}
	if f.status == statusUnused || f.status == statusDeleted {
		f.status = statusNormal
	}
	f.harm.unsure = f.leavesBehind(func(b Block) bool { return !n.everMarked.has(b) })
	n.admit(f)
	n.own(f.blockMap)
	if n.settle(f); f.mode.IsDir() {
		n.queue = append(n.queue, f)
	}
	return f
}

// newDirectory is empty, and takes its times from the root so that a repair is repeatable.
func (n *naming) newDirectory(number InodeNumber, perm tree.Mode) *file {
	f := &file{number: number, harm: &harm{retree: true, relist: true}}
	if root := n.files[rootInode]; root != nil {
		f.created, f.mtime, f.atime, f.ctime = root.mtime, root.mtime, root.mtime, root.mtime
	}
	if f.mode, f.status = tree.Directory|perm, statusNormal; number == rootInode {
		f.status = statusSystem
	}
	n.admit(f)
	return f
}

// inventDirectory stands in for the lost inode of a directory that is known to have existed.
func (n *naming) inventDirectory(number InodeNumber) *file {
	f := n.newDirectory(number, 0o755)
	f.harm.gutted = true
	f.doubt("its inode is lost: owner, mode and times are guesses")
	n.fault(inodeLost, number, "its inode is lost, and it is rebuilt as a directory")
	n.queue = append(n.queue, f)
	return f
}

// strays is what can be recognised in the blocks that are marked in use and have no owner.
type strays struct {
	heads map[InodeNumber]Block // first blocks of directories
	tails []Block               // their other blocks
	names []looseName
}

func (l *loader) carve() *strays {
	if l.strays != nil {
		return l.strays
	}
	l.strays = &strays{heads: map[InodeNumber]Block{}}
	// The blocks that the chosen bitmap marks go first, as the others may be stale.
	passed := slices.Clone(l.owned)
	passed.include(l.marked)
	blocks := slices.Collect(l.marked.without(l.owned))
	if l.super.checksumsNames() {
		blocks = slices.AppendSeq(blocks, l.everMarked.without(passed))
	}
	l.eachBlock(blocks, func(i int, data []byte) {
		self, _, isHead := decodeDots(data, l.Order)
		switch name := decodeLongName(data, l.Order); {
		case isHead:
			if _, found := l.strays.heads[self]; !found {
				l.strays.heads[self] = blocks[i]
			}
		case len(name) > maxShortName && printable(name) && region.IsZero(data[2+len(name):min(len(data), 3+len(name))]):
			l.strays.names = append(l.strays.names, looseName{name, blocks[i], true})
		case l.holdsEntries(data):
			l.strays.tails = append(l.strays.tails, blocks[i])
		}
	})
	return l.strays
}

func (l *loader) holdsEntries(data []byte) bool {
	for raw := range slices.Chunk(data, entrySize) {
		if e := decodeEntry(raw, l.Order); !region.IsZero(raw) && (int64(e.inode) > l.super.Inodes || e.misfit || !e.long && !printable(e.name)) {
			return false
		}
	}
	return !region.IsZero(data)
}

// listCarvedHead reads the first block of a directory that no longer points to it.
func (n *naming) listCarvedHead(dir *file) {
	if b, found := n.carve().heads[dir.number]; found && !n.listed.has(b) && !n.owned.has(b) {
		data := n.read(b)
		_, dir.parent, _ = decodeDots(data, n.Order)
		n.readEntries(dir, b, data, true)
	}
}

// strayNames gives the entries in directory blocks that have no owner, by the inode they name. A
// block's parent is 0 unless the ".." of a subdirectory in it tells, or one directory alone is damaged.
func (n *naming) strayNames() map[tree.ID]namespace.Link {
	gutted, recalled := n.gutted(), map[tree.ID]namespace.Link{}
	if len(gutted) == 0 {
		return recalled
	}
	n.eachBlock(n.carve().tails, func(_ int, data []byte) {
		var parent InodeNumber
		var links []namespace.Link
		if len(gutted) == 1 {
			parent = gutted[0]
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
				n.inventDirectory(parent)
			}
			n.drain()
			orphans = append(orphans, tree.ID(parent))
		}
	}
	n.findLongNames()
	n.unnamed = nil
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
			links, taken[place{l.Parent, l.Name}] = append(links, l), true
			dir.harmed().relist = true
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

func (n *naming) previousName(id tree.ID) namespace.Link {
	if n.previous == nil {
		return namespace.Link{}
	}
	before, f := n.previous(), n.file(id)
	was := before.files[f.number]
	if was == nil || f.number == rootInode || was.created != f.created || was.mode.Type() != f.mode.Type() || was.harm != nil {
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
	for _, dir := range n.gutted() {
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

// gutted lists the directories that have lost entries.
func (n *naming) gutted() []InodeNumber {
	var numbers []InodeNumber
	for _, f := range n.ordered {
		if f.harm != nil && f.harm.gutted {
			numbers = append(numbers, f.number)
		}
	}
	return numbers
}

func (n *naming) nameByParent(id tree.ID) namespace.Link {
	f := n.file(id)
	if parent := n.files[f.parent]; parent == nil || parent == f || parent.harm == nil || !parent.harm.gutted {
		return namespace.Link{}
	}
	l := namespace.Link{Parent: tree.ID(f.parent), Child: id, Name: namespace.LostName(id)}
	if f.number == bootInode && f.status == statusSystem {
		l.Name = ".boot"
	}
	return l
}
