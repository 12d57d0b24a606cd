package nand

import (
	"slices"

	"flashck/internal/region"
)

const (
	headerSize = 64
	// The bounds of an eraseblock's data, in bytes.
	minBlock, maxBlock = 4 << 10, 8 << 20
)

// pageSizes are in the order of trying: several small pages can look just like a large one, and the other way round.
var pageSizes = []int{2048, 4096, 8192, 16384, 1024, smallPage}

func startsBlock(formats Formats, r region.Region, at int64) bool {
	header := make([]byte, headerSize)
	return formats.StartsBlock(header[:region.Read(r, header, at)])
}

// firstHeader gives the offset of some header of an eraseblock, or -1.
func (d *dump) firstHeader(formats Formats) int64 {
	if startsBlock(formats, d.raw, 0) {
		return 0
	}
	for _, g := range d.glimpses() {
		if at := formats.FindBlock(g.bytes); at >= 0 {
			return g.at + int64(at)
		}
	}
	return -1
}

// plainBlockSize gives the least power of two by which headers follow the one at first, or zero.
func plainBlockSize(formats Formats, r region.Region, first, least int64) int64 {
	for size := least; size <= maxBlock; size *= 2 {
		// A block may be bad or erased.
		if startsBlock(formats, r, first+size) || startsBlock(formats, r, first+3*size) {
			return size
		}
	}
	return 0
}

// headersFrom lists the headers that follow on from the one at first.
func (d *detector) headersFrom(first int64) []int64 {
	const wanted, piece, reach = 9, 256 << 10, 3 * maxBlock
	headers, buffer := []int64{first}, make([]byte, piece+headerSize)
	for at := first + 1; len(headers) < wanted && at < min(first+reach, d.raw.Size()); {
		next := d.formats.FindBlock(buffer[:region.Read(d.raw, buffer, at)])
		if next < 0 {
			at += piece
			continue
		}
		headers, at = append(headers, at+int64(next)), at+int64(next)+1
	}
	return headers
}

// geometriesBetween gives those that make an eraseblock of the distance between most headers.
func (d *detector) geometriesBetween(headers []int64) (found []Geometry) {
	const largestSmallBlock = 32 * smallPage
	for _, page := range pageSizes {
		for spare := minSpare; spare <= page/4; spare++ {
			g := Geometry{page, spare}
			if block := d.blockBetween(headers, g); block > 0 && block <= largestSmallBlock && page == smallPage {
				found = slices.Insert(found, 0, g)
			} else if block > 0 {
				found = append(found, g)
			}
		}
	}
	return found
}

// blockBetween gives the data in an eraseblock of such pages, or zero if the headers speak against them.
func (d *detector) blockBetween(headers []int64, g Geometry) (block int64) {
	stride, agreeing := int64(g.Stride()), 0
	// Spare bytes may come before the data, but so may a programmer's header, which adds to the size.
	lead := headers[0] % stride
	if lead > int64(g.Spare) || lead > 0 && lead == d.raw.Size()%stride {
		return 0
	}
	for i := 1; i < len(headers); i++ {
		gap := headers[i] - headers[i-1]
		if pages := gap / stride; gap%stride == 0 && pages&(pages-1) == 0 && pages > 1 {
			block, agreeing = pages*int64(g.Page), agreeing+1
		}
	}
	// With blocks in pairs, every second header lies a page after another.
	if mixed := len(headers) > 2 && (headers[1]-headers[0] == stride || headers[2]-headers[1] == stride); mixed {
		return (headers[2] - headers[0]) / stride * int64(g.Page)
	}
	if 2*agreeing < len(headers)-1 {
		return 0
	}
	return block
}

// geometriesDividing gives those that make whole pages of the dump, with a byte that stays erased in full ones.
func (d *detector) geometriesDividing() (found []Geometry) {
	for _, page := range pageSizes {
		for spare := minSpare; spare <= page/4; spare++ {
			if g := (Geometry{page, spare}); d.isWhole(g) && d.hasErasedColumn(g) {
				found = append(found, g)
			}
		}
	}
	return found
}

func (d *detector) hasErasedColumn(g Geometry) bool {
	const enough, mostMisses = 12, 1
	raw, misses, seen := make([]byte, g.Stride()), make([]uint8, g.Stride()), map[int64]bool{}
	for _, site := range d.sites() {
		start := site - site%int64(len(raw))
		region.ReadFlash(d.raw, raw, start)
		if !g.isDense(raw) || seen[start] {
			continue
		}
		seen[start] = true
		for at, b := range raw {
			if b != region.Erased {
				misses[at]++
			}
		}
		if slices.Min(misses) > mostMisses {
			return false
		}
		if len(seen) == enough {
			return true
		}
	}
	return false
}
