package qnx6

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"

	"flashck/internal/region"
	"flashck/internal/round"
)

// commit writes a snapshot beside the one that it repairs, the way QNX would: what changes goes to
// a free block or a twin. After its first error it writes nothing more.
type commit struct {
	*Snapshot
	out io.WriterAt
	err error
	// overwrote is set once the snapshot being repaired cannot stay as the older one.
	overwrote bool

	// avoid is the blocks not to allocate: first all that either snapshot might use, and when those
	// run out, only what the repaired one owns.
	avoid  [2]blockSet
	cursor [2]Block
	free   int64
	kept   blockSet // shared blocks that one owner has been left with

	slots   []longSlot
	changed map[InodeNumber]*rewritten
}

// rewritten is the new content of a file, whose tree is yet to be built.
type rewritten struct {
	blockMap
	size int64
}

func (v *Volume) newCommit(out io.WriterAt) *commit {
	s := v.Current()
	c := &commit{
		Snapshot: s, out: out, overwrote: s.area.damaged || !s.area.twinned,
		avoid: [2]blockSet{slices.Clone(s.owned), slices.Clone(s.owned)}, free: s.Blocks - s.owned.count(),
		kept: s.systemBlocks(), slots: slices.Clone(s.longNames.slots), changed: map[InodeNumber]*rewritten{},
	}
	c.avoid[0].include(s.marked)
	c.avoid[0].include(s.readBitmap(s.area.bitmap.leaves))
	if other := v.other(); other != nil {
		c.avoid[0].include(s.readBitmap(v.readSystemArea(other).bitmap.leaves))
	}
	return c
}

func (c *commit) fail(why string) { c.err = cmp.Or(c.err, errors.New(why)) }

func (c *commit) put(b Block, content []byte) {
	if c.err == nil {
		_, c.err = c.out.WriteAt(content, c.Offset(b))
	}
}

// store writes content to a free block.
func (c *commit) store(content []byte) Block {
	for tier, avoid := range c.avoid {
		for ; int64(c.cursor[tier]) < c.Blocks; c.cursor[tier]++ {
			if b := c.cursor[tier]; !avoid.has(b) {
				c.avoid[0].add(b)
				c.avoid[1].add(b)
				c.free--
				c.overwrote = c.overwrote || tier > 0
				c.put(b, content)
				return b
			}
		}
	}
	c.fail("the volume has too few free blocks to hold the fix")
	return noBlock
}

// unshare leaves a block to the first owner that asks, and gives each other one a copy.
func (c *commit) unshare(b Block) Block {
	if !c.shared.has(b) {
		return b
	}
	if c.kept.has(b) {
		return c.store(c.read(b))
	}
	c.kept.add(b)
	return b
}

// write gives the superblock of the new snapshot.
func (c *commit) write() *Superblock {
	super, used := *c.super, c.systemBlocks()
	for _, f := range c.ordered {
		switch {
		case f.damage == nil:
		case f.damage.rewriteEntries:
			c.relist(f)
		case f.damage.rewriteTree:
			content := &rewritten{size: f.size}
			for index, b := range f.leaves() {
				content.add(index, c.unshare(b))
			}
			c.changed[f.number] = content
		}
	}
	plant := func(size int64, leaves blockMap) root {
		used.addAll(leaves.all())
		return c.buildTree(c.emptyRoot(size), leaves, func(content []byte) Block {
			b := c.store(content)
			used.add(b)
			return b
		})
	}
	if c.longNames.changed || len(c.slots) > len(c.longNames.slots) {
		super.longNames = plant(int64(len(c.slots))*c.BlockSize, c.longNameLeaves())
	} else {
		used.addAll(c.longNames.blocks().all())
	}
	roots := map[InodeNumber]root{}
	for _, f := range c.ordered {
		if content := c.changed[f.number]; content != nil {
			roots[f.number] = plant(content.size, c.fill(content.blockMap, f.damage.lost))
		} else {
			used.addAll(f.all())
		}
	}
	super.table = c.writeSystemTree(super.table, c.area.table, c.newTable(roots))
	super.bitmap = c.writeSystemTree(super.bitmap, c.area.bitmap, c.newBitmap(used))
	super.FreeBlocks = max(c.Blocks-used.count()-c.withheldBlocks, 0)
	super.FreeInodes = max(super.Inodes-int64(len(c.ordered))-c.withheldInodes, 0)
	return &super
}

// longNameLeaves has no holes, because Linux complains of one even if no entry leads to it.
func (c *commit) longNameLeaves() blockMap {
	var leaves blockMap
	for i, slot := range c.slots {
		if slot.block == noBlock {
			slot.block = c.store(make([]byte, c.BlockSize))
		}
		leaves.add(int64(i), c.unshare(slot.block))
	}
	return leaves
}

// fill gives lost leaves blocks of zeros if there is ample room, as Linux and older QNX misread a hole.
func (c *commit) fill(m blockMap, lost region.Spans) blockMap {
	if lost.Len() == 0 || lost.Len() > c.free-c.free/8 {
		return m
	}
	var zeros blockMap
	blank := make([]byte, c.BlockSize)
	for _, span := range lost {
		for index := span.Start; index < span.End; index++ {
			zeros.add(index, c.store(blank))
		}
	}
	return blockMap{runs: mergeRuns(m.runs, zeros.runs)}
}

// newTable gives the content of each block of the table that may change, by position.
func (c *commit) newTable(roots map[InodeNumber]root) map[int][]byte {
	contents := map[int][]byte{}
	for leaf, b := range c.table {
		if b != c.area.table.leaves[leaf] {
			contents[leaf] = c.read(b)
		}
	}
	slot := func(n InodeNumber) []byte {
		if c.tableBlock(n) == noBlock {
			c.fail("the volume has no free inode for lost+found")
			return make([]byte, inodeSize)
		}
		leaf, offset := c.slotOf(n)
		if contents[leaf] == nil {
			contents[leaf] = c.read(c.table[leaf])
		}
		return contents[leaf][offset : offset+inodeSize]
	}
	for _, n := range c.cleared {
		clear(slot(n))
	}
	for _, f := range c.ordered {
		if r, replaced := roots[f.number]; replaced {
			inode{f.attributes, r}.encode(slot(f.number), c.Order)
		} else if f.damage != nil && f.damage.rewriteInode {
			inode{f.attributes, decodeInode(slot(f.number), c.Order).root}.encode(slot(f.number), c.Order)
		}
	}
	return contents
}

func (c *commit) newBitmap(used blockSet) map[int][]byte {
	contents, bitsPerLeaf := map[int][]byte{}, c.BlockSize*8
	for leaf := range int(round.Units(c.Blocks, bitsPerLeaf)) {
		contents[leaf] = make([]byte, c.BlockSize)
		copy(contents[leaf], used.part(leaf, c.BlockSize))
		if left := c.Blocks - int64(leaf)*bitsPerLeaf; left < bitsPerLeaf {
			padBitmap(contents[leaf], left)
		}
	}
	return contents
}

// writeSystemTree moves each block that changes to its twin.
func (c *commit) writeSystemTree(r root, old systemTree, contents map[int][]byte) root {
	if slices.Contains(old.leaves, noBlock) || int64(len(old.indirect)) != c.indirectBlocks(r) {
		c.fail("part of the inode table or the bitmap cannot be located")
	}
	if c.err != nil {
		return r
	}
	replace := func(home Block, content []byte) Block {
		if bytes.Equal(c.read(home), content) && !c.doubtful(home) {
			return home
		}
		if c.area.twinned {
			home = c.area.twin(home)
		}
		c.put(home, content)
		return home
	}
	leaves, indirect := slices.Clone(old.leaves), old.indirect
	for _, leaf := range slices.Sorted(maps.Keys(contents)) {
		leaves[leaf] = replace(leaves[leaf], contents[leaf])
	}
	return c.buildTree(r, mapOf(leaves), func(content []byte) Block {
		home := indirect[0]
		indirect = indirect[1:]
		return replace(home, content)
	})
}
