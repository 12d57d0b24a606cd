package nand

import (
	"math/bits"
	"slices"

	"flashck/internal/region"
)

// isMarked judges the markers of a block's probed pages, of which the erased ones are left out.
// Anything but 0xFF means bad, except where wear or a ruined page explains it better.
func isMarked(pages []markedVerdict, firstIsPresent bool) bool {
	inUse := slices.ContainsFunc(pages, func(v markedVerdict) bool { return v.sound != 0 && v.failed == 0 })
	for i, v := range pages {
		isFirst := i == 0 && firstIsPresent
		switch zeros := bits.OnesCount8(^v.marker); {
		case zeros == 0:
		case zeros == 1 && (inUse || !isFirst):
		case v.failed != 0 && inUse && (v.marker != 0 || !isFirst):
		default:
			return true
		}
	}
	return false
}

// readMarker gives the marker of a raw page. A bit that is low in all the bytes around it is a
// stuck data line, and no mark. Many such bits are a page of zeros, which is one.
func (l *Layout) readMarker(raw []byte) byte {
	const reach, mostStuck = 128, 2
	if l.marker == noMarker {
		return region.Erased
	}
	stuck := byte(0xFF)
	for _, b := range raw[max(l.marker-reach, 0):min(l.marker+reach, len(raw))] {
		stuck &^= b
	}
	if bits.OnesCount8(stuck) > mostStuck {
		return raw[l.marker]
	}
	return raw[l.marker] | stuck
}

func (c *Chip) setStates(probes []probe, given overrides) {
	if given.badGiven {
		for _, r := range given.bad {
			for n := r.First; n <= min(r.Last, c.Blocks()-1); n++ {
				c.blocks[n].state = Listed
			}
		}
	} else {
		c.findBad(probes)
	}
	if c.Table == nil {
		return
	}
	for n := max(c.Blocks()-c.Table.reserved, 0); n < c.Blocks(); n++ {
		b := &c.blocks[n]
		unused := b.state == Good && probes[n].written == 0
		if unused || b.state != Listed && c.holdsTable(n) { // a tag may lie over the marker
			b.state = Reserved
		}
	}
}

func (c *Chip) holdsTable(block int64) bool {
	p := &prober{reader: c.readers.Get().(*reader)}
	defer c.readers.Put(p.reader)
	return p.readTable(block) != nil
}

func (c *Chip) findBad(probes []probe) {
	written, marked := 0, 0
	for _, p := range probes {
		if p.sound {
			if written++; p.marked {
				marked++
			}
		}
	}
	// Where most blocks with data look marked, the controller keeps something else in that byte.
	hasMarkers := 2*marked <= written
	// The table numbers the blocks of a whole chip. A dump of one partition, or one that leaves
	// out the bad blocks, has other numbers, so there the table does not overrule sound data.
	wholeChip := c.Blocks()&(c.Blocks()-1) == 0
	for n, p := range probes {
		listed := c.Table != nil && c.Table.lists(int64(n))
		cleared := c.Table != nil && wholeChip && !listed && p.sound
		switch {
		case p.marked && !cleared && (hasMarkers || p.written == 0):
			c.blocks[n].state = Marked
		case listed && (wholeChip || !p.sound):
			c.blocks[n].state = Listed
		}
	}
}
