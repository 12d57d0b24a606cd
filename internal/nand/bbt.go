package nand

import (
	"bytes"

	"flashck/internal/region"
)

// Table is the bad-block table that Linux keeps in the last blocks of a chip.
type Table struct {
	Block    int64
	Version  uint8
	entries  []byte // two bits for each block; both are set for a good one
	reserved int64  // blocks at the end of the chip
}

// A tableTag marks one of the two copies, which lie within so many blocks of the end.
type tableTag struct {
	text   string
	blocks int64
}

const tableBlocks, marvellTableBlocks = 4, 8

// Marvell's tags come first, as they hold the usual ones.
var tableTags = []tableTag{{"MVBbt0", marvellTableBlocks}, {"1tbBVM", marvellTableBlocks}, {"Bbt0", tableBlocks}, {"1tbB", tableBlocks}}

// The version follows the tag, except where these drivers put it. Both are offsets in the spare area.
const (
	xilinxTag, xilinxVersion   = 4, 20
	lpc32xxTag, lpc32xxVersion = 0, 6 // in small pages
)

func (t *Table) lists(block int64) bool {
	return block/4 < int64(len(t.entries)) && t.entries[block/4]>>(block%4*2)&3 != 3
}

// findTable picks the newer of the two copies.
func (p *prober) findTable() (newest *Table) {
	for n := p.Blocks() - 1; n >= max(p.Blocks()-marvellTableBlocks, 1); n-- {
		if t := p.readTable(n); t != nil && (newest == nil || int8(t.Version-newest.Version) > 0) {
			newest = t
		}
	}
	return newest
}

// readTable returns nil unless the block holds a table that can be read in full.
func (p *prober) readTable(block int64) *Table {
	c, raw := p.codec(p.blocks[block].layout), p.buffer[:p.Stride()]
	t, first := &Table{Block: block}, block*int64(p.PagesPerBlock)
	for n := first; int64(len(t.entries))*4 < p.Blocks(); n++ {
		if region.Read(p.raw, raw, p.RawOffset(n)) < len(raw) || p.partlyUnread(n) || c.correctPage(raw, 0).failed != 0 {
			return nil
		}
		c.extract(p.page, raw)
		entries := p.page
		if n == first {
			entries = t.readTag(p.page, c.spareOf(raw))
		}
		if block < p.Blocks()-t.reserved {
			return nil
		}
		t.entries = append(t.entries, entries...)
	}
	return t
}

// readTag looks at the start of the data and anywhere in the spare bytes, as each driver has its
// own place. It gives the data that is left for entries, and reserves no blocks if there is no tag.
func (t *Table) readTag(data, spare []byte) []byte {
	for _, tag := range tableTags {
		if rest, found := bytes.CutPrefix(data, []byte(tag.text)); found {
			t.Version, t.reserved = rest[0], tag.blocks
			return rest[1:]
		}
		at := bytes.Index(spare, []byte(tag.text))
		version := at + len(tag.text)
		switch {
		case at < 0 || version >= len(spare):
			continue
		case at == xilinxTag && xilinxVersion < len(spare) && spare[version] == region.Erased:
			version = xilinxVersion
		case at == lpc32xxTag && len(data) == smallPage && spare[version] == region.Erased:
			version = lpc32xxVersion
		}
		t.Version, t.reserved = spare[version], tag.blocks
		break
	}
	return data
}

// spareOf gives the bytes of a raw page that hold no data.
func (l *Layout) spareOf(raw []byte) (spare []byte) {
	for at, isData := range l.data.touched(l.Stride()) {
		if !isData {
			spare = append(spare, raw[at])
		}
	}
	return spare
}
