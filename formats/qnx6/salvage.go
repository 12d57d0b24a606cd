package qnx6

import (
	"encoding/binary"
	"slices"
	"sort"

	"flashck/internal/region"
	"flashck/internal/round"
)

// maxRootCandidates bounds the places that a search for the root inode tries.
const maxRootCandidates = 64

// Salvage finds a volume at the start of r without the help of Open's superblocks: from the root
// inode, which must lead to a root directory. It gives nil if there is none.
func Salvage(r region.Region) *Volume {
	candidates := findRootInodes(r)
	for _, c := range candidates {
		for _, g := range c.geometries(r) {
			if v := salvageAs(r, g, c, candidates); v != nil {
				return v
			}
		}
	}
	return nil
}

// rootCandidate is a sector that starts as an inode table does: with the two directories of a format.
type rootCandidate struct {
	offset     int64
	order      binary.ByteOrder
	root, boot inode
}

func findRootInodes(r region.Region) []rootCandidate {
	// The first half of the system area is under 2% of a volume with the usual number of inodes.
	end := min(r.Size()/2, max(r.Size()/16, 64<<20))
	var found []rootCandidate
	buffer := make([]byte, min(readSize, round.Down(end, minBlockSize)))
	for start := int64(0); start < end && len(buffer) > 0 && len(found) < maxRootCandidates; start += int64(len(buffer)) {
		region.Read(r, buffer, start)
		for at := 0; at < len(buffer) && len(found) < maxRootCandidates; at += minBlockSize {
			if status(buffer[at+diStatus]) != statusSystem {
				continue
			}
			for _, order := range byteOrders {
				root := decodeInode(buffer[at:], order)
				sizeFits := root.size > 0 && root.size%minBlockSize == 0 && root.size < r.Size()
				if root.mode.IsDir() && root.levels <= maxLevels && sizeFits {
					found = append(found, rootCandidate{start + int64(at), order, root, decodeInode(buffer[at+inodeSize:], order)})
				}
			}
		}
	}
	return found
}

// geometries lists those under which the candidate leads to a directory that names it. Their
// number of blocks is only what r has room for.
func (c rootCandidate) geometries(r region.Region) []Geometry {
	var fitting []Geometry
	for blockSize := int64(minBlockSize); blockSize <= maxBlockSize && c.root.size%blockSize == 0; blockSize *= 2 {
		for _, first := range []int64{BootSize, 0} {
			for _, data := range dataStarts(first, blockSize) {
				g := Geometry{Order: c.order, First: first, Data: data, BlockSize: blockSize}
				g.Blocks = min((r.Size()-data)/blockSize, int64(firstSpecial)-1)
				d := newDisk(r, g)
				if c.offset > data && (c.offset-data)%blockSize == 0 && (d.isDirectory(c.root.root, rootInode) || d.isDirectory(c.boot.root, bootInode)) {
					fitting = append(fitting, g)
				}
			}
		}
	}
	return fitting
}

// isDirectory reports whether the tree starts with the "." and ".." of inode n.
func (d *disk) isDirectory(r root, n InodeNumber) bool {
	self, _, ok := decodeDots(d.read(d.firstLeaf(r)), d.Order)
	return ok && self == n
}

func salvageAs(r region.Region, g Geometry, c rootCandidate, all []rootCandidate) *Volume {
	half := c.systemHalf(g, all)
	start := (c.offset - g.Data) / g.BlockSize
	if half <= 0 || start >= 2*half || 2*half >= g.Blocks || start%half == 0 {
		return nil
	}
	start %= half
	// The bitmap comes before the table, so its length bounds the volume's.
	most := min(start*g.BlockSize*8, g.Blocks)
	for n := most; n > max(most-(g.indirectBlocksBelow(start)+1)*g.BlockSize*8, 2*half) && most-n < maxSecondSearch; n-- {
		if v := openBySecond(r, g.Data+n*g.BlockSize); v != nil {
			return v
		}
	}
	g.Blocks = newDisk(r, g).inferBlocks(systemArea{half: half, twinned: true}, start)
	g.MMI = g.First == 0 && g.Order == binary.LittleEndian
	// Whatever the bitmap leaves of a half is the table and its indirect blocks.
	room := half - g.treeBlocks(g.emptyRoot(round.Units(g.Blocks, 8)))
	leaves := int64(sort.Search(int(max(room, 0)), func(n int) bool {
		return g.treeBlocks(g.emptyRoot(int64(n+1)*g.BlockSize)) > room
	}))
	if leaves == 0 || g.Blocks <= 2*half || leaves*g.inodesPerBlock() >= 1<<32 {
		return nil
	}
	lost := func(offset int64) Slot {
		slot := readSlot(r, offset)
		if slot.Superblock != nil {
			slot.Superblock, slot.State = nil, Foreign
		}
		return slot
	}
	v := newVolume(r, g, lost(g.First), lost(g.second()))
	v.base, v.tableStart = newSuperblock(g, leaves*g.inodesPerBlock(), c.root.created), Block(start)
	return v
}

// maxSecondSearch bounds the blocks at which a second superblock is looked for.
const maxSecondSearch = 1 << 17

// indirectBlocksBelow is the most indirect blocks that can lie before the table's first leaf,
// short of the table's own.
func (g Geometry) indirectBlocksBelow(start int64) int64 {
	return g.indirectBlocks(g.emptyRoot(start*g.BlockSize)) + maxLevels
}

// systemHalf is the distance to the root inode's twin. With no twin, /.boot gives it: that
// directory seldom changes, and a format puts it in the second block after the system area.
func (c rootCandidate) systemHalf(g Geometry, all []rootCandidate) int64 {
	for _, twin := range all {
		distance := max(twin.offset-c.offset, c.offset-twin.offset)
		if distance > 0 && distance%g.BlockSize == 0 && twin.order == c.order && twin.root.created == c.root.created {
			return distance / g.BlockSize
		}
	}
	if first := c.boot.pointers[0]; c.boot.mode.IsDir() && c.boot.levels == 0 && first%2 == 1 {
		return int64(first / 2)
	}
	return 0
}

// inferBlocks takes the boot block's word, or else the region's size, if the bitmap allows it:
// the bitmap calls no block free that does not exist, and is mostly ones past the last that does.
func (d *disk) inferBlocks(area systemArea, tableStart int64) int64 {
	claimed, mostBlocks := secondByBootBlock(d.region)-d.Data, tableStart*d.BlockSize*8
	if claimed > 0 && claimed%d.BlockSize == 0 && claimed/d.BlockSize <= mostBlocks {
		return min(claimed/d.BlockSize, int64(firstSpecial)-1)
	}
	var leaves, lastFree int64
	for b := range Block(tableStart) {
		if area.holdsPointers(d, b) {
			continue
		}
		var lengths []int // of the twins that were written; damage can only add to one
		for _, version := range []Block{b, area.twin(b)} {
			if data := d.read(version); !region.IsZero(data) {
				lengths = append(lengths, len(region.TrimErased(data)))
			}
		}
		if lengths != nil {
			lastFree = (leaves*d.BlockSize + int64(slices.Min(lengths))) * 8
		}
		leaves++
	}
	filling := min((d.region.Size()-superblockArea-d.Data)/d.BlockSize, int64(firstSpecial)-1)
	if filling > leaves*d.BlockSize*8 {
		return leaves * d.BlockSize * 8
	}
	if filling+8 <= lastFree { // the dump is truncated
		return min(lastFree, int64(firstSpecial)-1)
	}
	return filling
}
