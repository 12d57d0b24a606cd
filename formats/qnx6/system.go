package qnx6

import (
	"slices"

	"flashck/internal/region"
	"flashck/internal/round"
)

// systemArea is where the bitmap and the inode table of one snapshot lie.
type systemArea struct {
	half int64
	// twinned is false for a volume that does not keep to pairs of blocks half apart.
	twinned       bool
	bitmap, table systemTree
	// damaged means that some leaves were found by their position, or not at all.
	damaged bool
}

// systemTree is one of the two trees in the system area.
type systemTree struct {
	leaves   []Block // noBlock where unknown
	indirect []Block
	// placed marks the leaves found by position. Nothing says which of the twins such a leaf is.
	placed map[int]bool
}

func (t systemTree) blocks() blockMap {
	m := mapOf(t.leaves)
	m.indirect = t.indirect
	return m
}

func (a *systemArea) twin(b Block) Block {
	if !a.twinned || int64(b) >= 2*a.half {
		return noBlock
	}
	return Block((int64(b) + a.half) % (2 * a.half))
}

func (a *systemArea) position(b Block) Block { return Block(int64(b) % a.half) }

func (a *systemArea) trees() []*systemTree { return []*systemTree{&a.bitmap, &a.table} }

func (g Geometry) treeBlocks(r root) int64 { return g.blocksFor(r.size) + g.indirectBlocks(r) }

func (g Geometry) systemHalf(s *Superblock) int64 {
	return g.treeBlocks(s.bitmap) + g.treeBlocks(s.table)
}

// observedHalf is the distance between the blocks that two snapshots use for one purpose, if they show one.
func observedHalf(a, b *Superblock) int64 {
	var distance int64
	for _, roots := range [][2]root{{a.bitmap, b.bitmap}, {a.table, b.table}} {
		for i, p := range roots[0].pointers {
			q := roots[1].pointers[i]
			d := int64(max(p, q) - min(p, q))
			if d != 0 && distance != 0 && d != distance {
				return 0
			}
			distance = max(distance, d)
		}
	}
	return distance
}

// readSystemArea follows the two trees of s, and makes up for pointers that are wrong.
func (v *Volume) readSystemArea(s *Superblock) systemArea {
	d, roots := v.disk, []root{s.bitmap, s.table}
	a := systemArea{half: d.systemHalf(s), twinned: true}
	if other := v.other(); other != nil && 2*observedHalf(v.base, other) < d.Blocks {
		a.half = max(a.half, observedHalf(v.base, other))
	}
	for _, r := range roots {
		for _, p := range r.pointers[:round.Units(d.blocksFor(r.size), d.reach(r.levels))] {
			a.twinned = a.twinned && 2*a.half < d.Blocks && (p == noBlock || int64(p) < 2*a.half)
		}
	}
	w := d.newWalker(0, d.Blocks)
	if a.twinned {
		w.ceiling = 2 * a.half
	}
	for i, t := range a.trees() {
		want := d.blocksFor(roots[i].size)
		found := w.walk(roots[i])
		t.leaves, t.indirect = found.list(min(want, d.present)), found.indirect
		if len(found.cut) == 0 && !found.whole(want) {
			a.damaged = true
			a.dropDisorder(t.leaves, int(d.reach(1)), roots[i].levels)
		}
	}
	if v.Inferred() && len(a.table.leaves) > 0 {
		a.table.leaves[0], a.table.placed = v.tableStart, map[int]bool{0: true}
	}
	a.dropClashes(roots)
	if a.damaged && a.twinned {
		a.placeByPosition(d, roots)
	}
	return a
}

// dropDisorder forgets the leaves of each indirect block in which most do not follow their
// neighbour. Such a block holds something else, whose small numbers only look like pointers.
func (a *systemArea) dropDisorder(leaves []Block, fan int, levels uint8) {
	if !a.twinned || levels == 0 {
		return
	}
	for group := range slices.Chunk(leaves, fan) {
		following := 0
		for i := 1; i < len(group); i++ {
			following += count(group[i] != noBlock && a.position(group[i]) == a.position(group[i-1])+1)
		}
		if 2*following < len(group)-1 {
			copy(group, blockMap{}.list(int64(len(group))))
		}
	}
}

// dropClashes forgets the leaves that share their block, or their pair of twins, with another.
// Where the rest are not even in order, the clashes are the volume's way and not damage.
func (a *systemArea) dropClashes(roots []root) {
	clashing := func(key func(Block) Block) func(Block) bool {
		users := map[Block]int{}
		for _, t := range a.trees() {
			for b := range t.blocks().all() {
				users[key(b)]++
			}
		}
		return func(b Block) bool { return b != noBlock && users[key(b)] > 1 }
	}
	clashes := clashing(a.position)
	calm := slices.DeleteFunc(slices.Clone(a.table.leaves), func(b Block) bool { return b == noBlock || clashes(b) })
	for i := range calm {
		calm[i] = a.position(calm[i])
	}
	if a.twinned && slices.ContainsFunc(slices.Concat(a.bitmap.leaves, a.table.leaves), clashes) {
		a.twinned = slices.IsSorted(calm) && roots[0].levels+roots[1].levels > 0
	}
	if !a.twinned {
		clashes = clashing(func(b Block) Block { return b })
	}
	for i, t := range a.trees() {
		if roots[i].levels == 0 && a.twinned {
			continue // the superblock's checksum vouches for these
		}
		for leaf, b := range t.leaves {
			if clashes(b) {
				t.leaves[leaf], a.damaged = noBlock, true
			}
		}
		t.indirect = slices.DeleteFunc(t.indirect, clashes)
	}
}

// placeByPosition relies on the leaves lying in order: a lost one is at the next position after
// its predecessor that nothing else has. What is then left over serves as the indirect blocks.
func (a *systemArea) placeByPosition(d *disk, roots []root) {
	taken, indirect := map[Block]bool{}, map[Block]bool{}
	for _, t := range a.trees() {
		for _, b := range t.blocks().leaves() {
			taken[a.position(b)] = true
		}
		for _, b := range t.indirect {
			indirect[a.position(b)] = true
		}
	}
	end := Block(min(a.half, d.present))
	skipped := Block(0) // no position below this one is free
	next := Block(0)
	for _, t := range a.trees() {
		for leaf, b := range t.leaves {
			if b != noBlock {
				next = a.position(b) + 1
				continue
			}
			for next = max(next, skipped); next < end && (taken[next] || indirect[next] || a.holdsPointers(d, next)); {
				next++
			}
			skipped = next
			if next < end {
				if t.placed == nil {
					t.placed = map[int]bool{}
				}
				t.leaves[leaf], t.placed[leaf], taken[next] = next, true, true
			}
		}
	}
	next = 0
	for i, t := range a.trees() {
		for t.indirect = nil; int64(len(t.indirect)) < d.indirectBlocks(roots[i]) && next < end; next++ {
			if !taken[next] {
				t.indirect = append(t.indirect, next)
			}
		}
	}
}

// holdsPointers reports whether either twin looks like an indirect block of the system area:
// positions that ascend, then padding.
func (a *systemArea) holdsPointers(d *disk, position Block) bool {
	for _, b := range []Block{position, a.twin(position)} {
		data, last := d.read(b), int64(-1)
		for ; len(data) > 0; data = data[pointerSize:] {
			p := int64(d.Order.Uint32(data))
			if p >= 2*a.half || p%a.half <= last {
				break
			}
			last = p % a.half
		}
		if last > 0 && region.IsErased(data) {
			return true
		}
	}
	return false
}
