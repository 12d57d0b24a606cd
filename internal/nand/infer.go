package nand

import (
	"slices"

	"flashck/internal/parallel"
)

// infer works out a layout that no table lists: the size of a raw page, then which of its bytes are
// data, then the code. listed is the nearest in the table, or nil, and stands unless that does better.
func (d *detector) infer(listed *Layout) *Layout {
	candidates, headers := d.possibleGeometries(listed)
	if len(candidates) == 0 {
		return listed
	}
	unlisted := slices.DeleteFunc(slices.Clone(candidates), func(g Geometry) bool { return slices.Contains(d.geometries, g) })
	if len(unlisted) > 0 && (listed == nil || !listed.Known()) {
		samples := d.samplesOf(unlisted)
		if l := d.byParity(samples); l != nil && d.failureShare(l) <= mostFailures {
			return l
		} else if l != nil {
			listed = l
		} else if listed == nil {
			listed = d.byContent(samples)
		}
	}
	placed, sample := d.placeData(candidates, headers, listed)
	if sample == nil {
		return listed
	}
	coded := findCode(sample, placed.Layout)
	switch {
	case listed != nil && listed.Known():
		if coded != nil && 2*d.failureShare(coded) < d.failureShare(listed) {
			return coded
		}
		return listed
	case coded != nil && (d.insist || placed.gain >= 0):
		return coded
	case placed.isProven():
		return placed.Layout
	}
	return listed
}

// possibleGeometries also gives the offsets of some headers of eraseblocks. It is quick on a plain dump, and finds none there.
func (d *detector) possibleGeometries(listed *Layout) (found []Geometry, headers []int64) {
	const most = 7
	first := d.firstHeader(d.formats)
	isPlain := first >= 0 && plainBlockSize(d.formats, d.raw, first, minBlock) > 0
	if first >= 0 && !isPlain {
		headers = d.headersFrom(first)
	}
	if d.insist {
		return d.geometries, headers
	}
	if len(headers) > 1 {
		found = d.geometriesBetween(headers)
	}
	if len(found) > 0 {
		if listed != nil && !slices.Contains(found, listed.Geometry) {
			found = append(found, listed.Geometry)
		}
		return found, headers
	}
	if !isPlain {
		found = d.geometriesDividing()
	}
	if listed != nil {
		found = slices.Insert(slices.DeleteFunc(found, func(g Geometry) bool { return g == listed.Geometry }), 0, listed.Geometry)
	}
	return found[:min(len(found), most)], headers
}

// A placement is a layout without a code, and what speaks for it.
type placement struct {
	*Layout
	gain  int64
	clear bool
}

func (p placement) isProven() bool { return p.gain > 0 || p.gain == 0 && p.clear }

// beats goes by the formats' checksums, and by the columns only where those say nothing.
func (p placement) beats(other placement) bool {
	const leastLargePage = 2048
	switch {
	case other.Layout == nil:
		return true
	case p.gain != other.gain:
		return p.gain > other.gain
	case p.gain == 0 && p.clear != other.clear:
		return p.clear
	}
	return p.clear && p.Page >= leastLargePage && p.Page < other.Page && len(p.data) == 1 // the other is several of these
}

// placeData finds the data in the pages of each geometry, and gives the best with the pages that it came from.
func (d *detector) placeData(candidates []Geometry, headers []int64, listed *Layout) (best placement, from *columns) {
	var sites []int64 // the same for all, so that their gains compare
	for _, g := range candidates {
		sample := sampleColumns(d.raw, g, headers)
		if len(sample.full) < minFullPages {
			continue
		}
		if sites == nil {
			largest := int64(slices.MaxFunc(candidates, func(a, b Geometry) int { return a.Stride() - b.Stride() }).Stride())
			for _, at := range append(d.firstSites(), sample.biasedAt...) {
				sites = append(sites, at-at%largest)
			}
		}
		placements := sample.placements(listed)
		parallel.Each(len(placements), func(i int) { placements[i].gain = d.gainAt(placements[i].Layout, sites) })
		for _, p := range placements {
			if p.beats(best) {
				best, from = p, sample
			}
		}
		// An inline layout may be only nearly right, for a part of a larger page.
		if best.clear && best.gain >= 0 && len(best.data) == 1 && best.Page > smallPage {
			break
		}
	}
	return best, from
}

// placements starts with the listed layout, or else with the data first. The others have the table's names where it has any.
func (c *columns) placements(listed *Layout) (all []placement) {
	table := unknownLayouts(c.Geometry)
	all = []placement{{Layout: table[0]}}
	if listed != nil && listed.Geometry == c.Geometry && !listed.Known() {
		all[0].Layout = listed
	}
	for _, m := range c.dataMaps() {
		isSame := func(l *Layout) bool { return slices.Equal(l.data, m.data) }
		if isSame(all[0].Layout) {
			all[0].clear = m.clear
			continue
		}
		l := &Layout{Geometry: c.Geometry, data: m.data, marker: c.findMarker(m.data)}
		l.Name = l.spell(bchCode{})
		if i := slices.IndexFunc(table, isSame); i >= 0 && table[i].marker == l.marker {
			l = table[i]
		}
		all = append(all, placement{Layout: l, clear: m.clear})
	}
	return all
}
