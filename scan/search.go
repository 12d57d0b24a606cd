package scan

import (
	"cmp"
	"fmt"
	"slices"

	"flashck/internal/container/foreign"
	"flashck/internal/magic"
	"flashck/internal/region"
)

// A placed node knows which bytes of the searched region it holds.
type placed struct {
	*Node
	span region.Span
}

func place(n *Node, start int64) placed {
	return placed{n, region.SpanOf(start, max(n.Region.Size(), 1))}
}

func nodesOf(found []placed) []*Node {
	slices.SortStableFunc(found, func(a, b placed) int { return cmp.Compare(a.span.Start, b.span.Start) })
	var nodes []*Node
	for _, p := range found {
		nodes = append(nodes, p.Node)
	}
	return nodes
}

func gapsBetween(found []placed, within region.Span) region.Spans {
	var spans []region.Span
	for _, p := range found {
		spans = append(spans, p.span)
	}
	return region.Merge(spans).Gaps(within)
}

// maxRegions is the most filesystems and devices that a search lists side by side.
const maxRegions = 1024

// A lead is a signature as it would lie in the dump, perhaps with its bytes swapped.
type lead struct {
	signature
	reader reader
	swap   region.Swap
}

// search finds what starts anywhere in r. It never looks inside what it has found, so an image
// stored as a file stays a file.
type search struct {
	*scanner
	r      region.Region
	leads  []lead
	magics *magic.Set

	found []placed
	end   int64 // of the last thing found
	// swapVotes weighs the signs of each byte swap at each alignment.
	swapVotes map[swapping]int64
	trimmed   map[region.Span]region.Span // what written has given
}

func (s *scanner) newSearch(r region.Region) *search {
	q := &search{scanner: s, r: r, swapVotes: map[swapping]int64{}, trimmed: map[region.Span]region.Span{}}
	for _, format := range slices.Concat(readers(), androidReaders(), foreignReaders()) {
		for _, sign := range format.signatures {
			q.leads = append(q.leads, lead{sign, format, 0})
		}
	}
	if !s.swapped {
		q.leads = append(q.leads, swappedLeads(slices.Concat(readers(), foreignReaders()[:1]))...)
	}
	return q
}

// run looks for sound headers.
func (q *search) run() {
	for _, format := range slices.Concat(readers(), androidReaders()) {
		if n := format.open(q.scanner, region.From(q.r, 0)); n != nil {
			q.keep(place(n, 0))
			break
		}
	}
	for q.end < q.r.Size() && q.err == nil {
		next := q.next()
		if next.Node == nil {
			return
		}
		if q.keep(next); len(q.found) > maxRegions {
			q.err = fmt.Errorf("the dump holds more than %d filesystems; pick a part of it with --offset and --length", maxRegions)
		}
	}
}

func (q *search) keep(p placed) { q.found, q.end = append(q.found, p), p.span.End }

// magicSet is kept, as an archive may need thousands of searches. They differ only in whether they have the swapped leads.
func (s *scanner) magicSet(leads []lead) *magic.Set {
	if s.magicSets[len(leads)] == nil {
		var magics []string
		for _, l := range leads {
			magics = append(magics, l.magic)
		}
		s.magicSets[len(leads)] = magic.NewSet(magics)
	}
	return s.magicSets[len(leads)]
}

func (q *search) next() placed {
	if q.magics == nil {
		q.magics = q.magicSet(q.leads)
	}
	for hit := range q.magics.Search(q.r, q.end) {
		l := q.leads[hit.Magic]
		if start := hit.At - l.offset; start < q.end {
			continue
		} else if l.swap != 0 {
			q.voteForSwap(l, start)
		} else if p := q.open(l.reader, start); p.Node != nil {
			if l.reader.around == nil && start > q.end {
				return cmp.Or(q.deviceOver(start), p)
			}
			return p
		}
	}
	return placed{}
}

func (q *search) open(format reader, at int64) placed {
	if format.around != nil {
		if n, start := format.around(q.scanner, region.From(q.r, q.end), at-q.end); n != nil {
			return place(n, q.end+start)
		}
	} else if n := format.open(q.scanner, region.From(q.r, at)); n != nil {
		return place(n, at)
	}
	return placed{}
}

// deviceOver finds a device that holds the given offset in an eraseblock whose header is lost.
func (q *search) deviceOver(at int64) placed {
	const reach = 4 << 20
	for hit := range q.magics.Search(region.Slice(q.r, 0, at+reach), at) {
		if l := q.leads[hit.Magic]; l.reader.around != nil && l.swap == 0 && hit.At-l.offset >= q.end {
			if p := q.open(l.reader, hit.At-l.offset); p.Node != nil && p.span.Start < at {
				return p
			} else if p.Node != nil {
				break
			}
		}
	}
	return placed{}
}

// holdings finds all that r holds below the level of partitions.
func (s *scanner) holdings(r region.Region) []*Node {
	defer func(before bool) { s.bounded = before }(s.bounded)
	s.bounded = s.partitioned || s.windowed && s.Length > 0
	if nodes := s.enclosed(r); nodes != nil {
		return nodes
	}
	return s.search(r)
}

// search takes r for plain bytes.
func (s *scanner) search(r region.Region) []*Node {
	q := s.newSearch(r)
	if q.run(); len(q.found) == 0 || q.found[0].span.Start > 0 && !readable(nodesOf(q.found)...) {
		if n := q.unswap(); n != nil {
			return []*Node{n}
		}
	}
	if len(q.found) > 0 && s.streamCovers(r, q.found[0].span.Start) {
		return []*Node{sealedStream(r)}
	}
	if s.err == nil {
		q.salvageGaps()
	}
	q.setAsideUBIRemains()
	return nodesOf(append(q.found, q.leftovers()...))
}

// volumeContent identifies what a volume holds, or returns nil. Only what starts at its first
// byte counts, and nothing is unpacked. The node may be a *Foreign.
func (s *scanner) volumeContent(r region.Region) *Node {
	filesystems := slices.DeleteFunc(readers(), func(format reader) bool { return format.around != nil })
	for _, format := range slices.Concat(filesystems, foreignReaders()) {
		if n := format.open(s, r); n != nil {
			return n
		}
	}
	if format, ok := foreign.Label(r); ok {
		return foreignNode(r, format)
	}
	for _, format := range filesystems {
		if n := format.salvage(s, r); n != nil {
			return n
		}
	}
	return nil
}
