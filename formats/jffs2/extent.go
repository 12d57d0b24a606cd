package jffs2

import (
	"cmp"
	"slices"
	"sort"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/round"
)

// surroundings is what the scan knows of the region that a filesystem lies in.
type surroundings struct {
	foreign []layer.Signature
	// bounded is set if the region is one partition, and the filesystem starts it.
	bounded bool
}

// A medium is the flash of one filesystem, as nodes and the gaps between them.
type medium struct {
	order
	grid
	nodes
	r           region.Region
	ofFiles     region.Span  // from the first node of any file to the last
	gaps        []gap        // in order, each within one eraseblock
	corrections []correction // in order
	bounded     bool
	// followsData is set if written bytes, which may have been its own, come right before it.
	followsData  bool
	hasEndMarker bool
	// isNOR is set if there are clean markers among the nodes.
	isNOR bool
	// hasNeighbour is set if another JFFS2 follows, so that the empty eraseblocks between them may be of either.
	hasNeighbour bool
}

// read gives the bytes of a span, with the flipped bits corrected.
func (m *medium) read(buffer []byte, s region.Span) []byte {
	buffer = slices.Grow(buffer[:0], int(s.Len()))[:s.Len()]
	region.ReadFlash(m.r, buffer, s.Start)
	first := sort.Search(len(m.corrections), func(i int) bool { return m.corrections[i].at >= s.Start })
	for _, c := range m.corrections[first:] {
		if c.at >= s.End {
			break
		}
		buffer[c.at-s.Start] = c.value
	}
	return buffer
}

// readMedium finds the filesystem that has a node at hit, and gives its start in r.
func readMedium(r region.Region, o order, hit int64, around surroundings) (*medium, int64) {
	// The search knows only some types of node, and none with a flipped bit.
	const lookBack, firstStretch = 256 << 10, 4 << 20
	var w *walker
	for _, from := range []int64{hit - round.Down(min(hit, lookBack), wordSize), hit} {
		w = &walker{order: o, window: window{r: r, bad: region.Bad(r, region.Whole(r))}, foreign: around.foreign}
		for stretch := int64(firstStretch); !w.done; stretch *= 4 {
			w.reserve(from + stretch)
			w.walk(from, from+stretch)
			w.sort()
			if second, found := w.secondFilesystem(); found {
				w.endBefore(second)
				w.hasNeighbour = true
			}
		}
		if w.end > hit && w.dropStrangers(w.inferGrid(), hit) {
			break
		}
	}
	if w.end == 0 { // the node lies in a bad block
		return nil, 0
	}
	return w.medium(around.bounded)
}

// endBefore takes back the walk from the node or gap at an offset on.
func (w *walker) endBefore(at int64) {
	w.done, w.end = true, at
	w.gaps = slices.DeleteFunc(w.gaps, func(g gap) bool {
		if g.End >= at {
			w.end = min(w.end, g.Start)
		}
		return g.End >= at
	})
	w.crop(region.Span{End: w.end})
}

// filesSpan runs from the first node of any file to the last. It is empty if there is none.
func (all *nodes) filesSpan() (span region.Span) {
	for p := range all.places() {
		if p.kind&essential != 0 {
			span = enclosing(span, p.span())
		}
	}
	return span
}

// dropStrangers ends the filesystem at other data that has nothing but empty eraseblocks on one
// side. It reports false if that leaves out the node at hit.
func (w *walker) dropStrangers(g grid, hit int64) bool {
	files := w.filesSpan()
	for _, between := range w.gaps {
		amongFiles := between.Start > files.Start && between.End < files.End
		if between.kind == erasedGap || amongFiles {
			continue
		}
		isBeforeFirstMarker := between.End <= hit && g.blockOf(between.Start) != g.blockOf(between.End)
		if isBeforeFirstMarker || w.holdsOtherData(g, between.Span) {
			w.endBefore(between.End)
			break
		}
	}
	return w.end > hit
}

// holdsOtherData reports whether the whole eraseblocks of a gap look like another partition, and not like one block of noise.
func (w *walker) holdsOtherData(g grid, between region.Span) bool {
	var written int64
	blocks := 0
	for part := range g.cut(between) {
		if part.Len() < g.size || w.bad.Overlaps(part) {
			continue
		}
		if b := w.bytes(part.Start, int(part.Len())); kindOf(w.order, b) == junkGap {
			blocks, written = blocks+1, int64(len(region.TrimErased(b)))
		}
	}
	return blocks > 1 || blocks == 1 && written < g.size-sectorSize
}

// medium adds what belongs to the filesystem before its first node and after its last.
func (w *walker) medium(bounded bool) (*medium, int64) {
	m := &medium{order: w.order, grid: w.inferGrid(), bounded: bounded && !w.hasNeighbour, hasNeighbour: w.hasNeighbour}
	own := region.Span{Start: w.first, End: min(w.end, w.r.Size())}
	// A few nodes in the middle of an eraseblock may be a file that another partition holds.
	if m.proven && w.end >= m.blockOf(w.first).End {
		own.Start = max(m.blockOf(w.first).Start, w.first%wordSize)
	}
	own.End = w.endOfFreeSpace(m, own.End)
	m.followsData = own.Start >= sectorSize && !region.IsErased(w.bytes(own.Start-sectorSize, sectorSize))
	w.crop(own)
	w.dirents = trimmed(w.dirents)
	m.nodes, m.r = w.nodes, region.Part(w.r, own)
	m.phase, m.ofFiles = m.phase-own.Start, m.filesSpan()
	m.isNOR = slices.ContainsFunc(m.others, func(p place) bool { return p.kind == cleanMarkerType })
	for _, c := range w.corrections {
		if c.at >= own.Start && c.at < min(own.End, w.end) {
			m.corrections = append(m.corrections, correction{c.at - own.Start, c.value})
		}
	}
	slices.SortFunc(m.corrections, func(a, b correction) int { return cmp.Compare(a.at, b.at) })
	before, after := region.Span{Start: own.Start, End: w.first}, region.Span{Start: w.end, End: own.End}
	for _, g := range slices.Concat([]gap{{before, junkGap}}, w.gaps, []gap{{after, junkGap}}) {
		m.addGap(gap{g.Shift(-own.Start), g.kind})
	}
	return m, own.Start
}

// endOfFreeSpace goes on from the last node to the end of its eraseblock, or of a partition, for
// as long as nothing is written there. A build may put other data right after the last node.
func (w *walker) endOfFreeSpace(m *medium, end int64) int64 {
	limit := min(m.blockOf(end-1).End, w.r.Size())
	rest := kindOf(w.order, w.bytes(end, int(limit-end)))
	// A file that ends within an eraseblock is no dump, and its last few bytes may be a checksum.
	isFlash := m.proven && limit == m.blockOf(end-1).End
	if rest == tornGap || rest == strayGap && isFlash {
		end = limit
	} else if isTornHeader(w.order, w.bytes(end, 4*headerSize)) {
		end += headerSize
	}
	next := end
	for next < w.r.Size() && region.IsErased(w.bytes(next, sectorSize)) {
		next += sectorSize
	}
	for next < w.r.Size() && region.IsErased(w.bytes(next, wordSize)) {
		next += wordSize
	}
	m.hasEndMarker = string(w.bytes(next, len(endMarker))) == endMarker
	switch {
	case m.hasEndMarker:
		return next + int64(len(endMarker))
	case m.bounded && next >= w.r.Size():
		return w.r.Size()
	}
	return min(next, limit)
}
