package ubi

import (
	"slices"

	"flashck/internal/region"
)

// owns reports whether b is provably part of the device, and not of a partition beside it.
// Nothing is written to any other block.
func (d *Device) owns(b *Block) bool {
	switch {
	case b.State == Bad, d.disowned[b.PEB]:
		return false
	case b.marked, b.State == Mapped:
		return true
	}
	return d.mustSpan(b.PEB) && d.isBlank(b)
}

// owned is the bytes of the blocks that the device owns.
func (d *Device) owned() region.Spans {
	var spans []region.Span
	for _, b := range d.Select(d.owns) {
		spans = append(spans, region.SpanOf(d.Offset(b.PEB), int64(d.PEBSize)))
	}
	return region.Merge(spans)
}

func (d *Device) ownedIn(states ...State) []*Block {
	return slices.DeleteFunc(d.In(states...), func(b *Block) bool { return !d.owns(b) })
}

// mustSpan reports whether the device's partition has to include a PEB: it lies between two in
// use, or the volumes would not fit without it.
func (d *Device) mustSpan(peb PEB) bool {
	switch {
	case d.bounded:
		return true
	case peb < d.inUse.first:
		return false
	case peb <= d.inUse.last:
		return true
	}
	return d.Fresh && int(peb) < int(d.inUse.first)+d.Needed()
}

// isBlank allows no flipped bit, as a neighbour may be a single flag.
func (d *Device) isBlank(b *Block) bool {
	if b.ECState != Blank || b.hasData {
		return false
	}
	data := make([]byte, d.PEBSize)
	region.ReadFlash(d.r, data, d.Offset(b.PEB))
	return region.IsErased(data)
}

// pebRange includes both its ends.
type pebRange struct{ first, last PEB }

// findOwn decides what the device's bounds leave in doubt. Another image's blocks count as leftovers
// within it only where a few of them lie between its own, with no other data among them.
func (d *Device) findOwn() {
	inUse := func(b *Block) bool { return b.VIDState.usable() && !d.IsForeign(b) && b.State != PastEOF }
	d.inUse = pebRange{PEB(slices.IndexFunc(d.Blocks, inUse)), PEB(lastIndex(d.Blocks, inUse))}
	d.findBlankedHeaders()
	d.disowned = map[PEB]bool{}
	isOwn := func(b *Block) bool { return b.marked && !d.IsForeign(b) }
	for rest := d.Blocks; len(rest) > 0 && !d.bounded; {
		end := slices.IndexFunc(rest, isOwn)
		if end < 0 {
			end = len(rest)
		}
		run := rest[:end]
		if count(run, d.IsForeign) >= fewestPEBs || slices.ContainsFunc(run, (*Block).isStranger) {
			for _, b := range run {
				d.disowned[b.PEB] = d.IsForeign(b)
			}
		}
		rest = rest[min(end+1, len(rest)):]
	}
}

// findBlankedHeaders claims the free blocks whose EC header alone is zeros. No power cut leaves
// that, and a maker's bad-block mark fills the page. Only their place shows whose they are.
func (d *Device) findBlankedHeaders() {
	for peb := max(d.inUse.first, 0) + 1; peb < d.inUse.last && !d.mayBeNOR(); peb++ {
		b, before, after := d.Blocks[peb], d.Blocks[peb-1], d.Blocks[peb+1]
		if b.State != Unreadable || b.hasData || !before.marked || !after.marked {
			continue
		}
		head := make([]byte, d.DataOffset)
		region.ReadFlash(d.r, head, d.Offset(peb))
		if region.IsZero(head[:HeaderSize]) && region.IsErased(head[HeaderSize:]) {
			b.State, b.marked = Free, true
		}
	}
}

// nearestFirst puts last the blocks that other data cuts off from those in use. The partition may end there.
func (d *Device) nearestFirst(blocks []*Block) []*Block {
	near := d.inUse
	for near.first > 0 && !d.Blocks[near.first-1].isStranger() {
		near.first--
	}
	for int(near.last)+1 < len(d.Blocks) && !d.Blocks[near.last+1].isStranger() {
		near.last++
	}
	var within, beyond []*Block
	for _, b := range blocks {
		if b.PEB >= near.first && b.PEB <= near.last {
			within = append(within, b)
		} else {
			beyond = append(beyond, b)
		}
	}
	return append(within, beyond...)
}

// unused reports whether the device was formatted, and never given a volume table. The free
// start of a dump that is cut short looks the same, but for the uneven wear.
func (d *Device) unused() bool {
	if slices.ContainsFunc(d.Blocks, func(b *Block) bool { return b.HasData() && b.State != Foreign }) {
		return false
	}
	least, _, most := d.Wear()
	isWhole := len(d.Blocks) >= fewestPEBs && d.r.Size()%int64(d.PEBSize) == 0
	return isWhole && (d.bounded || least == most)
}
