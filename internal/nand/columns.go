package nand

import (
	"hash/maphash"
	"math"
	"math/bits"
	"slices"

	"flashck/internal/region"
)

// A column is the bytes at one offset of all raw pages. In a page of text, tables or metadata, a
// few byte values are much commoner than the rest. A column of data shares that bias, and one of parity does not.

// columns is what some written pages show about each byte of a geometry.
type columns struct {
	Geometry
	// full pages have no blank stretch, so all their parity is written and tells pages apart.
	full, partial [][]byte
	counts        []*byteCounts // of each full page
	// likeness is the evidence that each column is data, in bits, from biased pages. biasedAt is where a few of those lie.
	likeness []float64
	biased   int
	bias     float64 // the likeness that a column of data should have
	biasedAt []int64
}

type byteCounts [256]uint16

const (
	// blankStretch is shorter than any codeword, and longer than the zeros of a record in UBI's volume table.
	blankStretch = 208
	keptPages    = 64
	minFullPages = 6
)

// sampleColumns reads pages from all over the dump, after those at the given offsets.
func sampleColumns(raw region.Region, g Geometry, first []int64) *columns {
	const (
		run                 = 16 // pages in one read
		plenty, enoughBias  = 256, 32
		patience, mostBytes = 8 << 20, 96 << 20
	)
	c, seen, seed := &columns{Geometry: g, likeness: make([]float64, g.Stride())}, map[uint64]bool{}, maphash.MakeSeed()
	buffer, written := make([]byte, run*g.Stride()), 0
	visit := func(at int64) {
		n := region.Read(raw, buffer, at)
		for page := range slices.Chunk(buffer[:n-n%g.Stride()], g.Stride()) {
			at += int64(len(page))
			if region.IsErased(page) {
				continue
			}
			written += len(page)
			if key := maphash.Bytes(seed, page); !seen[key] {
				seen[key] = true
				c.add(page, at-int64(len(page)))
			}
		}
	}
	for _, at := range first {
		visit(at - at%int64(g.Stride()))
	}
	runs := (raw.Size() + int64(len(buffer)) - 1) / int64(len(buffer))
	width := bits.Len64(uint64(runs))
	for i := range min(uint64(1)<<width, 1<<15) {
		if c.biased >= plenty || written > patience && c.bias >= enoughBias || written > mostBytes {
			break
		}
		visit(int64(bits.Reverse64(i)>>(64-width)) * int64(len(buffer)))
	}
	return c
}

func (c *columns) add(page []byte, at int64) {
	if c.hasBlankStretch(page) {
		if len(c.partial) < keptPages {
			c.partial = append(c.partial, slices.Clone(page))
		}
		return
	}
	var counts byteCounts
	for _, b := range page {
		counts[b]++
	}
	// Pages with and without a bias both show which columns are constant, so neither may crowd the other out.
	biased := c.weigh(page, &counts)
	if len(c.full) < keptPages/2 || !biased && len(c.full) < keptPages {
		kept := counts
		c.full, c.counts = append(c.full, slices.Clone(page)), append(c.counts, &kept)
	}
	if biased && bits.OnesCount(uint(c.biased)) == 1 {
		c.biasedAt = append(c.biasedAt, at)
	}
}

// hasBlankStretch looks for one of any value. Erased spare bytes make one too, so those count only beyond the spare's size.
func (c *columns) hasBlankStretch(page []byte) bool {
	const step = 16
	erased := 0
	for at := 0; at+blankStretch <= len(page); at += step {
		stretch := page[at:][:blankStretch]
		if region.IsErased(stretch) {
			erased += step
		} else if stretch[0] == stretch[blankStretch-1] && string(stretch[1:]) == string(stretch[:blankStretch-1]) {
			return true
		}
	}
	return erased > 0 && erased+blankStretch-step > c.Spare
}

// weigh adds a page's evidence, unless its bytes are about as even as noise.
func (c *columns) weigh(page []byte, counts *byteCounts) bool {
	const leastBias, unseen = 0.25, 0.25
	// Erased bytes say nothing, as they may be data or spare. Data may be inverted, so they count where they outnumber the spare.
	others := *counts
	others[region.Erased] = uint16(max(int(others[region.Erased])-c.Spare, 1))
	var weights [256]float64
	bias := 0.0
	for value, count := range others {
		if count > 0 {
			weights[value] = math.Log2((float64(count-1) + unseen) * 256 / float64(c.Page))
			bias += weights[value] * float64(count) / float64(c.Page)
		}
	}
	if bias < leastBias {
		return false
	}
	for at, b := range page {
		c.likeness[at] += weights[b]
	}
	c.biased, c.bias = c.biased+1, c.bias+bias
	return true
}

// usual gives the commonest value of a column in the full pages, and whether nearly all have it.
func (c *columns) usual(at int) (value byte, constant bool) {
	var counts byteCounts
	for _, page := range c.full {
		if counts[page[at]]++; counts[page[at]] > counts[value] {
			value = page[at]
		}
	}
	return value, 8*int(counts[value]) >= 7*len(c.full)
}

// isIdle reports whether a column keeps its value even in pages where that value is rare.
func (c *columns) isIdle(at int) bool {
	const least = 4
	value, constant := c.usual(at)
	tried, kept := 0, 0
	for i := 0; constant && i < len(c.full); i++ {
		if int(c.counts[i][value]) < c.Spare+c.Page/8 {
			if tried++; c.full[i][at] == value {
				kept++
			}
		}
	}
	return tried >= least && 8*kept >= 7*tried
}

// A dataMap is a guess at where the data lies.
type dataMap struct {
	data extents
	// clear says that the columns which look like data are just these.
	clear bool
}

// dataMaps gives the likeliest places of the data, best first.
func (c *columns) dataMaps() (maps []dataMap) {
	scale := max(c.bias, 1)
	scores := make([]float64, c.Stride())
	for at, likeness := range c.likeness {
		scores[at] = min(max(likeness/scale, -1), 1)
		if c.isIdle(at) {
			scores[at] = -4
		}
	}
	// The lower cost of a gap finds a single displaced byte, and the higher is not misled by noise.
	for _, gapCost := range []float64{0.125, 1.5} {
		chosen := bytesIn(bestColumns(scores, c.Spare, gapCost))
		isClear := c.separates(chosen, scores)
		for _, data := range c.orders(chosen) {
			if !slices.ContainsFunc(maps, func(m dataMap) bool { return slices.Equal(m.data, data) }) {
				maps = append(maps, dataMap{data, isClear})
			}
		}
		if isClear {
			break
		}
	}
	return maps
}

// separates reports whether no spare column looks like data, and nearly all data columns do: many pages start with a checksum.
func (c *columns) separates(data extents, scores []float64) bool {
	const leastBias, mostOdd, sharp = 24, 16, 0.5
	odd := 0
	for at, isData := range data.touched(c.Stride()) {
		if !isData && scores[at] > 0 {
			return false
		}
		if isData && scores[at] <= 0 {
			odd++
		}
	}
	// Where the true page is larger, the columns at the edge of a gap are data in only some of the pages.
	isBlurred := func(e extent) bool { return scores[e.end()/8-1] < sharp || e != data[0] && scores[e.at/8] < sharp }
	return c.bias >= leastBias && odd <= mostOdd && !slices.ContainsFunc(data, isBlurred)
}

// bestColumns leaves out so many columns that the rest have the highest sum of scores, less a cost for each edge of a gap.
func bestColumns(scores []float64, spare int, edgeCost float64) []int {
	const data, gap = 0, 1
	// best[skipped][kind] is the highest sum that ends in a column of that kind. turned records where its kind changed.
	best, next := make([][2]float64, spare+1), make([][2]float64, spare+1)
	for skipped := range best {
		best[skipped] = [2]float64{math.Inf(-1), math.Inf(-1)}
	}
	best[0][data] = 0
	turned := make([]uint64, len(scores)*(spare+1)/32+1)
	index := func(at, skipped, kind int) int { return (at*(spare+1)+skipped)*2 + kind }
	extend := func(from [2]float64, at, skipped, kind int) float64 {
		if from[1-kind]-edgeCost <= from[kind] {
			return from[kind]
		}
		i := index(at, skipped, kind)
		turned[i/64] |= 1 << (i % 64)
		return from[1-kind] - edgeCost
	}
	for at, score := range scores {
		next[0] = [2]float64{best[0][data] + score, math.Inf(-1)}
		for skipped := 1; skipped <= spare; skipped++ {
			next[skipped] = [2]float64{extend(best[skipped], at, skipped, data) + score, extend(best[skipped-1], at, skipped, gap)}
		}
		best, next = next, best
	}
	var chosen []int
	skipped, kind := spare, gap
	if best[spare][data]-edgeCost > best[spare][gap] { // the next page starts with data
		kind = data
	}
	for at := len(scores) - 1; at >= 0; at-- {
		i := index(at, skipped, kind)
		if kind == data {
			chosen = append(chosen, at)
		} else {
			skipped--
		}
		kind ^= int(turned[i/64] >> (i % 64) & 1)
	}
	slices.Reverse(chosen)
	return chosen
}

// maxHole is the most bytes that a controller keeps free of data for the maker's marker.
const maxHole = 4

// orders gives the ways to read the data columns. If they leave a hole for the marker, then what
// belongs there either follows it, or has been moved: to a place of its own, or beside other data.
func (c *columns) orders(ascending extents) []extents {
	const mostRuns = 80
	hole := slices.IndexFunc(ascending, func(e extent) bool { return e.end() == 8*c.Page || e.end() == 8*c.marker() })
	if len(ascending) > mostRuns {
		return nil
	}
	if hole < 0 || hole == len(ascending)-1 || ascending[hole+1].at-ascending[hole].end() > 8*maxHole {
		return []extents{ascending}
	}
	size, before, all := ascending[hole+1].at-ascending[hole].end(), ascending[:hole+1].bits(), ascending.bits()
	moved := func(from int) extents {
		part := ascending.slice(from, from+size)
		if from < before {
			return join(ascending.first(from), ascending.slice(from+size, before), part, ascending.slice(before, all))
		}
		return join(ascending.first(before), part, ascending.slice(before, from), ascending.slice(from+size, all))
	}
	orders, position := []extents{ascending}, 0
	for i, e := range ascending {
		if e.bits == size {
			orders = slices.Insert(orders, 0, moved(position))
		}
		if e.bits > size && i != hole+1 {
			orders = append(orders, moved(position))
		}
		position += e.bits
		if e.bits > size && i != hole {
			orders = append(orders, moved(position-size))
		}
	}
	return orders
}

// findMarker gives the place of the maker's marker, if written pages leave that erased.
func (c *columns) findMarker(data extents) int {
	isData := data.touched(c.Stride())
	isFree := func(at int) bool {
		value, constant := c.usual(at)
		return !isData[at] && constant && value == region.Erased
	}
	if isFree(c.marker()) {
		return c.marker()
	}
	if isFree(c.Page) {
		return c.Page
	}
	return noMarker
}
