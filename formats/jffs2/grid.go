package jffs2

import (
	"iter"
	"maps"
	"slices"

	"flashck/internal/region"
)

// A grid is where the eraseblocks lie.
type grid struct {
	size  int64
	phase int64 // any offset at which one starts
	// proven is set if clean markers, summaries or the chip give it. Otherwise it is the finest that no node crosses.
	proven bool
}

// blockOf is the eraseblock that holds an offset.
func (g grid) blockOf(at int64) region.Span {
	return region.SpanOf(at-((at-g.phase)%g.size+g.size)%g.size, g.size)
}

func (g grid) times(factor int64) grid {
	return grid{g.size * factor, g.phase, g.proven && g.size*factor <= largestBlock}
}

// cut yields the part of s in each eraseblock.
func (g grid) cut(s region.Span) iter.Seq[region.Span] {
	return func(yield func(region.Span) bool) {
		for rest := s; !rest.Empty(); rest.Start = g.blockOf(rest.Start).End {
			if !yield(rest.Intersect(g.blockOf(rest.Start))) {
				return
			}
		}
	}
}

// crossing finds an intact node that lies in two eraseblocks of g, or gives nil.
func (all *nodes) crossing(g grid) *place {
	for p := range all.places() {
		if p.state == intact && p.span().End > g.blockOf(p.at).End {
			return p
		}
	}
	return nil
}

// inferGrid works out the eraseblocks of the nodes so far.
func (w *walker) inferGrid() grid {
	var boundaries []int64
	for _, p := range w.others {
		switch {
		case p.kind == cleanMarkerType: // Linux marks it obsolete once it writes to the block
			boundaries = append(boundaries, p.at)
		case p.kind == summaryType && p.state == intact:
			var marker [sumMarkerSize]byte
			region.Read(w.r, marker[:], p.span().End-sumMarkerSize)
			block := w.blockOfSummary(p, marker[:])
			boundaries = append(boundaries, block.Start, block.End)
		}
	}
	slices.Sort(boundaries)
	boundaries = slices.Compact(boundaries)
	shared := sharedGrid(boundaries)
	// Linux mounts an image that was made for smaller eraseblocks, and then writes across those.
	for _, g := range []grid{shared, commonestGrid(boundaries), shared.times(2), shared.times(4)} {
		if !g.proven || w.crossing(g) != nil {
			continue
		}
		// The blocks between two markers may have none. Their size is then a factor of the distance.
		if finer := (grid{g.size & -g.size, g.phase, true}); finer.size >= smallestBlock && w.crossing(finer) == nil {
			return finer
		}
		return g
	}
	if size, first := region.EraseblockSize(w.r); size >= smallestBlock && w.crossing(grid{size, first, true}) == nil {
		return grid{size, first, true}
	}
	const mostPhases = 4
	phases := slices.Concat(boundaries[:min(len(boundaries), 1)], []int64{w.first, 0})
	for _, g := range w.gaps[:min(len(w.gaps), mostPhases)] {
		phases = append(phases, g.End)
	}
	for size := int64(smallestBlock); size <= largestBlock; size *= 2 {
		for _, phase := range phases {
			if g := (grid{size: size, phase: phase}); w.crossing(g) == nil {
				return g
			}
		}
	}
	return grid{size: largestBlock, phase: w.first}
}

// sharedGrid is the coarsest that has all the boundaries. On DataFlash its size is no power of two.
func sharedGrid(boundaries []int64) (g grid) {
	for _, at := range boundaries {
		g.phase = boundaries[0]
		for rest := at - g.phase; rest != 0; {
			g.size, rest = rest, g.size%rest
		}
	}
	g.proven = g.size >= smallestBlock && g.size <= largestBlock
	return g
}

// commonestGrid takes the distance that most neighbouring boundaries have, for when some are misplaced.
func commonestGrid(boundaries []int64) (best grid) {
	votes, phases := map[int64]int{}, map[int64]int64{}
	for i := 1; i < len(boundaries); i++ {
		if size := boundaries[i] - boundaries[i-1]; size >= smallestBlock && size <= largestBlock && size%wordSize == 0 {
			votes[size]++
			phases[size] = boundaries[i]
		}
	}
	for _, size := range slices.Sorted(maps.Keys(votes)) {
		if votes[size] > votes[best.size] {
			best = grid{size, phases[size], true}
		}
	}
	return best
}
