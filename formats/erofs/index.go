package erofs

import (
	"flashck/internal/region"
	"flashck/internal/round"
)

// entryType says whether an extent starts in a logical cluster, and how that extent is kept.
type entryType uint8

const (
	headPlain entryType = iota
	headFirst           // compressed with the file's first algorithm
	nonHead
	headSecond
)

const (
	fullEntrySize = 8
	fullIndexGap  = 8       // between the header and a full index
	partialFlag   = 1 << 15 // on a full head entry
	countFlag     = 1 << 11 // the entry after a head holds the cluster's block count, not a distance
	packAlign     = 32
)

// An entry describes one logical cluster.
type entry struct {
	kind    entryType
	partial bool
	offset  int64 // of a head: where its extent starts in the logical cluster
	block   int64 // of a head
	// The others repeat what a walk in order already knows, but Linux steers by them.
	back, ahead int64 // to the head before and after; zero if not stored
	blocks      int64 // zero if not stored
	counted     bool
	repeats     bool // it has the offset and block of its head, as in Huawei's index
}

// index reads the entries of a full or compact index.
type index struct {
	*mapHeader
	// A compact index comes in packs of 2 or 16 entries. This is the last that was read.
	pack      [16]entry
	packUnits region.Span
	packFlaw  *flaw
}

// packOf finds a compact entry: 2-entry packs lead up to a 32-byte boundary, 16-entry packs
// follow if they are allowed, and 2-entry packs take the rest.
func (m *mapHeader) packOf(unit int64) (bytes, units region.Span) {
	leading, dense := (round.Up(m.body, packAlign)-m.body)/4, int64(0)
	if total := round.Units(m.in.size, m.v.BlockSize()); m.has(adviseDense) && total > leading {
		dense = (total - leading) &^ 15
	}
	if unit >= leading && unit < leading+dense {
		first := (unit - leading) &^ 15
		return region.SpanOf(m.body+4*leading+2*first, 32), region.SpanOf(leading+first, 16)
	}
	first := unit &^ 1
	at := m.body + 4*first
	if unit >= leading {
		at -= 2 * dense
	}
	return region.SpanOf(at, 8), region.SpanOf(first, 2)
}

func (m *mapHeader) indexEnd() int64 {
	if m.in.layout == fullIndex {
		return m.body + fullIndexGap + fullEntrySize*m.units()
	}
	last, _ := m.packOf(m.units() - 1)
	return last.End
}

func (x *index) entry(unit int64) (entry, *flaw) {
	if x.in.layout == compactIndex {
		if unit < x.packUnits.Start || unit >= x.packUnits.End {
			x.loadPack(unit)
		}
		return x.pack[unit-x.packUnits.Start], x.packFlaw
	}
	var b [fullEntrySize]byte
	fl := x.in.readRecord(b[:], x.body+fullIndexGap+fullEntrySize*unit)
	flags := le.Uint16(b[diAdvise:])
	e := entry{kind: entryType(flags & 3), partial: flags&partialFlag != 0}
	if e.kind == nonHead {
		e.setDistance(int64(le.Uint16(b[diDelta0:])))
		e.ahead = int64(le.Uint16(b[diDelta1:]))
	} else {
		e.offset, e.block = int64(le.Uint16(b[diClusterofs:])), int64(le.Uint32(b[diBlkaddr:]))
	}
	if e.kind == headSecond && x.mayBeHuawei() {
		e = huaweiEntry(e, flags)
	}
	return e, fl
}

func (e *entry) setDistance(field int64) {
	e.back = field
	if field&countFlag != 0 {
		e.back, e.blocks, e.counted = 1, field&^countFlag, true
	} else if field == 0 {
		e.back = maxOffset // no distance is zero, so let it fail the test of distances
	}
}

// loadPack decodes a pack: a row of bit fields, then the block from which its heads count.
func (x *index) loadPack(unit int64) {
	var span region.Span
	span, x.packUnits = x.packOf(unit)
	var b [packAlign]byte
	x.packFlaw = x.in.readRecord(b[:span.Len()], span.Start)
	count := x.packUnits.Len()
	width, valueBits := (span.Len()-4)*8/count, max(x.unitBits, 12)
	switch {
	case x.packFlaw.isLost():
	case int64(valueBits)+2 > width:
		x.packFlaw = x.corrupt("has logical clusters of 2^%d bytes, too large for a compact index", x.unitBits)
	case x.packUnits.Start > 0 && region.IsZero(b[:]):
		x.packFlaw = x.corrupt("has a blank index at offset %d", x.packUnits.Start<<x.unitBits)
	}
	block := int64(le.Uint32(b[span.Len()-4:]))
	if !x.has(adviseBig1) {
		block++
	}
	for i := range count {
		bits := int64(le.Uint32(b[i*width/8:]) >> (i * width % 8))
		e, value := entry{kind: entryType(bits >> valueBits & 3)}, bits&(1<<valueBits-1)
		switch {
		case e.kind != nonHead:
			e.offset, e.block = value, block
			block++
		case i == count-1 && value&countFlag == 0:
			e.ahead = value
		default:
			e.setDistance(value)
			if e.counted && x.has(adviseBig1) {
				block += e.blocks - min(i, 1) // a head in this pack has counted one already
			}
		}
		x.pack[i] = e
	}
}

// rewind finds where to start so that the extent that holds off, and the one before, are whole.
func (x *index) rewind(off int64) int64 {
	for unit, heads := off>>x.unitBits, 0; unit > 0; unit-- {
		e, fl := x.entry(unit)
		if fl.isLost() {
			break
		}
		if e.kind != nonHead && unit<<x.unitBits+e.offset <= off {
			heads++
			if heads == 2 {
				return unit
			}
		}
	}
	return 0
}

// cluster gathers the entries of one extent.
type cluster struct {
	entry       // its head
	unit  int64 // of its head
	reach int64 // the furthest unit that its entries take for the next head
	flaw  *flaw
}

func (c *cluster) note(fl *flaw) { c.flaw = worse(c.flaw, fl) }

func (x *index) extents(from int64, yield func(extent) bool) {
	first := x.rewind(from)
	var open cluster
	start, nextBlock := first<<x.unitBits, int64(-1)
	for unit := first; unit < x.units(); unit++ {
		e, fl := x.entry(unit)
		if fl.isLost() {
			yield(brokenExtent(start, x.in.size, fl))
			return
		}
		if unit == 0 && (e.kind == nonHead || e.offset != 0) {
			open.flaw = x.corrupt("has no extent at its start")
			continue
		}
		if e.kind != nonHead && e.offset >= 1<<x.unitBits {
			open.note(x.corrupt("has an extent that starts %d bytes into a logical cluster of %d", e.offset, 1<<x.unitBits))
			continue
		}
		if e.kind == nonHead {
			open.note(fl)
			x.extend(&open, unit, e)
			continue
		}
		end := unit<<x.unitBits + e.offset
		if end >= x.in.size { // only marks the end of the file
			break
		}
		if open.reach > unit {
			open.note(x.doubt("has an index entry that points past the extent at offset %d", end))
		}
		if unit > first && !yield(x.close(&open, region.Span{Start: start, End: end}, &nextBlock)) {
			return
		}
		open, start = cluster{entry: e, unit: unit, flaw: fl}, end
	}
	yield(x.close(&open, region.Span{Start: start, End: x.in.size}, &nextBlock))
}

// extend adds an entry that is not a head.
func (x *index) extend(c *cluster, unit int64, e entry) {
	c.reach = max(c.reach, unit+e.ahead)
	switch {
	case e.repeats:
		c.note(x.compareRepeat(c, unit, e))
	case c.flaw != nil && (c.flaw.lost || unit > c.unit+1):
	case e.back > unit-c.unit, e.counted && !x.has(adviseBig1|adviseBig2):
		c.note(x.doubt("has an index entry at offset %d that does not lead back to its extent", unit<<x.unitBits))
	case unit == c.unit+1:
		c.blocks = e.blocks
	}
}

// close makes the extent of a cluster. nextBlock is where the one before it ended, if that is known.
func (x *index) close(c *cluster, span region.Span, nextBlock *int64) extent {
	follows := *nextBlock < 0 || *nextBlock == c.block
	*nextBlock = -1
	if c.flaw.isLost() {
		return brokenExtent(span.Start, span.End, c.flaw)
	}
	e := extent{Span: span, kind: encoded, partial: c.partial, at: x.v.bytes(c.block), length: x.v.BlockSize(), flaw: c.flaw}
	big := adviseBig2
	switch c.kind {
	case headFirst:
		e.algorithm, big = x.algorithms[0], adviseBig1
	case headSecond:
		e.algorithm = x.algorithms[1]
	default:
		e.kind = stored
	}
	switch last := span.End == x.in.size; {
	case last && x.has(adviseFragment):
		e.kind, e.at = fragment, x.fragmentAt
		if x.in.layout == fullIndex && c.unit > 0 {
			e.at |= int64(min(uint64(c.block)<<32, maxOffset))
		}
		return e
	case last && x.inlineLength > 0:
		e.at, e.length = x.indexEnd(), x.inlineLength
		return x.v.inlineExtent(x.in, e)
	case x.has(big) && c.blocks > 0:
		e.length = x.v.bytes(c.blocks)
	}
	*nextBlock = c.block + e.length>>x.v.blockBits
	// A compact index lays its clusters back to back, and nothing else vouches for a stored one.
	if e.kind == stored && x.in.layout == compactIndex && !follows && e.flaw == nil {
		e.flaw = x.doubt("has an uncompressed cluster at offset %d that does not follow the one before", span.Start)
	}
	if e.kind == stored && x.has(adviseInterlaced) {
		e.kind = rotated
	}
	return e
}
