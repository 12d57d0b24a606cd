package ubifs

import (
	"math/bits"

	"flashck/internal/round"
)

// The LPT is a tree of fanout 4 over the LEBs of the main area. Its nodes have no common header:
// each is a CRC-16, a type of 4 bits and then fields as narrow as the geometry allows, packed from
// the lowest bit up. In the big model, tree nodes also carry their own number.
type lptType uint32

const (
	lptProperties lptType = iota // a leaf: the space in four LEBs
	lptBranches
	lptTable // the space in the LPT's own LEBs
	lptSaved // LEBs worth looking at first, in the big model
)

const (
	lptFanout   = 4
	lptCRCBits  = 16
	lptTypeBits = 4
)

// space is how a LEB is used. What is neither free nor dirty is live.
type space struct {
	free, dirty int
	index       bool
}

// lptShape is the LPT's geometry.
type lptShape struct {
	*Superblock
	height, leaves int
	numberBits     int
	spaceBits      int // in units of 8 bytes
	lebBits        int
	offsetBits     int
	tableBits      int
	savedBits      int
	nodeSizes      [4]int
	size           int64
}

// newLPTShape describes the LPT of a volume that has grown to the given number of LEBs.
func newLPTShape(s *Superblock, lebs int) lptShape {
	width := func(n int) int { return bits.Len(uint(n)) }
	g := lptShape{
		Superblock: s, height: 1, leaves: round.Units(lebs-int(s.mainFirst()), lptFanout),
		spaceBits: width(s.LEBSize) - 3, lebBits: width(s.LPTLEBs), offsetBits: width(s.LEBSize - 1),
		tableBits: width(s.LEBSize), savedBits: width(s.MaxLEBs - 1),
	}
	for reach := lptFanout; reach < round.Units(s.MaxLEBs-int(s.mainFirst()), lptFanout); reach *= lptFanout {
		g.height++
	}
	if s.Flags.Has(BigLPT) {
		g.numberBits = width(round.Units(s.MaxLEBs, lptFanout) - 1)
	}
	for t, body := range [...]int{
		lptProperties: g.numberBits + lptFanout*(2*g.spaceBits+1),
		lptBranches:   g.numberBits + lptFanout*(g.lebBits+g.offsetBits),
		lptTable:      s.LPTLEBs * 2 * g.tableBits,
		lptSaved:      s.savedLEBs * g.savedBits,
	} {
		g.nodeSizes[t] = round.Units(lptCRCBits+lptTypeBits+body, 8)
	}
	size := g.leaves*g.nodeSizes[lptProperties] + g.nodeSizes[lptTable]
	for level, nodes := 0, g.leaves; level < g.height; level++ {
		nodes = round.Units(nodes, lptFanout)
		size += nodes * g.nodeSizes[lptBranches]
	}
	if s.Flags.Has(BigLPT) {
		size += g.nodeSizes[lptSaved]
	}
	// A node does not cross the end of a LEB, which wastes up to its size in each.
	waste := max(g.nodeSizes[lptProperties], g.nodeSizes[lptBranches])
	for size += waste; size > s.LEBSize; size += waste - s.LEBSize {
		g.size += int64(s.LEBSize)
	}
	g.size += int64(round.Up(size, s.MinIO))
	return g
}

// fits reports whether the area has room to write the LPT while the last one stands.
func (g lptShape) fits() bool {
	return 2*g.size <= int64(g.LPTLEBs)*int64(g.LEBSize) && max(g.nodeSizes[lptTable], g.nodeSizes[lptSaved]) <= g.LEBSize
}

// number is what the big model stores in the node at a depth and column: for a branch node, a one
// and then the path to it, last step first.
func (g lptShape) number(depth, column int) int {
	if depth == g.height {
		return column & (1<<g.numberBits - 1)
	}
	n := 1
	for range depth {
		n, column = n*lptFanout+column%lptFanout, column/lptFanout
	}
	return n & (1<<g.numberBits - 1)
}

// A bitCursor reads or writes the fields of one LPT node.
type bitCursor struct {
	node []byte
	at   int
}

func (c *bitCursor) get(width int) int {
	n := 0
	for i := range width {
		n |= int(c.node[c.at/8]>>(c.at%8)&1) << i
		c.at++
	}
	return n
}

func (c *bitCursor) put(width, n int) {
	for i := range width {
		c.node[c.at/8] |= byte(n>>i&1) << (c.at % 8)
		c.at++
	}
}

// open returns a cursor after the type of the node that b starts with, if that is sound.
func (g lptShape) open(b []byte) (*bitCursor, lptType, bool) {
	if len(b) <= lptCRCBits/8 {
		return nil, 0, false
	}
	c := &bitCursor{node: b, at: lptCRCBits}
	t := lptType(c.get(lptTypeBits))
	ok := t <= lptSaved && g.nodeSizes[t] <= len(b) && le.Uint16(b) == crc16(b[2:g.nodeSizes[t]])
	return c, t, ok
}

func (g lptShape) encode(t lptType, fill func(*bitCursor)) []byte {
	c := &bitCursor{node: make([]byte, g.nodeSizes[t]), at: lptCRCBits}
	c.put(lptTypeBits, int(t))
	fill(c)
	le.PutUint16(c.node, crc16(c.node[2:]))
	return c.node
}

// crc16 is CRC-16/MODBUS.
func crc16(b []byte) uint16 {
	sum := uint16(0xFFFF)
	for _, c := range b {
		sum ^= uint16(c)
		for range 8 {
			sum = sum>>1 ^ 0xA001&-(sum&1)
		}
	}
	return sum
}

// totals sums up the main area. Dead space is too small for any node, and dark space may be too
// small for the next.
type totals struct {
	free, dirty, used, dead, dark int64
	emptyLEBs, indexLEBs          int
}

func (s *Superblock) sumUp(main []space) totals {
	smallest, largest := entryHeaderSize, round.Up(maxLeafSize, s.MinIO)
	var t totals
	for _, leb := range main {
		t.free += int64(leb.free)
		t.dirty += int64(leb.dirty)
		if leb.free == s.LEBSize {
			t.emptyLEBs++
		}
		spare := leb.free + leb.dirty
		if leb.index {
			t.indexLEBs++
			continue
		}
		t.used += int64(s.LEBSize - spare)
		switch {
		case spare < round.Up(smallest, s.MinIO):
			t.dead += int64(spare)
		case spare < largest:
			t.dark += int64(spare)
		default:
			t.dark += int64(min(spare-smallest, largest))
		}
	}
	return t
}
