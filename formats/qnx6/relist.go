package qnx6

import (
	"bytes"
	"slices"

	"flashck/internal/tree"
)

// relist brings a directory in line with the tree. Entries that are right keep their slots, and
// blocks that do not change keep their place.
func (c *commit) relist(dir *file) {
	blocks := dir.list(dir.end())
	old := make([]byte, int64(len(blocks))*c.BlockSize)
	c.eachBlock(blocks, func(i int, data []byte) { copy(old[int64(i)*c.BlockSize:], data) })

	content, moved := &rewritten{}, dir.damage.rewriteTree
	for data := range slices.Chunk(c.entries(dir, old), int(c.BlockSize)) {
		index := content.end()
		b := dir.at(index)
		switch {
		case b != noBlock && bytes.Equal(data, old[index*c.BlockSize:][:c.BlockSize]):
			b = c.unshare(b)
		case b != noBlock && c.free <= int64(len(dir.indirect)) && !c.shared.has(b):
			c.put(b, data) // a full volume leaves no other way
			c.overwrote = true
		default:
			b = c.store(data)
		}
		moved = moved || b != dir.at(index)
		content.add(index, b)
	}
	content.size = content.end() * c.BlockSize
	if moved {
		c.changed[dir.number] = content
	}
}

// entries gives the new content of a directory, in whole blocks.
func (c *commit) entries(dir *file, old []byte) []byte {
	data := append(bytes.Clone(old), make([]byte, max(c.BlockSize-int64(len(old)), 0))...)
	entry{inode: dir.number, name: "."}.encode(data, c.Order)
	entry{inode: dir.parent, name: ".."}.encode(data[entrySize:], c.Order)

	id, listed := tree.ID(dir.number), map[string]bool{}
	var vacant []int
	for at := 2 * entrySize; at < len(data); at += entrySize {
		e := decodeEntry(data[at:], c.Order)
		name := c.nameOf(e)
		if child, found := c.names.Lookup(id, name); found && child == tree.ID(e.inode) && !e.misfit && !listed[name] {
			listed[name] = true
			continue
		}
		vacant = append(vacant, at)
		if e.inode != 0 {
			clear(data[at : at+entrySize])
		}
	}
	for _, e := range c.names.ReadDir(id) {
		if listed[e.Name] {
			continue
		}
		if len(vacant) == 0 {
			for at := 0; at < int(c.BlockSize); at += entrySize {
				vacant = append(vacant, len(data)+at)
			}
			data = append(data, make([]byte, c.BlockSize)...)
		}
		c.newEntry(e).encode(data[vacant[0]:], c.Order)
		vacant = vacant[1:]
	}
	return data
}

func (c *commit) newEntry(e tree.Entry) entry {
	if len(e.Name) <= maxShortName {
		return entry{inode: InodeNumber(e.ID), name: e.Name}
	}
	if len(e.Name) > maxLongName {
		c.fail("a name in lost+found would be too long")
	}
	block := make([]byte, c.BlockSize)
	encodeLongName(block, e.Name, c.Order)
	c.slots = append(c.slots, longSlot{block: c.store(block)})
	long := entry{inode: InodeNumber(e.ID), long: true, slot: uint32(len(c.slots) - 1)}
	if !c.MMI {
		long.checksum = nameChecksums(e.Name)[0]
	}
	return long
}
