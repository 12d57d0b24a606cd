package nand

import (
	"bytes"
	"math/bits"
	"slices"
	"sync"

	"flashck/internal/region"
)

const (
	probeSize   = 4096
	wantedSites = 48
	minProbes   = 512
	maxProbes   = 8192
	// bytesPerProbe keeps the search of a large and nearly empty dump to an eighth of reading it.
	bytesPerProbe = 8 * probeSize
	// headSize is searched in full where the probes find little: a new UBI device has its data there.
	headSize = 2 << 20
)

// A dump is raw bytes, and what has been seen of them.
type dump struct {
	raw   region.Region
	sites func() []int64
	// glimpses are a few stretches, each longer than the commonest eraseblocks. They start on a word.
	glimpses func() []glimpse
}

type glimpse struct {
	at    int64
	bytes []byte
}

func newDump(raw region.Region) *dump {
	d := &dump{raw: raw, sites: sync.OnceValue(func() []int64 { return findSites(raw) })}
	d.glimpses = sync.OnceValue(func() (all []glimpse) {
		const count, size = 4, 288 << 10
		var spans []region.Span
		for _, site := range d.firstSites()[:min(count, 1+len(d.sites()))] {
			spans = append(spans, region.SpanOf(site-site%probeSize, size).Intersect(region.Whole(raw)))
		}
		for _, s := range region.Merge(spans) {
			b := make([]byte, s.Len())
			all = append(all, glimpse{s.Start, b[:region.Read(raw, b, s.Start)]})
		}
		return all
	})
	return d
}

// findSites gives offsets of written bytes, in an order that spreads any few of them over the dump.
func findSites(raw region.Region) []int64 {
	var sites []int64
	buffer := make([]byte, probeSize)
	probe := func(off int64) {
		b := buffer[:region.Read(raw, buffer, off)]
		if region.IsErased(b) || region.IsZero(b) {
			return
		}
		const minBytes = 8
		if first := slices.IndexFunc(b, isMixed); first >= 0 && countFunc(b[first:], isMixed, minBytes) == minBytes {
			sites = append(sites, off+int64(first))
		}
	}
	tiles := (raw.Size() + probeSize - 1) / probeSize
	probes := min(max(raw.Size()/bytesPerProbe, minProbes), maxProbes, tiles)
	shift := 32 - bits.Len(uint(probes))
	for i := uint32(0); i < 1<<(32-shift) && len(sites) < wantedSites; i++ {
		if n := int64(bits.Reverse32(i) >> shift); n < probes {
			// The jitter keeps the probes from falling in step with the eraseblocks.
			share := tiles / probes
			probe((n*tiles/probes + int64(i*2654435761>>8)%share) * probeSize)
		}
	}
	for off := int64(0); probes < tiles && off < min(headSize, raw.Size()) && len(sites) < wantedSites/2; off += probeSize {
		probe(off)
	}
	return sites
}

// isMixed reports whether a byte is more than blank with a flipped bit.
func isMixed(b byte) bool { return b&(b-1) != 0 && ^b&(^b-1) != 0 }

// countFunc stops at limit.
func countFunc(b []byte, matches func(byte) bool, limit int) (n int) {
	for i := 0; i < len(b) && n < limit; i++ {
		if matches(b[i]) {
			n++
		}
	}
	return n
}

// A sample is some written raw pages, as one geometry would cut them.
type sample struct {
	Geometry
	tried int
	pages [][]byte // those tried, from the first that spoke for the geometry
	// marked counts pages whose spare area is written while a marker is not, at the likeliest of its places.
	marked   int
	markedAt [markerPlaces]int
	// edged counts pages whose data runs right up to an erased marker, and against those that have no such marker.
	edged, against int
	// dense counts pages with few erased bytes, and denseAt those of them that have one at each place for a marker.
	dense   int
	denseAt [markerPlaces]int
}

// glance is the number of pages after which a geometry that nothing speaks for is given up.
const glance = 16

// A sampler reads around each site once, and cuts the pages of every geometry from that.
type sampler struct {
	raw    region.Region
	sites  []int64
	reach  int64 // the largest stride
	around map[int64][]byte
}

func newSampler(raw region.Region, sites []int64, geometries []Geometry) *sampler {
	largest := slices.MaxFunc(geometries, func(a, b Geometry) int { return a.Stride() - b.Stride() })
	return &sampler{raw, sites, int64(largest.Stride()), map[int64][]byte{}}
}

// pageAt gives the raw page that holds a site, or nil if the dump ends within it.
func (from *sampler) pageAt(site, stride int64) []byte {
	start := max(site-from.reach, 0)
	if from.around[site] == nil {
		window := make([]byte, site+from.reach-start)
		from.around[site] = window[:region.Read(from.raw, window, start)]
	}
	if page := from.around[site][site/stride*stride-start:]; int64(len(page)) >= stride {
		return page[:stride]
	}
	return nil
}

func (from *sampler) take(g Geometry, insist bool) *sample {
	s, stride, seen := &sample{Geometry: g}, int64(g.Stride()), map[int64]bool{}
	for _, site := range from.sites {
		page := from.pageAt(site, stride)
		if page == nil || seen[site/stride] {
			continue
		}
		seen[site/stride] = true
		hopeful := s.marked+s.edged > 0
		if s.tally(page); insist || hopeful || s.marked+s.edged > 0 {
			s.pages = append(s.pages, page)
		}
		if !insist && len(seen) == glance && max(s.marked, s.edged) < 2 {
			break
		}
	}
	s.tried = len(seen)
	return s
}

const markerPlaces = 6

// markerPlaces are the bytes of which every layout leaves at least one erased. Controllers that do
// not spare the maker's marker keep their own at the start of the page, or after its first step.
func (g Geometry) markerPlaces() [markerPlaces]int {
	return [...]int{g.marker(), g.Page, g.Page + 1, 0, smallPage, min(2*smallPage, g.Page)}
}

func (s *sample) tally(page []byte) {
	isErased := func(at int) bool { return page[at] == region.Erased }
	isDense := s.isDense(page)
	if isDense {
		s.dense++
	}
	for i, at := range s.markerPlaces() {
		if isErased(at) && isDense {
			s.denseAt[i]++
		}
		if isErased(at) && !region.IsErased(page[s.Page:]) {
			s.markedAt[i]++
			s.marked = max(s.marked, s.markedAt[i])
		}
	}
	if !isErased(s.marker()) {
		s.against++
	} else if !isErased(s.Page-1) && !isErased(s.Page-4) {
		s.edged++
	}
}

// mayHaveParity is the cheap test that keeps plain dumps from the costly ones.
func (s *sample) mayHaveParity() bool {
	// Pages that are partly erased seem to have markers however they are cut, so dense ones overrule them.
	const enoughDense, leastShare = 6, 8
	refuted := s.dense >= enoughDense && leastShare*slices.Max(s.denseAt[:]) < s.dense
	return s.marked > 0 && 3*s.marked >= s.tried && !refuted
}

// isDense reports whether a raw page has few more erased bytes than its spare area may.
func (g Geometry) isDense(raw []byte) bool {
	return bytes.Count(raw, []byte{region.Erased}) <= g.Spare+g.Page/16
}

// hasMarkers reports whether written pages have a column of erased bytes where the marker belongs.
func (s *sample) hasMarkers() bool { return s.edged >= 6 && 8*s.against <= s.tried }
