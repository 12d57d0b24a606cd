package squashfs

import (
	"slices"
	"sort"

	"flashck/internal/region"
)

const (
	metadataSize       = 8192
	metadataHeaderSize = 2
	// metadataPlain is set in the header of a block that is not compressed.
	metadataPlain = 0x8000
	// longestMetadata is the most that a block takes, as one that does not shrink is stored as it is.
	longestMetadata = metadataHeaderSize + metadataSize
)

// A ref is a place in a table: where a block starts, from the start of the table, and an offset in what it decodes to.
type ref uint64

func refOf(block int64, offset int) ref { return ref(block)<<16 | ref(offset) }

func (r ref) block() int64 { return int64(r >> 16) }
func (r ref) offset() int  { return int(r & 0xFFFF) }

// condition says how far bytes can be trusted. A later one is worse.
type condition uint8

const (
	intact condition = iota
	uncertain
	lost
)

// A table is a chain of metadata blocks, decoded.
type table struct {
	name   string
	start  int64 // in the image
	blocks []tableBlock
	// data is what the blocks decode to, one after another. A position is an offset in it.
	data []byte
	// pending has the blocks until finish joins them. To grow data step by step would copy it five times over.
	pending [][]byte
	// uncertain has the positions that may be wrong.
	uncertain region.Spans
	// unchecked is set if a block has no checksum.
	unchecked bool
}

type tableBlock struct {
	region.Span // in the image, with its header
	from, to    int
	// cut is set if bytes are lost between this block and the next.
	cut bool
	// reach is the position of the next cut, or the end.
	reach int
}

// add appends a block. Only a block that is lost, wholly or in part, is cut.
func (t *table) add(span region.Span, data []byte, c condition) {
	b := tableBlock{Span: span, to: len(data), cut: c == lost}
	if len(t.blocks) > 0 {
		b.from = t.blocks[len(t.blocks)-1].to
		b.to += b.from
	}
	t.blocks, t.pending = append(t.blocks, b), append(t.pending, slices.Clone(data))
	if c != intact {
		t.uncertain = t.uncertain.Add(positions(b.from, b.to))
	}
}

// finish must follow the last add.
func (t *table) finish() *table {
	t.data, t.pending = slices.Concat(t.pending...), nil
	reach := len(t.data)
	for i := len(t.blocks) - 1; i >= 0; i-- {
		if t.blocks[i].cut {
			reach = t.blocks[i].to
		}
		t.blocks[i].reach = reach
	}
	return t
}

func positions(from, to int) region.Span { return region.Span{Start: int64(from), End: int64(to)} }

// blockAt is the block that holds a position, or nil.
func (t *table) blockAt(position int) *tableBlock {
	i := sort.Search(len(t.blocks), func(i int) bool { return t.blocks[i].to > position })
	if i == len(t.blocks) {
		return nil
	}
	return &t.blocks[i]
}

// refAt is the reverse of seek, for a position within the data.
func (t *table) refAt(position int) ref {
	b := t.blockAt(position)
	return refOf(b.Start-t.start, position-b.from)
}

// offsetOf is where the block that r names starts in the image.
func (t *table) offsetOf(r ref) int64 { return t.start + r.block() }

// seek starts to read at r. If no byte is known there, the first read fails.
func (t *table) seek(r ref) cursor {
	at := t.offsetOf(r)
	i := sort.Search(len(t.blocks), func(i int) bool { return t.blocks[i].End > at })
	if i == len(t.blocks) {
		return cursor{table: t, from: len(t.data), at: len(t.data), end: len(t.data)}
	}
	b := &t.blocks[i]
	if b.Start != at || r.offset() > b.to-b.from {
		return cursor{table: t, from: b.to, at: b.to, end: b.to, endsInLoss: b.cut}
	}
	return t.cursorIn(b, b.from+r.offset())
}

func (t *table) cursorIn(b *tableBlock, position int) cursor {
	endsInLoss := b.reach < len(t.data) || t.blocks[len(t.blocks)-1].cut
	return cursor{table: t, from: position, at: position, end: b.reach, endsInLoss: endsInLoss}
}

// entry starts to read the nth entry of a table whose entries have one size.
func (t *table) entry(n, size int64) cursor {
	i, offset := n*size/metadataSize, int(n*size%metadataSize)
	if i >= int64(len(t.blocks)) || offset >= t.blocks[i].to-t.blocks[i].from {
		return cursor{table: t, endsInLoss: true}
	}
	return t.cursorIn(&t.blocks[i], t.blocks[i].from+offset)
}

// positionsIn gives the positions that come from the given bytes of the image.
func (t *table) positionsIn(spans region.Spans) (found region.Spans) {
	for _, b := range t.blocks {
		if spans.Overlaps(b.Span) {
			found = found.Add(positions(b.from, b.to))
		}
	}
	return found
}

// A cursor reads fields from a table. Past its end it gives zeros, and is short from then on.
type cursor struct {
	table         *table
	from, at, end int
	short         bool
	// endsInLoss is set if the end is where damage starts.
	endsInLoss bool
}

// limit ends the cursor after length bytes, unless it ends sooner.
func (c *cursor) limit(length int64) {
	if length <= int64(c.end-c.at) {
		c.end, c.endsInLoss = c.at+int(length), false
	}
}

func (c *cursor) bytes(n int64) []byte {
	if c.short || n < 0 || n > int64(c.end-c.at) {
		c.short = true
		return nil
	}
	c.at += int(n)
	return c.table.data[c.at-int(n) : c.at : c.at]
}

var zeroField [8]byte

func (c *cursor) field(size int64) []byte {
	if b := c.bytes(size); !c.short {
		return b
	}
	return zeroField[:]
}

func (c *cursor) u16() uint16 { return le.Uint16(c.field(2)) }
func (c *cursor) u32() uint32 { return le.Uint32(c.field(4)) }
func (c *cursor) u64() uint64 { return le.Uint64(c.field(8)) }

// read is the positions that have been read.
func (c *cursor) read() region.Span { return positions(c.from, c.at) }

// condition is that of all that has been read, or tried.
func (c *cursor) condition() condition {
	switch {
	case c.short && c.endsInLoss:
		return lost
	case c.table.uncertain.Overlaps(c.read()):
		return uncertain
	}
	return intact
}
