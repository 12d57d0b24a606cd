package nand

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"flashck/internal/parallel"
	"flashck/internal/region"
)

// Formats is what detection needs to know of the things that a chip may hold.
type Formats interface {
	// Evidence is the number of bytes that checksums vouch for, among the structures that start in window.
	Evidence(r io.ReaderAt, window region.Span) int64
	// StartsBlock reports whether data starts with a header that only starts an eraseblock.
	StartsBlock(data []byte) bool
	// FindBlock gives the offset of the first such header in data, or -1.
	FindBlock(data []byte) int
}

const (
	// minEvidence is the least that makes a dump raw NAND, in bits of parity that match.
	minEvidence = 128
	// A layout must explain one sampled page in this many: other areas may have other layouts.
	minShare = 4

	// A listed layout that fails in more than this share of the codewords may only resemble the right one.
	mostFailures = 0.125

	windowSize = 96 << 10
	windows    = 8
	// markerEvidence settles a near tie between geometries in favour of one that has markers.
	markerEvidence = 1024
)

// Detect returns nil if raw has no spare bytes, or if the options are not valid.
func Detect(raw region.Region, options Options, formats Formats) *Chip {
	return newDump(raw).detect(options, formats, straightData)
}

// polarity says whether the data of written pages is inverted.
type polarity bool

const straightData, invertedData polarity = false, true

func (raw *dump) detect(options Options, formats Formats, data polarity) *Chip {
	given, err := options.parse()
	if err != nil || len(given.geometries) == 0 {
		return nil
	}
	d := &detector{dump: raw, overrides: given, formats: formats}
	if data == invertedData {
		d.formats = invertedFormats{formats}
	}
	l := d.chooseLayout()
	if l == nil || d.raw.Size() < int64(l.Stride()) {
		return nil
	}
	if data == invertedData && !l.inverted {
		l = l.withInvertedData()
	}
	d.formats = formats
	if d.pagesPerBlock == 0 {
		d.pagesPerBlock = d.blockSize(l)
	}
	c := newChip(d.raw, l, d.pagesPerBlock)
	d.surveyBlocks(c)
	return c
}

type detector struct {
	overrides
	*dump
	formats Formats
}

func (d *detector) chooseLayout() *Layout {
	if d.insist && d.layout != "" {
		l, _ := layoutNamed(d.geometries[0], d.layout) // the options are valid
		return l
	}
	if base, inverted := strings.CutSuffix(d.layout, invertedSuffix); inverted {
		return d.namedAndInverted(base)
	}
	samples := d.samplesOf(d.geometries)
	listed := d.byParity(samples)
	if listed != nil && d.failureShare(listed) <= mostFailures {
		return listed
	}
	if listed == nil {
		listed = d.byContent(samples)
	}
	if listed != nil && !listed.Known() && !d.insist && d.layout == "" {
		listed = d.byBlockSize(listed)
	}
	if d.layout != "" {
		return listed
	}
	return d.infer(listed)
}

func (d detector) namedAndInverted(base string) *Layout {
	d.layout, d.formats = base, invertedFormats{d.formats}
	if l := d.chooseLayout(); l != nil {
		return l.withInvertedData()
	}
	return nil
}

// samplesOf puts the geometries that divide the dump first: of two that do equally well, the first wins.
func (d *detector) samplesOf(geometries []Geometry) (samples []*sample) {
	from := newSampler(d.raw, d.sites(), geometries)
	for _, whole := range []bool{true, false} {
		for _, g := range geometries {
			if d.isWhole(g) == whole {
				samples = append(samples, from.take(g, d.insist))
			}
		}
	}
	return samples
}

// failureShare is the part of the written codewords, in the pages at the sites, that a layout cannot correct.
func (d *dump) failureShare(l *Layout) float64 {
	c, raw, sound, failed := newCodec(l), make([]byte, l.Stride()), 0, 0
	for _, site := range d.sites() {
		region.ReadFlash(d.raw, raw, site-site%int64(len(raw)))
		v := c.correctPage(raw, 0)
		sound, failed = sound+v.sound.count(), failed+v.failed.count()
	}
	return float64(failed) / float64(max(sound+failed, 1))
}

// byBlockSize tells four small pages from one large page with the spare bytes inline. Their data
// lies alike, but small pages come in small blocks.
func (d *detector) byBlockSize(l *Layout) *Layout {
	const mostSmallPages = 32
	small, inline := unknownLayouts(Geometry{smallPage, 16})[0], named(unknownLayouts(Geometry{2048, 64}), Unknown+"-inline")
	switch {
	case l.Geometry != small.Geometry && (l.Geometry != inline.Geometry || l.Name != inline.Name):
		return l
	case d.blockSize(small) <= mostSmallPages:
		return small
	}
	return inline
}

// isWhole reports whether the dump is a whole number of pages.
func (d *detector) isWhole(g Geometry) bool { return d.raw.Size()%int64(g.Stride()) == 0 }

// allowed keeps the layout that the user named, if any.
func (d *detector) allowed(layouts []*Layout) []*Layout {
	return slices.DeleteFunc(slices.Clone(layouts), func(l *Layout) bool { return d.layout != "" && l.Name != d.layout })
}

// condition is what a search takes the codewords of a sample to be.
type condition string

const someClean, allWorn condition = "clean", "worn"

var bestFits memo[fit]

func (d *detector) bestFit(s *sample, codewords condition) fit {
	return bestFits.get(fmt.Sprintln(s.Geometry, d.layout, codewords), s.pages, func() fit {
		layouts := newContest(s.Geometry, d.allowed(Layouts(s.Geometry)))
		if codewords == allWorn {
			return layouts.bestWorn(s.pages)
		}
		return layouts.best(s.pages)
	})
}

func (d *detector) byParity(samples []*sample) *Layout {
	samples = slices.DeleteFunc(slices.Clone(samples), func(s *sample) bool { return !d.insist && !s.mayHaveParity() })
	for _, codewords := range []condition{someClean, allWorn} {
		var best fit
		for _, s := range samples {
			f := d.bestFit(s, codewords)
			if f.layout == nil || !d.insist && f.bits < minEvidence || minShare*f.explained < s.tried {
				continue
			}
			if f.settles(s.tried) {
				best = f
				break
			}
			if f.beats(best) {
				best = f
			}
		}
		// A raw dump stored as a file within a plain one has sound parity too.
		if best.layout != nil && (d.insist || d.gain(best.layout) >= 0) {
			return best.layout
		}
	}
	return nil
}

// byContent finds the data bytes under an unknown code: the formats' checksums must fare better
// without the spare bytes or, where they say nothing, the markers and the size must both agree.
func (d *detector) byContent(samples []*sample) (best *Layout) {
	type candidate struct {
		*Layout
		marked bool
		gain   int64
	}
	var candidates []candidate
	for _, s := range samples {
		if d.insist || d.isWhole(s.Geometry) || s.hasMarkers() {
			for _, l := range d.allowed(unknownLayouts(s.Geometry)) {
				candidates = append(candidates, candidate{Layout: l, marked: s.hasMarkers() && l.marker == s.marker()})
			}
		}
	}
	parallel.Each(len(candidates), func(i int) { candidates[i].gain = d.gain(candidates[i].Layout) })
	var bestScore int64
	for _, c := range candidates {
		score := c.gain
		if c.marked {
			score += markerEvidence
		}
		markersAlone := c.gain == 0 && c.marked
		plausible := d.insist || c.gain > 0 || markersAlone && d.isWhole(c.Geometry)
		if plausible && (best == nil || score > bestScore) {
			best, bestScore = c.Layout, score
		}
	}
	return best
}

// gain is how much more the formats' checksums vouch for once the layout has taken out the spare bytes.
func (d *detector) gain(l *Layout) int64 { return d.gainAt(l, d.firstSites()) }

func (d *dump) firstSites() []int64 {
	return append([]int64{0}, d.sites()[:min(len(d.sites()), windows)]...)
}

// gainAt is the gain in the pages that follow some offsets.
func (d *detector) gainAt(l *Layout, sites []int64) int64 {
	var pages []region.Span
	stride, size := int64(l.Stride()), int64(l.Page)
	all := region.Span{End: d.raw.Size()/stride + 1}
	for _, site := range sites {
		pages = append(pages, region.SpanOf(site/stride, windowSize/size).Intersect(all))
	}
	var gain int64
	data := &stripped{d.raw, newCodec(l)}
	for _, s := range region.Merge(pages) {
		gain += d.formats.Evidence(data, region.Span{Start: s.Start * size, End: s.End * size})
		gain -= d.formats.Evidence(d.raw, region.Span{Start: s.Start * stride, End: s.End * stride})
	}
	return gain
}

// stripped reads the data of a dump whose blocks are not known yet. It is for one goroutine.
type stripped struct {
	raw region.Region
	*codec
}

func (s *stripped) ReadAt(p []byte, off int64) (int, error) {
	stride, size := int64(s.Stride()), int64(s.Page)
	p, short := region.Clip(p, off, s.raw.Size()/stride*size)
	if len(p) == 0 {
		return 0, short
	}
	first, within := off/size, off%size
	count := (within + int64(len(p)) + size - 1) / size
	buffer := make([]byte, size+count*stride)
	region.Read(s.raw, buffer[size:], first*stride)
	for i := range count { // the data moves down over raw pages that are done with
		raw := buffer[size+i*stride:][:stride]
		s.correctPage(raw, 0)
		s.extract(buffer[i*size:], raw)
	}
	return copy(p, buffer[within:]), short
}

// blockSize takes the smallest spacing at which block headers turn up as often as at any wider one.
func (d *detector) blockSize(l *Layout) int {
	const tries = 48
	data, header := &stripped{d.raw, newCodec(l)}, make([]byte, headerSize)
	pages := d.raw.Size() / int64(l.Stride())
	shares, most := map[int]int64{}, int64(0)
	for n := 2; n <= maxPagesPerBlock && int64(n) < pages; n *= 2 {
		places := (pages + int64(n) - 1) / int64(2*n) // odd multiples of n, which no larger block starts at
		count, hits := min(places, tries), int64(0)
		for i := range count {
			page := (2*(i*places/count) + 1) * int64(n)
			if got, _ := data.ReadAt(header, page*int64(l.Page)); d.formats.StartsBlock(header[:got]) {
				hits++
			}
		}
		shares[n] = hits * tries / count
		if count > 2 {
			most = max(most, shares[n])
		}
	}
	for n := 2; n <= maxPagesPerBlock; n *= 2 {
		if shares[n] > 0 && 3*shares[n] >= most {
			return n
		}
	}
	return map[int]int{512: 32, 1024: 64, 2048: 64, 4096: 64, 8192: 128, 16384: 256}[l.Page]
}
