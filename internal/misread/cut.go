package misread

import (
	"bytes"
	"cmp"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// A slip is placed in two steps. Marks on the old grid lie before it and marks on the new grid
// after it, which leaves a few windows. Then each offset in those is tried, for the one at which
// most checksums pass. All offsets are in the raw bytes.

// A shift is a slip whose size is known, and whose place is known roughly.
type shift struct {
	// within starts on the old grid, and ends on the new one.
	within region.Span
	by     int64
	// evidence ends a sentence.
	evidence string

	ruler *ruler
	// unit is the number of raw bytes that marker takes at once, and firstUnit the number of the one at within.Start.
	unit, firstUnit int64
	marker          marker // may be nil
	// chance is the number of marks that may be there by chance. Such marks lie every blockSize bytes.
	chance    int
	blockSize int64
	// effort is how many bytes may be looked at while its cuts are tried.
	effort int64
}

// A cut undoes a slip: it takes bytes out at an offset, or puts some in.
type cut struct {
	at, by int64
	filler byte
	// doubt is the bytes that may be wrong once the cut is made. Up to at, they count as raw bytes do.
	doubt region.Spans
	// window is where the slip may be.
	window   region.Span
	evidence string
	// inBlank says that the slip may be anywhere in the blank run that starts at at.
	inBlank bool
}

func (s *shift) added() int64   { return max(s.by, 0) }
func (s *shift) dropped() int64 { return max(-s.by, 0) }

// isWholePages is true of a slip that the ECC cannot see.
func (s *shift) isWholePages() bool { return s.ruler.layout != nil && s.by%s.ruler.stride() == 0 }

// place finds the best cut.
func (s *shift) place(raw region.Region) cut {
	const longestTried = 8 << 20
	best, possible := s.windows(raw)
	if hull(best).Len()+s.added()+s.dropped() > longestTried {
		at := best[len(best)-1].End - 1
		return s.cutAt(trial{at, region.Erased}, hull(possible))
	}
	n := s.neighbourhoodOf(raw, hull(best))
	if busy := slices.DeleteFunc(slices.Clone(best), n.isQuiet); len(busy) > 0 && s.chance == 0 {
		best, possible = busy, busy
	}
	return n.choose(best, hull(possible))
}

// cutAt doubts all that another offset in window would give otherwise.
func (s *shift) cutAt(t trial, window region.Span) cut {
	doubt := region.Span{Start: window.Start, End: window.End - 1 + s.dropped()}
	return cut{at: t.at, by: s.by, filler: t.filler, doubt: region.Spans{}.Add(doubt), window: window, evidence: s.evidence}
}

func hull(spans []region.Span) region.Span {
	return region.Span{Start: spans[0].Start, End: spans[len(spans)-1].End}
}

// marksOn lists the marks on the grid that has a unit at origin. A mark's blank ends are left off,
// as a slip there may leave it valid.
func (s *shift) marksOn(raw region.Region, origin int64) (all []mark) {
	buffer := make([]byte, s.unit)
	for at, unit := origin, s.firstUnit; at < s.within.End; at, unit = at+s.unit, unit+1 {
		lead := min(max(-at, 0), s.unit)
		region.Erase(buffer[:lead])
		region.ReadFlash(raw, buffer[lead:], at+lead)
		marks := s.ruler.pageMarks(buffer)
		if s.isWholePages() {
			marks = s.ruler.failedPages(buffer)
		}
		if s.marker != nil {
			for _, m := range s.marker(s.ruler.dataOf(buffer), unit) {
				marks = append(marks, mark{s.ruler.rawSpan(m.Span), m.weight})
			}
		}
		for _, m := range marks {
			if !m.Empty() {
				all = append(all, mark{trimBlank(buffer, m.Span).Shift(at), m.weight})
			}
		}
	}
	return all
}

// trimBlank leaves off the run of zeros or erased bytes at each end of a span of b.
func trimBlank(b []byte, s region.Span) region.Span {
	for first := b[s.Start]; s.Len() > 1 && b[s.Start] == first && isBlank(b[s.Start:s.Start+1]); {
		s.Start++
	}
	for last := b[s.End-1]; !s.Empty() && b[s.End-1] == last && isBlank(b[s.End-1:s.End]); {
		s.End--
	}
	return s
}

// windows gives the offsets at which a cut keeps most marks, and those at which chance may explain the difference.
func (s *shift) windows(raw region.Region) (best, possible []region.Span) {
	offsets := region.Span{Start: s.within.Start, End: max(s.within.End-s.added(), s.within.Start) + 1}
	type step struct {
		at     int64
		change int
	}
	steps := []step{{offsets.Start, 0}, {offsets.End, 0}}
	add := func(at int64, change int) {
		steps = append(steps, step{min(max(at, offsets.Start), offsets.End), change})
	}
	for _, m := range s.marksOn(raw, s.within.Start) {
		add(m.End, m.weight)
	}
	for _, m := range s.marksOn(raw, s.within.Start+s.by) {
		add(m.Start-s.added()+1, -m.weight)
	}
	slices.SortFunc(steps, func(a, b step) int { return cmp.Compare(a.at, b.at) })
	var levels []mark
	score := 0
	for i, st := range steps[:len(steps)-1] {
		score += st.change
		if span := (region.Span{Start: st.at, End: steps[i+1].at}); !span.Empty() {
			levels = append(levels, mark{span, score})
		}
	}
	top := slices.MaxFunc(levels, func(a, b mark) int { return a.weight - b.weight }).weight
	for _, l := range levels {
		switch stride := s.ruler.stride(); {
		case s.isWholePages():
			l.Span = region.Span{Start: s.pageStart(l.Start), End: s.pageStart(l.End+stride-2) + 1}.Intersect(offsets)
		case s.ruler.hasWeakECC():
			l.Span = region.Span{Start: l.Start - stride, End: l.End + stride}.Intersect(offsets)
		}
		if l.weight == top {
			best = region.Spans(best).Add(l.Span)
		}
		if l.weight >= top-s.chance {
			possible = region.Spans(possible).Add(l.Span)
		}
	}
	return best, possible
}

// unitsAround widens a span of raw bytes to the units that hold it. The last ends on the new grid.
func (s *shift) unitsAround(span region.Span) region.Span {
	const leastUnit = 16 << 10 // a structure may reach over several pages
	unit := s.unit * ((leastUnit + s.unit - 1) / s.unit)
	first, last := (span.Start-s.within.Start)/unit, (span.End-s.within.Start)/unit
	return region.Span{Start: s.within.Start + first*unit, End: s.within.Start + (last+1)*unit + s.by}
}

// pageStart rounds down to the old grid.
func (s *shift) pageStart(at int64) int64 { return at - (at-s.within.Start)%s.ruler.stride() }

// A neighbourhood is the raw bytes around the windows, with room for any structure that reaches into them.
type neighbourhood struct {
	*shift
	start int64
	bytes []byte
	// spliced is the same with a cut made.
	spliced []byte
}

// margin holds the longest node and the headers of an eraseblock.
const margin = 20 << 10

func (s *shift) neighbourhoodOf(raw region.Region, windows region.Span) *neighbourhood {
	n := &neighbourhood{shift: s, start: s.pageStart(max(windows.Start-margin, s.within.Start))}
	n.bytes = make([]byte, windows.End+s.added()+margin-n.start)
	region.ReadFlash(raw, n.bytes, n.start)
	return n
}

func (n *neighbourhood) part(s region.Span) []byte { return n.bytes[s.Start-n.start : s.End-n.start] }

// isQuiet reports whether a window has only padding, and no remains of a structure.
func (n *neighbourhood) isQuiet(window region.Span) bool {
	b := n.part(region.Span{Start: window.Start, End: window.End - 1 + n.added()})
	return len(b)-bytes.Count(b, []byte{0})-bytes.Count(b, []byte{region.Erased}) < nodeAlignment
}

// A trial is one way to make the cut.
type trial struct {
	at     int64
	filler byte
}

// trials lists the cuts that give different bytes. Those are likely which end a repeat, or which lengthen a blank run.
func (n *neighbourhood) trials(windows []region.Span) (all, likely []trial) {
	for _, w := range windows {
		equal := int64(0) // how many bytes just before this one are the same as those a slip later
		for at := w.Start; at < w.End; at++ {
			i, t := at-n.start, trial{at, region.Erased}
			isNew, isLikely := at == w.Start, at == w.Start
			switch {
			case n.isWholePages():
				isNew = at == n.pageStart(at)
				isLikely = isNew
			case n.by > 0:
				isNew = isNew || equal == 0
				isLikely = isLikely || isNew && (n.isRepeat(at) || n.isIsland(at))
				if equal++; n.bytes[i] != n.bytes[i+n.by] {
					equal = 0
				}
			default:
				if n.bytes[i] == 0 && (isNew || n.bytes[i-1] != 0) {
					all = append(all, trial{at, 0})
				}
				isNew = isNew || n.bytes[i-1] != region.Erased
				isLikely = isLikely || isNew && region.IsErased(n.bytes[i:i+nodeAlignment])
			}
			if isNew {
				all = append(all, t)
			}
			if isLikely {
				likely = append(likely, t)
			}
		}
	}
	return all, likely
}

// isRepeat reports whether the bytes that a cut would take out follow once more.
func (n *neighbourhood) isRepeat(at int64) bool {
	i := at - n.start
	return n.by > 0 && i+2*n.by <= int64(len(n.bytes)) && bytes.Equal(n.bytes[i:i+n.by], n.bytes[i+n.by:i+2*n.by])
}

// isIsland reports whether the bytes that a cut would take out are just those that break a long erased run.
func (n *neighbourhood) isIsland(at int64) bool {
	const shore = 64
	first, end := at-n.start, at-n.start+n.by
	if n.by <= 0 || first < shore || n.bytes[first] == region.Erased || n.bytes[end-1] == region.Erased {
		return false
	}
	return region.IsErased(n.bytes[first-shore:first]) && region.IsErased(n.bytes[end:end+shore])
}

// isTelling reports whether a cut takes out what data does not have by itself: an island, or a long and
// varied repeat that comes only twice.
func (n *neighbourhood) isTelling(t trial) bool {
	const leastValues = 12
	if n.isIsland(t.at) {
		return true
	}
	if !n.isRepeat(t.at) || n.isRepeat(t.at+n.by) {
		return false
	}
	var values histogram
	values.add(n.part(region.SpanOf(t.at, n.by)))
	return values.distinct() >= leastValues
}

// splice makes a cut in the bytes from first to last, with their margins, and gives the offset of the result.
func (n *neighbourhood) splice(t trial, tried region.Span) (start int64) {
	start = n.pageStart(max(tried.Start-margin, n.start))
	end := min(tried.End+n.added()+margin, n.start+int64(len(n.bytes)))
	n.spliced = append(n.spliced[:0], n.part(region.Span{Start: start, End: t.at})...)
	n.spliced = append(n.spliced, bytes.Repeat([]byte{t.filler}, int(n.dropped()))...)
	n.spliced = append(n.spliced, n.part(region.Span{Start: t.at + n.added(), End: end})...)
	return start
}

// worth counts the checksums and codewords that pass after a cut, and lists the bytes that they prove.
func (n *neighbourhood) worth(t trial, tried region.Span) (score int, proven []region.Span) {
	start := n.splice(t, tried)
	data := n.ruler.dataOf(n.spliced)
	var previous region.Span
	for part := range n.ruler.checksums.Valid(data) {
		if isPadding(data[part.Start:]) {
			length, isWhole := padding(data, part, previous)
			if !isWhole {
				continue
			}
			part.End += length
		}
		previous = part
		score, proven = score+1, append(proven, n.ruler.rawSpan(part).Shift(start))
	}
	if n.ruler.layout == nil || n.isWholePages() {
		return score, proven
	}
	stride, end := n.ruler.stride(), min(tried.End+n.dropped(), start+int64(len(n.spliced))-n.ruler.stride())
	for at := n.pageStart(tried.Start); at < end; at += stride {
		valid, _ := n.ruler.judge.Tally(n.spliced[at-start:][:stride])
		score += valid
		if valid > 0 && valid == n.ruler.judge.Codewords() && !n.ruler.hasWeakECC() {
			proven = append(proven, region.SpanOf(at, stride))
		}
	}
	return score, proven
}

// choose tries the cuts in the windows. Of equal ones it takes the last, which keeps the start of a damaged structure right.
func (n *neighbourhood) choose(windows []region.Span, possible region.Span) cut {
	trials, likely := n.trials(windows)
	if len(trials) == 0 {
		return n.cutAt(trial{windows[0].Start, region.Erased}, possible)
	}
	tried := region.Span{Start: trials[0].at, End: trials[len(trials)-1].at + 1}
	last, telling := trials[len(trials)-1], slices.DeleteFunc(slices.Clone(likely), func(t trial) bool { return !n.isTelling(t) })
	triesAll := len(trials) <= n.affordable(tried)
	if !triesAll {
		trials = slices.Concat(likely[:min(len(likely), n.affordable(tried))], []trial{last})
	}
	best, telltale := n.bestOf(trials, tried)
	telling = slices.DeleteFunc(telling, func(t trial) bool { return !slices.Contains(best, t) })
	if len(telling) == 1 {
		return n.cutAt(telling[0], region.SpanOf(telling[0].at, 1))
	}
	chosen := best[len(best)-1]
	window := region.Span{Start: best[0].at, End: chosen.at + 1}
	switch {
	case n.chance > 0:
		window = possible
	case n.by < 0 && n.ruler.hasWeakECC() && !region.IsErased(n.part(region.SpanOf(window.Start, n.ruler.stride()/4))):
		// A wrong cut may pass the ECC, and the right one lacks bytes.
		window = region.Span{Start: n.pageStart(window.Start), End: n.pageStart(chosen.at) + n.ruler.stride()}
	case !triesAll && !telltale:
		window = tried
	}
	c := n.lessProven(n.cutAt(chosen, window), best[0], tried)
	c.inBlank = isBlank(n.part(region.SpanOf(c.at, n.added()+nodeAlignment)))
	return c
}

// effortFor allows about a second for one slip, and some seconds for all of them.
func effortFor(slips int) int64 { return min(1<<30, 8<<30/int64(slips)) }

// affordable is the number of cuts that can be tried.
func (n *neighbourhood) affordable(tried region.Span) int {
	const eccCost = 16
	each := tried.Len() + n.added() + n.dropped() + 2*margin
	if n.ruler.layout != nil && n.ruler.layout.Known() && !n.isWholePages() {
		each += eccCost * tried.Len()
	}
	return int(n.effort / each)
}

// bestOf also reports whether they are better than most, and not just better than a few.
func (n *neighbourhood) bestOf(trials []trial, tried region.Span) (best []trial, telltale bool) {
	top := -1
	for _, t := range trials {
		switch score, _ := n.worth(t, tried); {
		case score > top:
			top, best = score, append(best[:0], t)
		case score == top:
			best = append(best, t)
		}
	}
	return best, len(best) == 1 && len(trials) > 1
}

// lessProven takes from the doubt what a checksum proves in the same place with the earliest rival
// cut too, and what is blank like its neighbours, unless a whole structure may be gone from there.
func (n *neighbourhood) lessProven(c cut, rival trial, tried region.Span) cut {
	if len(c.doubt) == 0 || n.chance > 0 {
		return c
	}
	t := trial{c.at, c.filler}
	_, byRival := n.worth(rival, tried)
	_, proven := n.worth(t, tried)
	proven = slices.DeleteFunc(proven, func(s region.Span) bool { return !slices.Contains(byRival, s) })
	start := n.splice(t, tried)
	c.doubt = slices.DeleteFunc(region.Merge(proven).Gaps(c.doubt[0]), func(s region.Span) bool {
		around := region.Span{Start: s.Start, End: s.End + nodeAlignment}.Shift(-start).Intersect(region.Span{End: int64(len(n.spliced))})
		return n.dropped() < nodeHeaderSize && isBlank(n.spliced[around.Start:around.End])
	})
	return c
}

// slip is the cut's size, for its wording.
func (c cut) slip() layer.Slip { return layer.Slip(c.by) }
