package qnx6

import (
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/tree"
)

// naming is the pass that reads the directories and makes one tree of them.
type naming struct {
	*loader
	queue   []*file  // directories yet to be read
	listed  blockSet // read as part of a directory
	links   []namespace.Link
	unnamed []unnamedEntry
	// gone is the inodes that are named and could not be rescued.
	gone map[InodeNumber]bool
	// dangling is, for each directory, the names of those.
	dangling map[*file][]string
}

func (l *loader) readNames() {
	n := naming{loader: l, listed: l.newBlockSet(), gone: map[InodeNumber]bool{}, dangling: map[*file][]string{}}
	for _, f := range l.ordered {
		if f.mode.IsDir() {
			n.queue = append(n.queue, f)
		}
	}
	if root := n.child(rootInode); root == nil || !root.mode.IsDir() {
		n.inventDirectory(rootInode)
	}
	n.drain()
	n.findLongNames()
	n.unnamed = nil
	n.drain()
	n.dropSecondNames()
	n.dropLinkInodes()
	if n.resolve(); len(n.names.Orphans) > 0 {
		n.rejoinOrphans()
	}
	n.reportDropped()
	n.adoptOrphans()
	n.checkDotsAndLinks()
	n.reportGarbled()
}

func (n *naming) drain() {
	for ; len(n.queue) > 0; n.queue = n.queue[1:] {
		n.list(n.queue[0])
	}
}

// list reads one directory. It takes from the directory any block that is plainly another's.
func (n *naming) list(dir *file) {
	leaves, stored := n.blocksFor(dir.size), dir.leafCount()
	var blocks []Block
	for _, b := range dir.leaves() {
		blocks = append(blocks, b)
	}
	own, hasHead, garbled := blockMap{indirect: dir.indirect}, false, 0
	firstGarbled := n.inodeOffset(dir.number)
	n.eachBlock(blocks, func(i int, data []byte) {
		self, _, isHead := decodeDots(data, n.Order)
		if n.listed.has(blocks[i]) || isHead && n.shared.has(blocks[i]) && (self != dir.number || i > 0) {
			return
		}
		own.add(own.end(), blocks[i])
		if n.doubtful(blocks[i]) {
			dir.doubt("its entries were read with errors")
		}
		first := i == 0 && dir.at(0) != noBlock
		hasHead = hasHead || first && n.readDots(dir, data)
		bad := n.readEntries(dir, blocks[i], data, first)
		if bad > 0 && garbled == 0 {
			firstGarbled = n.Offset(blocks[i])
		}
		garbled += bad
	})
	explained := dir.lostLeaves() > 0 || dir.find(func(b Block) bool { return !n.holds(b) }) != noBlock || dir.harm != nil && dir.harm.gutted
	switch {
	case explained:
	case own.leafCount() < stored:
		n.fault(directoryCorrupt, dir.number, "it points to a block of another directory")
	case garbled > 0:
		n.fault(directoryCorrupt, dir.number, "it has %s that cannot be read", display.Count(garbled, "entry")).Offset = firstGarbled
	case !hasHead:
		n.fault(directoryCorrupt, dir.number, `it does not start with "." and ".."`)
	case stored != leaves || dir.size%n.BlockSize != 0:
		n.fault(inodeInvalid, dir.number, "it is a directory of %s, but its size is %d", display.Count(stored, "block"), dir.size)
		dir.harmed().relist, dir.harm.retree, dir.blockMap, dir.size = true, true, own, stored*n.BlockSize
		return
	default:
		return
	}
	h := dir.harmed()
	h.relist, h.retree, h.gutted, h.lost = true, true, true, nil
	dir.blockMap, dir.size = own, own.end()*n.BlockSize
	dir.doubt("the directory is damaged, and entries may be missing")
	if !hasHead {
		n.listCarvedHead(dir)
	}
}

// readDots reports whether the block starts as a directory does, allowing for one wrong entry.
func (n *naming) readDots(dir *file, data []byte) bool {
	dot, dotdot := decodeEntry(data, n.Order), decodeEntry(data[entrySize:], n.Order)
	goodDot, goodDotdot := dot == entry{inode: dir.number, name: "."}, dotdot.name == ".." && !dotdot.misfit
	if goodDotdot {
		dir.parent = dotdot.inode
	}
	// Linux compares the root's two names with their terminators.
	if !goodDot && goodDotdot || goodDot && dir.number == rootInode && (data[6] != 0 || goodDotdot && data[entrySize+7] != 0) {
		n.entryFault(badDots, dir, n.Offset(dir.at(0)), "", `its "." or ".." is damaged`)
	}
	return goodDot || goodDotdot
}

// readEntries links what a block names, and counts the slots that hold nonsense.
func (n *naming) readEntries(dir *file, b Block, data []byte, first bool) (garbled int) {
	n.listed.add(b)
	for at := 0; at < len(data); at += entrySize {
		if n.Order.Uint32(data[at:]) == 0 {
			continue
		}
		e, offset := decodeEntry(data[at:], n.Order), n.Offset(b)+int64(at)
		name := n.nameOf(e)
		switch {
		case first && at < 2*entrySize && (dir.parent != 0 || at == entrySize && decodeEntry(data, n.Order).name == "."):
			continue
		case first && at == 0 && name == ".":
			continue
		case int64(e.inode) > n.super.Inodes || !e.long && !tree.ValidName(name) || e.misfit && !printable(name):
			garbled++
			continue
		case name == "":
			n.unnamed = append(n.unnamed, unnamedEntry{e, dir, offset})
			continue
		case e.misfit:
			n.entryFault(directoryCorrupt, dir, offset, name, "an entry gives its name the length %d, not %d", data[at+4], len(name))
		}
		if e.long {
			n.longNames.slots[e.slot].user = e.inode
		}
		if child := n.link(dir, e.inode, name, offset); child != nil && e.long && n.doubtful(n.longNames.slots[e.slot].block) {
			child.doubt("its name was read with errors")
		}
	}
	return garbled
}

// link gives nil if the inode is lost.
func (n *naming) link(dir *file, number InodeNumber, name string, offset int64) *file {
	child := n.child(number)
	if child == nil {
		n.entryFault(inodeLost, dir, offset, name, "its inode %d is lost", number).Cost = layer.DropsData
		n.dangling[dir] = append(n.dangling[dir], display.Name(name))
		return nil
	}
	n.links = append(n.links, namespace.Link{Parent: tree.ID(dir.number), Child: tree.ID(number), Name: name})
	return child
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
		n.file(l.Parent).harmed().relist = true
	}
	for _, id := range n.names.Orphans {
		n.fault(inodeOrphan, InodeNumber(id), "no directory names inode %d", id)
		n.file(id).harmed().nameLost = true
		n.file(id).doubt("its name is lost")
	}
}

func (n *naming) checkDotsAndLinks() {
	for _, f := range n.ordered {
		id := tree.ID(f.number)
		if parent := InodeNumber(n.names.Parent(id)); f.mode.IsDir() && f.parent != parent {
			if f.harm == nil || !f.harm.gutted && !f.harm.nameLost && len(f.runs) > 0 {
				n.entryFault(badDots, f, n.Offset(f.at(0))+entrySize, "", `its ".." names inode %d, not %d`, f.parent, parent)
			}
			f.parent, f.harmed().relist = parent, true
		}
		links := uint16(min(n.names.Links(id), 0xFFFF))
		// A hard link that has an inode of its own need not be counted in its target's.
		if uncounted := n.linkInodes > 0 && !f.mode.IsDir() && f.links > 0 && f.links < links; f.links == links || uncounted {
			f.links = links
			continue
		}
		if f.links != 0 {
			n.fault(wrongLinkCount, f.number, "its link count is %d, not %d", f.links, links)
		}
		// An entry whose inode number is damaged gives one file a name too many, and orphans another.
		if f.links != 0 && links > f.links && !f.mode.IsDir() && len(n.names.Orphans) > 0 {
			f.doubt("one of its names may belong to a file in " + namespace.LostAndFound)
		}
		f.links, f.harmed().restate = links, true
	}
}

// reportGarbled covers the garbled slots that no entry led to.
func (n *naming) reportGarbled() {
	for _, number := range n.cleared {
		if n.files[number] == nil && !n.gone[number] {
			n.fault(inodeLost, 0, "the slot of inode %d is garbled", number).Offset = n.inodeOffset(number)
		}
	}
}
