package scan

import (
	"cmp"
	"fmt"
	"slices"

	"flashck/internal/container"
	"flashck/internal/container/foreign"
	"flashck/internal/layer"
	"flashck/internal/magic"
	"flashck/internal/region"
)

// maxRegions is the most filesystems and devices that a search lists side by side.
const maxRegions = 1024

// A lead is a signature as it would lie in the dump, perhaps with its bytes swapped.
type lead struct {
	layer.Signature
	format layer.Format
	swap   region.Swap
}

// A leadSet is what a search looks for. The scanner keeps it, as an archive may need thousands of searches.
type leadSet struct {
	leads  []lead
	magics *magic.Set
}

func (s *scanner) leadSet() *leadSet {
	swapped := s.Within(container.SwappedName)
	if s.leads[swapped] != nil {
		return s.leads[swapped]
	}
	set := &leadSet{}
	for _, f := range s.formats {
		for _, sign := range f.Signatures {
			if isFooter := sign.Offset < 0; !isFooter {
				set.leads = append(set.leads, lead{sign, f, 0})
			}
		}
	}
	if !swapped {
		set.leads = append(set.leads, swappedLeads(set.leads)...)
	}
	var magics []string
	for _, l := range set.leads {
		magics = append(magics, l.Magic)
	}
	set.magics, s.leads[swapped] = magic.NewSet(magics), set
	return set
}

// search finds what starts anywhere in r. It never looks inside what it has found, so an image
// stored as a file stays a file.
type search struct {
	*scanner
	r region.Region

	found []layer.Placed
	end   int64 // of the last thing found
	// swapVotes weighs the signs of each byte swap at each alignment.
	swapVotes map[swapping]int64
	trimmed   map[region.Span]region.Span // what written has given
}

func (s *scanner) newSearch(r region.Region) *search {
	return &search{scanner: s, r: r, swapVotes: map[swapping]int64{}, trimmed: map[region.Span]region.Span{}}
}

func (s *scanner) Search(r region.Region) []layer.Placed {
	defer func(before position) { s.position = before }(s.position)
	s.scope, s.bounded = max(s.scope, layer.InPartition), false
	q := s.newSearch(r)
	q.run()
	q.regroup(layer.Payload)
	return q.found
}

// payloads takes r for plain bytes, and accounts for all of them.
func (s *scanner) payloads(r region.Region) []*layer.Node {
	q := s.newSearch(r)
	q.run()
	if len(q.found) == 0 || q.found[0].Span.Start > 0 && !layer.Readable(layer.InOrder(q.found)...) {
		if n := q.unswap(); n != nil {
			return []*layer.Node{n}
		}
	}
	if n := q.enclosure(); n != nil {
		return []*layer.Node{n}
	}
	if s.err == nil {
		s.bounded = false
		q.salvageGaps()
	}
	q.reconsider()
	q.regroup(layer.Wrapper)
	return layer.InOrder(append(q.found, q.leftovers()...))
}

// after lists what follows a container in r, but for the container's own last bytes.
func (s *scanner) after(first *layer.Node, r region.Region) []*layer.Node {
	rest := region.From(r, first.Region.Size())
	if rest.Size() == 0 {
		return nil
	}
	s.bounded = false
	return slices.DeleteFunc(s.payloads(rest), func(n *layer.Node) bool {
		f, isForeign := n.Content.(*container.Foreign)
		return isForeign && f.Name == "" && f.Size < container.SmallestForeign
	})
}

// run looks for valid headers.
func (q *search) run() {
	if n := q.payloadAt(region.From(q.r, 0)); n != nil {
		q.keep(layer.PlaceAt(n, 0))
	}
	defer func(before bool) { q.bounded = before }(q.bounded)
	q.bounded = false // only what starts a region has its bounds
	for q.end < q.r.Size() && q.err == nil {
		next := q.unsigned()
		if next.Node == nil {
			next = q.next()
		}
		if next.Node == nil {
			return
		}
		if q.keep(next); len(q.found) > maxRegions {
			q.err = fmt.Errorf("the dump holds more than %d filesystems; pick a part of it with --offset and --length", maxRegions)
		}
	}
}

func (q *search) keep(p layer.Placed) { q.found, q.end = append(q.found, p), p.Span.End }

// unsigned tries the payloads that have no signature, right after the last thing found.
func (q *search) unsigned() layer.Placed {
	for _, f := range q.formats {
		if q.end == 0 || f.Stage != layer.Payload || len(f.Signatures) > 0 {
			continue
		}
		if p := q.openAt(f, q.end); p.Node != nil {
			return p
		}
	}
	return layer.Placed{}
}

func (q *search) next() layer.Placed {
	set := q.leadSet()
	for hit := range set.magics.Search(q.r, q.end) {
		l := set.leads[hit.Magic]
		start := hit.At - l.Offset
		if start < q.end {
			continue
		}
		if l.swap != 0 {
			q.voteForSwap(l, start)
			continue
		}
		switch p := q.openAt(l.format, start); {
		case p.Node == nil:
		case l.format.Around == nil && start > q.end:
			return cmp.Or(q.deviceOver(start), p)
		default:
			return p
		}
	}
	return layer.Placed{}
}

func (q *search) openAt(f layer.Format, at int64) layer.Placed {
	if f.Around != nil {
		if n, start := q.around(f, region.From(q.r, q.end), at-q.end); n != nil {
			return layer.PlaceAt(n, q.end+start)
		}
	} else if n := q.open(f, f.Open, region.From(q.r, at)); n != nil {
		return layer.PlaceAt(n, at)
	}
	return layer.Placed{}
}

// deviceOver finds a device that holds the given offset in an eraseblock whose header is lost.
func (q *search) deviceOver(at int64) layer.Placed {
	const reach = 4 << 20
	set := q.leadSet()
	for hit := range set.magics.Search(region.Slice(q.r, 0, at+reach), at) {
		l := set.leads[hit.Magic]
		if l.format.Around == nil || l.swap != 0 || hit.At-l.Offset < q.end {
			continue
		}
		if p := q.openAt(l.format, hit.At-l.Offset); p.Node != nil && p.Span.Start < at {
			return p
		} else if p.Node != nil {
			break
		}
	}
	return layer.Placed{}
}

// enclosure finds an unopened container that holds the first thing found.
func (q *search) enclosure() *layer.Node {
	for _, f := range q.formats {
		if f.Encloses == nil || len(q.found) == 0 || q.found[0].Span.Start == 0 {
			continue
		}
		if n := f.Encloses(q.scanner, q.r, q.found[0].Span.Start); n != nil {
			return n
		}
	}
	return nil
}

func (q *search) reconsider() {
	for _, f := range q.formats {
		for i, p := range q.found {
			if f.Reconsider != nil && p.Content.Format() == f.Name {
				q.found[i].Node = f.Reconsider(p.Node, layer.InOrder(slices.Clone(q.found)))
			}
		}
	}
}

// regroup asks the formats from that stage on.
func (q *search) regroup(from layer.Stage) {
	for _, f := range q.formats {
		if f.Regroup == nil || f.Stage < from || q.err != nil {
			continue
		}
		q.open(f, func(s layer.Scanner, r region.Region) *layer.Node {
			layer.Sort(q.found)
			q.found = f.Regroup(s, r, q.found)
			return nil
		}, q.r)
	}
}

// leftovers lists the data around what was found, but for padding and small headers.
func (q *search) leftovers() []layer.Placed {
	var rest []layer.Placed
	alone := len(q.found) == 0
	for _, gap := range layer.GapsBetween(q.found, region.Whole(q.r)) {
		if gap.Len() < container.SmallestForeign && !alone {
			continue
		}
		rest = append(rest, foreign.Leftover(q.r, gap, q.written(gap), alone)...)
	}
	return rest
}
