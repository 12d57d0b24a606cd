package qnx6

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"
	"sort"

	"flashck/internal/region"
	"flashck/internal/round"
)

const (
	rootPointers = 16
	pointerSize  = 4
)

// root is the top of a tree of blocks. Below it lie as many levels of indirect blocks, which are
// bare arrays of pointers, and then the leaves, which hold the content.
type root struct {
	size     int64
	pointers [rootPointers]Block
	levels   uint8
}

func decodePointers(b []byte, order binary.ByteOrder) (pointers [rootPointers]Block) {
	for i := range pointers {
		pointers[i] = Block(order.Uint32(b[pointerSize*i:]))
	}
	return pointers
}

func encodePointers(b []byte, pointers []Block, order binary.ByteOrder) {
	for i, p := range pointers {
		order.PutUint32(b[pointerSize*i:], uint32(p))
	}
}

// reach is the number of leaves below one pointer that has the given levels under it.
func (g Geometry) reach(levels uint8) int64 {
	return 1 << min(bits.TrailingZeros64(uint64(g.BlockSize/pointerSize))*int(levels), 32)
}

func (g Geometry) capacity(levels uint8) int64 {
	return min(rootPointers*g.reach(levels), maxFileBlocks)
}

func (g Geometry) canHold(r root) bool {
	return r.levels <= maxLevels && r.size >= 0 && g.blocksFor(r.size) <= g.capacity(r.levels)
}

// emptyRoot has the fewest levels that hold size bytes.
func (g Geometry) emptyRoot(size int64) root {
	r := root{size: size}
	for r.levels < maxLevels && !g.canHold(r) {
		r.levels++
	}
	for i := range r.pointers {
		r.pointers[i] = noBlock
	}
	return r
}

// indirectBlocks is how many a tree with no holes has.
func (g Geometry) indirectBlocks(r root) int64 {
	var n int64
	for level := range r.levels {
		n += round.Units(g.blocksFor(r.size), g.reach(level+1))
	}
	return n
}

// run maps neighbouring leaves, from index on, to neighbouring blocks.
type run struct {
	index int64
	block Block
	count uint32
}

func (r run) end() int64 { return r.index + int64(r.count) }

// blockMap is every block of a tree.
type blockMap struct {
	runs     []run   // by index
	indirect []Block // each after those that it points to
}

func mapOf(leaves []Block) blockMap {
	var m blockMap
	for i, b := range leaves {
		if b != noBlock {
			m.add(int64(i), b)
		}
	}
	return m
}

func (m *blockMap) add(index int64, b Block) {
	if last := len(m.runs) - 1; last >= 0 && m.runs[last].end() == index && m.runs[last].block+Block(m.runs[last].count) == b {
		m.runs[last].count++
	} else {
		m.runs = append(m.runs, run{index, b, 1})
	}
}

// end is the index after the last leaf.
func (m blockMap) end() int64 {
	if len(m.runs) == 0 {
		return 0
	}
	return m.runs[len(m.runs)-1].end()
}

func (m blockMap) leafCount() int64 {
	var n int64
	for _, r := range m.runs {
		n += int64(r.count)
	}
	return n
}

// from gives the runs that reach index or lie past it.
func (m blockMap) from(index int64) []run {
	return m.runs[sort.Search(len(m.runs), func(i int) bool { return m.runs[i].end() > index }):]
}

func (m blockMap) at(index int64) Block {
	if runs := m.from(index); len(runs) > 0 && runs[0].index <= index {
		return runs[0].block + Block(index-runs[0].index)
	}
	return noBlock
}

func (m blockMap) leaves() iter.Seq2[int64, Block] {
	return func(yield func(int64, Block) bool) {
		for _, r := range m.runs {
			for i := range r.count {
				if !yield(r.index+int64(i), r.block+Block(i)) {
					return
				}
			}
		}
	}
}

// list gives the first n leaves, with noBlock for a hole.
func (m blockMap) list(n int64) []Block {
	blocks := slices.Repeat([]Block{noBlock}, int(n))
	for index, b := range m.leaves() {
		if index >= n {
			break
		}
		blocks[index] = b
	}
	return blocks
}

func (m blockMap) all() iter.Seq[Block] {
	return func(yield func(Block) bool) {
		for _, b := range m.leaves() {
			if !yield(b) {
				return
			}
		}
		slices.Values(m.indirect)(yield)
	}
}

// find gives the first block that matches, or noBlock.
func (m blockMap) find(matches func(Block) bool) Block {
	for b := range m.all() {
		if matches(b) {
			return b
		}
	}
	return noBlock
}

// filter keeps the leaves that pass.
func (m blockMap) filter(keep func(index int64, b Block) bool) blockMap {
	kept := blockMap{indirect: m.indirect}
	for index, b := range m.leaves() {
		if keep(index, b) {
			kept.add(index, b)
		}
	}
	return kept
}

// walked is what a walk found, whatever the size of the tree says. Its spans count leaves.
type walked struct {
	blockMap
	bad       region.Spans // below pointers that lead nowhere
	firstBad  Block
	cut       region.Spans // below indirect blocks that the dump ends before
	uncertain region.Spans // below indirect blocks that are partly wrong, or were read badly
	special   region.Spans // below pointers of unknown meaning
}

// sound reports whether the tree has no bad pointer, and none past the given number of leaves.
func (w *walked) sound(leaves int64) bool { return len(w.bad) == 0 && w.end() <= leaves }

// whole is sound with no holes.
func (w *walked) whole(leaves int64) bool { return w.sound(leaves) && w.leafCount() == leaves }

// walker follows trees whose blocks must lie from floor up to ceiling. All its walks share one
// budget, so that trees which overlap cannot multiply the work.
type walker struct {
	*disk
	floor, ceiling int64
	budget         int64
	// redirect, if set, is asked about every pointer.
	redirect func(Block) Block
}

func (d *disk) newWalker(floor, ceiling int64) *walker {
	// The indirect blocks of a truncated volume describe far more than is left of it.
	blocks := min(d.Blocks, 32*d.present)
	return &walker{disk: d, floor: floor, ceiling: ceiling, budget: pointersPerBlock*blocks + 1<<17}
}

func (w *walker) allows(b Block) bool { return int64(b) >= w.floor && int64(b) < w.ceiling }

func (w *walker) walk(r root) walked {
	t := treeWalk{walker: w}
	if r.levels > maxLevels {
		t.bad = region.Spans{{End: maxFileBlocks}}
		return t.walked
	}
	for i, p := range r.pointers {
		t.follow(p, r.levels, int64(i)*w.reach(r.levels))
	}
	return t.walked
}

type treeWalk struct {
	*walker
	walked
	visited map[Block]bool
}

// follow reports whether the pointer itself is acceptable.
func (t *treeWalk) follow(p Block, levels uint8, index int64) bool {
	if p == noBlock {
		return true
	}
	t.budget--
	if t.redirect != nil {
		p = t.redirect(p)
	}
	below := region.SpanOf(min(index, maxFileBlocks), t.reach(levels))
	pastLimit := t.budget < 0 || index >= maxFileBlocks
	loops := levels > 0 && t.visited[p]
	switch {
	case p >= firstSpecial:
		t.special = t.special.Add(below)
	case !t.allows(p) || pastLimit || loops:
		if len(t.bad) == 0 {
			t.firstBad = p
		}
		t.bad = t.bad.Add(below)
		return false
	case levels == 0:
		t.add(index, p)
	case !t.holds(p):
		t.cut = t.cut.Add(below)
	default:
		t.descend(p, levels, below)
	}
	return true
}

func (t *treeWalk) descend(p Block, levels uint8, below region.Span) {
	if t.visited == nil {
		t.visited = map[Block]bool{}
	}
	t.visited[p] = true
	t.budget -= pointersPerBlock / 2
	block, rejected := t.read(p), 0
	for i := range t.BlockSize / pointerSize {
		if !t.follow(Block(t.Order.Uint32(block[pointerSize*i:])), levels-1, below.Start+i*t.reach(levels-1)) {
			rejected++
		}
	}
	if rejected > 1 || t.doubtful(p) {
		t.uncertain = t.uncertain.Add(below)
	}
	t.indirect = append(t.indirect, p)
}

// buildTree points r at the leaves of m. It hands each indirect block to store, in the order
// that a walk lists them.
func (g Geometry) buildTree(r root, m blockMap, store func(content []byte) Block) root {
	var build func(levels uint8, index int64) Block
	build = func(levels uint8, index int64) Block {
		if levels == 0 {
			return m.at(index)
		}
		if runs := m.from(index); len(runs) == 0 || runs[0].index >= index+g.reach(levels) {
			return noBlock
		}
		content := make([]byte, g.BlockSize)
		for i := range g.BlockSize / pointerSize {
			g.Order.PutUint32(content[pointerSize*i:], uint32(build(levels-1, index+i*g.reach(levels-1))))
		}
		return store(content)
	}
	for i := range r.pointers {
		r.pointers[i] = build(r.levels, int64(i)*g.reach(r.levels))
	}
	return r
}
