package nand

import (
	"encoding/binary"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// findOrder gives the order of a dump, and the chip that it holds once that is undone. The chip is nil in a plain dump.
func (all Witnesses) findOrder(r region.Region, options Options) (Order, *Chip) {
	if options.Order != "" || options.Geometry == None {
		order, _ := parseOrder(options.Order)
		return order, Detect(order.undo(r), options, all)
	}
	d := newDump(r)
	wires, chip := all.findWiring(d, options)
	if wires != (wiring{}) {
		d = newDump(wires.undo(r))
	}
	order := Order{wires, all.findPairs(d, chip)}
	if order.pages > 0 && chip != nil {
		chip = Detect(order.undo(r), options, all)
	}
	return order, chip
}

func (all Witnesses) findWiring(d *dump, options Options) (wiring, *Chip) {
	wires := all.likeliestWiring(d)
	if wires == (wiring{inverted: true}) && d.isErasedHigh() {
		if chip := d.detect(options, all, invertedData); chip != nil {
			return wiring{}, chip
		}
	}
	if wires == (wiring{}) {
		return wires, d.detect(options, all, straightData)
	}
	rewired := newDump(wires.undo(d.raw))
	chip := rewired.detect(options, all, straightData)
	if onlySwaps := wires == (wiring{swap: wires.swap}); !onlySwaps || rewired.hasParityOf(chip) {
		return wires, chip
	}
	// The swap may be of the data alone, or of a plain dump. The search undoes those.
	straight := d.detect(options, all, straightData)
	bothUnknown := chip != nil && straight != nil && straight.Name == Unknown && chip.Name == Unknown
	if chip == nil || d.hasParityOf(straight) || bothUnknown {
		return wiring{}, straight
	}
	return wires, chip
}

// PassesECC reports whether the code is known, and most of a sample of written codewords pass it.
func (c *Chip) PassesECC() bool {
	if !c.Known() {
		return false
	}
	judge, raw, lead := NewJudge(c.Layout), make([]byte, c.Stride()), 0
	for _, site := range findSites(c.raw) {
		region.ReadFlash(c.raw, raw, site-site%int64(len(raw)))
		valid, failed := judge.Tally(raw)
		lead += valid - failed
	}
	return lead > 0
}

func (d *dump) hasParityOf(chip *Chip) bool {
	return chip != nil && chip.Known() && d.failureShare(chip.Layout) < 0.5
}

// isErasedHigh reports whether more of the dump is blank with ones than with zeros.
func (d *dump) isErasedHigh() bool {
	const probes, size = 256, 8 << 10
	b, balance := make([]byte, size), 0
	for i := range int64(probes) {
		switch part := b[:region.Read(d.raw, b, d.raw.Size()/probes*i+i*size%(1<<17))]; {
		case region.IsErased(part):
			balance++
		case region.IsZero(part):
			balance--
		}
	}
	return balance > 0
}

// likeliestWiring looks for the formats' magic numbers in every wiring, and lets their checksums decide.
func (all Witnesses) likeliestWiring(d *dump) (best wiring) {
	const head = 16 << 10
	if startsBlock(all, d.raw, 0) || all.Evidence(d.raw, region.SpanOf(0, head)) > 0 {
		return best
	}
	sighted := all.sightWirings(d.glimpses())
	if len(sighted) == 0 {
		return best
	}
	evidence := func(w wiring) (sum int64) {
		view := w.undo(d.raw)
		for _, g := range d.glimpses() {
			b := make([]byte, len(g.bytes))
			if region.Read(view, b, g.at); all.FindBlock(b) >= 0 {
				sum += headerSize
			}
			sum += all.Evidence(view, region.SpanOf(g.at, int64(len(b))))
		}
		return sum
	}
	// Whatever is valid as it is shows that the rest is only the content of a file.
	if evidence(best) > 0 {
		return best
	}
	var most int64
	for _, w := range sighted {
		if sum := evidence(w); sum > most {
			best, most = w, sum
		}
	}
	return best
}

// sightWirings lists those under which some word of the glimpses starts a magic number.
func (all Witnesses) sightWirings(glimpses []glimpse) (sighted []wiring) {
	const word = 4
	var filter [1 << 12]bool
	hash := func(b []byte) uint32 { return binary.LittleEndian.Uint32(b) * 2654435761 >> 20 }
	wirings := map[string][]wiring{}
	for _, witness := range all {
		for i := 1; i < 16 && len(witness.Magic) >= word; i++ {
			w, magic := wiring{region.Swap(i & 3), i&4 != 0, i&8 != 0}, []byte(witness.Magic[:word])
			w.swap.Apply(magic)
			w.recode(magic)
			filter[hash(magic)], wirings[string(magic)] = true, append(wirings[string(magic)], w)
		}
	}
	for _, g := range glimpses {
		for b := g.bytes; len(b) >= word; b = b[word:] {
			if !filter[hash(b)] {
				continue
			}
			for _, w := range wirings[string(b[:word])] {
				if !slices.Contains(sighted, w) {
					sighted = append(sighted, w)
				}
			}
		}
	}
	return sighted
}

// findPairs needs headers that start eraseblocks. It looks further only if those are not as they should be.
func (all Witnesses) findPairs(d *dump, chip *Chip) (best pairs) {
	const leastPair, window = 32 << 10, 128 << 10
	data, sizes, span := d.raw, pageSizes, int64(0)
	if chip != nil {
		data, sizes, span = chip, []int{chip.Page}, chip.BlockSize()
	} else if first := d.firstHeader(all); first >= 0 && first%leastPair == 0 {
		span = plainBlockSize(all, data, first, leastPair)
	}
	heads := all.misplacedHeads(d, chip, data, span)
	evidence := func(p pairs) (sum int64) {
		for _, at := range heads {
			sum += all.Evidence(p.undo(data), region.SpanOf(at, min(span, window)))
		}
		return sum
	}
	most := evidence(best) * 9 / 8
	for _, size := range sizes {
		for _, mixed := range []bool{false, true} {
			p := pairs{mixed, int64(size), span / 2 / int64(size)}
			if p.pages < 2 || p.pages > maxPagesPerBlock || data.Size()%max(span, 1) != 0 {
				continue
			}
			if sum := evidence(p); sum > most {
				best, most = p, sum
			}
		}
	}
	if chip != nil && best.pages > 0 {
		best.page = int64(chip.Stride())
	}
	return best
}

// misplacedHeads gives the starts of some written eraseblocks, or nothing if one of them is in order.
func (all Witnesses) misplacedHeads(d *dump, chip *Chip, data region.Region, span int64) (heads []int64) {
	const enough = 12
	if span == 0 {
		return nil
	}
	header := make([]byte, headerSize)
	for _, at := range d.sites() {
		if chip != nil {
			at = at / int64(chip.Stride()) * int64(chip.Page)
		}
		at -= at % span
		if region.Read(data, header, at); !all.StartsBlock(header) || slices.Contains(heads, at) {
			continue
		}
		inPlace := func(w layer.Witness) bool {
			return w.InPlace != nil && w.StartsBlock(header) && w.InPlace(header, data, at)
		}
		startsNextPage := func(size int) bool { return int64(size) < span/2 && startsBlock(all, data, at+int64(size)) }
		if slices.ContainsFunc(all, inPlace) && !slices.ContainsFunc(pageSizes, startsNextPage) {
			return nil
		}
		heads = append(heads, at)
		if len(heads) == enough {
			break
		}
	}
	return heads
}
