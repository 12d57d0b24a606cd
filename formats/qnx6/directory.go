package qnx6

import (
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/tree"
)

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
		startsAnother := isHead && (self != dir.number || i > 0)
		if n.listed.has(blocks[i]) || startsAnother && n.shared.has(blocks[i]) {
			return
		}
		own.add(own.end(), blocks[i])
		if n.doubtful(blocks[i]) {
			dir.doubt("its entries were read with errors")
		}
		first := i == 0 && dir.at(0) != noBlock
		if first {
			hasHead = n.readDots(dir, data)
		}
		bad := n.readEntries(dir, blocks[i], data, first)
		if bad > 0 && garbled == 0 {
			firstGarbled = n.Offset(blocks[i])
		}
		garbled += bad
	})
	explained := dir.lostLeaves() > 0 || !n.holdsAll(dir.blockMap) || dir.lacksEntries()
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
		damage := dir.noteDamage()
		damage.rewriteEntries, damage.rewriteTree = true, true
		dir.blockMap, dir.size = own, stored*n.BlockSize
		return
	default:
		return
	}
	damage := dir.noteDamage()
	damage.rewriteEntries, damage.rewriteTree = true, true
	damage.lacksEntries, damage.lost = true, nil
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
	unterminated := !terminates(data, ".") || goodDotdot && !terminates(data[entrySize:], "..")
	linuxRefuses := dir.number == rootInode && goodDot && unterminated
	if !goodDot && goodDotdot || linuxRefuses {
		n.entryFault(badDots, dir, n.Offset(dir.at(0)), "", `its "." or ".." is damaged`)
	}
	return goodDot || goodDotdot
}

// readEntries links what a block names, and counts the slots that hold nonsense.
func (n *naming) readEntries(dir *file, b Block, data []byte, first bool) (garbled int) {
	n.listed.add(b)
	for at := 0; at < len(data); at += entrySize {
		if n.Order.Uint32(data[at+deInode:]) == 0 {
			continue
		}
		e, offset := decodeEntry(data[at:], n.Order), n.Offset(b)+int64(at)
		name := n.nameOf(e)
		unusableName := !e.long && !tree.ValidName(name) || e.misfit && !printable(name)
		switch {
		case first && n.isDotSlot(dir, data, at, name):
			continue
		case int64(e.inode) > n.super.Inodes || unusableName:
			garbled++
			continue
		case name == "":
			n.unnamed = append(n.unnamed, unnamedEntry{e, dir, offset})
			continue
		case e.misfit:
			n.entryFault(directoryCorrupt, dir, offset, name, "an entry gives its name the length %d, not %d", data[at+deSize], len(name))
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

// isDotSlot reports whether the entry at an offset of a directory's first block is its "." or "..",
// even if damaged. One of the two vouches for the other.
func (n *naming) isDotSlot(dir *file, data []byte, at int, name string) bool {
	hasDotdot := dir.parent != 0
	switch at {
	case 0:
		return hasDotdot || name == "."
	case entrySize:
		return hasDotdot || decodeEntry(data, n.Order).name == "."
	}
	return false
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
