package nand

import (
	"slices"

	"flashck/internal/region"
)

const (
	// minAreaEvidence is the least that gives one block a layout of its own, in bits.
	minAreaEvidence = 40
	// maxSearches bounds the blocks for which every layout is tried in vain.
	maxSearches = 64
	// Blocks that no layout explains are damage, unless there are this many in a row, or they
	// start the dump and have this many codewords.
	minUnknownBlocks, minUnknownCodewords = 4, 8
	// A chip is worn if one in this many of the blocks that its layout explains has a failed codeword.
	wornShare = 8
	// closerPages of a block are decoded before it is given up as having an unknown code.
	closerPages = 32
)

// A probe is what the first, second and last pages of a block show. Makers mark bad blocks there.
type probe struct {
	sound  bool // the first page is written and decodes
	marked bool
	failed bool // some codeword does not decode
	// written counts the pages that are not erased, and rejected their codewords if no layout explains any.
	written, rejected int
}

// prober finds each block's layout.
type prober struct {
	*reader
	search   bool
	others   *contest // all layouts of the geometry, once one is needed
	found    []*Layout
	searches int
}

// surveyBlocks gives each block its layout and its state.
func (d *detector) surveyBlocks(c *Chip) {
	p := &prober{reader: c.readers.Get().(*reader), search: d.layout == "" && c.Known()}
	defer c.readers.Put(p.reader)
	if len(d.areas) > 0 {
		for _, a := range d.areas {
			l := c.Layout
			if a.Layout != c.Name {
				l, _ = layoutNamed(c.Geometry, a.Layout) // the options are valid
			}
			for n := a.First; n <= min(a.Last, c.Blocks()-1); n++ {
				c.blocks[n].layout = l
			}
		}
	}
	probes := make([]probe, c.Blocks())
	for n := range probes {
		probes[n] = p.probe(int64(n))
	}
	if p.search {
		p.findUnknownAreas(probes)
		c.closeGaps(probes)
	}
	c.Table = p.findTable()
	c.setStates(probes, d.overrides)
}

func (p *prober) probe(block int64) (found probe) {
	first := block * int64(p.PagesPerBlock)
	last := min(first+int64(p.PagesPerBlock), p.Pages()) - 1
	var pages [][]byte
	firstIsWritten := false
	for i, n := range slices.Compact([]int64{first, min(first+1, last), last}) {
		raw := p.buffer[i*p.Stride():][:p.Stride()]
		if region.Read(p.raw, raw, p.RawOffset(n)); !region.IsErased(raw) && !p.partlyUnread(n) {
			pages, firstIsWritten = append(pages, raw), firstIsWritten || n == first
		}
	}
	b := &p.blocks[block]
	verdicts := p.judge(b.layout, pages)
	if p.search && slices.ContainsFunc(verdicts, func(v markedVerdict) bool { return v.failed != 0 }) {
		b.layout, found.rejected = p.explain(pages)
		if b.layout != p.Layout {
			verdicts = p.judge(b.layout, pages)
		}
	}
	for _, v := range verdicts {
		if v.sound|v.failed != 0 {
			found.written++
		}
		found.failed = found.failed || v.failed != 0
	}
	found.sound = firstIsWritten && verdicts[0].sound != 0 && verdicts[0].failed == 0
	found.marked = isMarked(verdicts, firstIsWritten)
	return found
}

// A markedVerdict adds a page's marker, as it was before any correction.
type markedVerdict struct {
	pageVerdict
	marker byte
}

func (p *prober) judge(l *Layout, pages [][]byte) []markedVerdict {
	verdicts, raw := make([]markedVerdict, len(pages)), p.buffer[len(p.buffer)-p.Stride():]
	for i, page := range pages {
		copy(raw, page)
		region.Erase(l.markerIn(raw))
		v := p.codec(l).correctPage(raw, 0)
		if l.extract(p.page, raw); !l.Known() && !region.IsErased(p.page) {
			v.sound = 1 // for all that can be known
		}
		verdicts[i] = markedVerdict{v, l.readMarker(page)}
	}
	return verdicts
}

// explain gives the layout of pages that the chip's own does not wholly fit, and the number of
// codewords if none fits at all.
func (p *prober) explain(pages [][]byte) (*Layout, int) {
	usual := p.codec(p.Layout).fit(pages)
	if usual.explained > 0 {
		return p.Layout, 0
	}
	convincing := func(f fit) bool { return f.explained > 0 && f.bits >= usual.bits+minAreaEvidence }
	for _, l := range p.found {
		if f := p.codec(l).fit(pages); f.explained > 0 && f.failed == 0 {
			return l, 0
		}
	}
	if p.others == nil {
		p.others = newContest(p.Geometry, Layouts(p.Geometry))
	}
	if p.searches < maxSearches {
		if f := p.others.best(pages); convincing(f) {
			if !slices.Contains(p.found, f.layout) {
				p.found = append(p.found, f.layout)
			}
			return f.layout, 0
		}
		p.searches++
	}
	if usual.bits >= minAreaEvidence {
		return p.Layout, 0
	}
	return p.Layout, usual.failed - usual.faded
}

// findUnknownAreas tells a boot ROM's own code, or another partition's, from damage.
func (p *prober) findUnknownAreas(probes []probe) {
	var run []int
	leading, worn := true, isWorn(probes)
	flush := func() {
		// On a worn chip, blocks in a row fail by chance.
		if leading || !worn && len(run) >= minUnknownBlocks {
			p.markUnknown(p.withoutDamagedEnds(run), probes, leading)
		}
		run = nil
	}
	for n, found := range probes {
		switch {
		case found.marked && !leading:
		case found.rejected > 0:
			run = append(run, n)
		case found.written > 0 && !found.marked:
			flush()
			leading = leading && p.blocks[n].layout != p.Layout
		}
	}
	flush()
}

func isWorn(probes []probe) bool {
	explained, failing := 0, 0
	for _, p := range probes {
		if p.written > 0 && p.rejected == 0 && !p.marked {
			explained++
			if p.failed {
				failing++
			}
		}
	}
	return failing >= minUnknownBlocks && wornShare*failing >= explained
}

func (p *prober) markUnknown(run []int, probes []probe, leading bool) {
	codewords := 0
	for _, n := range run {
		codewords += probes[n].rejected
	}
	if len(run) >= minUnknownBlocks || leading && codewords >= minUnknownCodewords {
		unknown := unknownLayouts(p.Geometry)[0]
		for _, n := range run {
			p.blocks[n].layout = unknown
		}
	}
}

// withoutDamagedEnds drops blocks from both ends of a run while they turn out to have the chip's own code.
func (p *prober) withoutDamagedEnds(run []int) []int {
	for len(run) > 0 && p.hasUsualCode(run[0]) {
		run = run[1:]
	}
	for len(run) > 1 && p.hasUsualCode(run[len(run)-1]) {
		run = run[:len(run)-1]
	}
	return run
}

// hasUsualCode looks at more pages of a block than a probe does.
func (p *prober) hasUsualCode(block int) bool {
	var pages [][]byte
	first := int64(block) * int64(p.PagesPerBlock)
	end, step := min(first+int64(p.PagesPerBlock), p.Pages()), int64(max(p.PagesPerBlock/closerPages, 1))
	for n := first; n < end; n += step {
		raw := make([]byte, p.Stride())
		region.Read(p.raw, raw, p.RawOffset(n))
		pages = append(pages, raw)
	}
	f := p.codec(p.Layout).fit(pages)
	// A weak code takes a few codewords of any other for its own, with errors.
	return f.bits >= minAreaEvidence+f.failed-f.faded
}

// closeGaps lets an area run on over the erased and bad blocks within it.
func (c *Chip) closeGaps(probes []probe) {
	previous := -1
	for n, p := range probes {
		if p.written == 0 || p.marked {
			continue
		}
		if l := c.blocks[n].layout; previous >= 0 && c.blocks[previous].layout == l {
			for gap := previous + 1; gap < n; gap++ {
				c.blocks[gap].layout = l
			}
		}
		previous = n
	}
}
