package nand

import (
	"sync"
	"sync/atomic"

	"flashck/internal/region"
)

// Chip is a Region: the corrected data of a raw dump, without its spare bytes. A bad block keeps
// its place, and reads as erased.
type Chip struct {
	// Layout is that of most blocks.
	*Layout
	PagesPerBlock int
	// Table is Linux's bad-block table, if the dump has one.
	Table *Table

	raw     region.Region
	blocks  []block
	pages   []atomic.Uint32 // each a pageState
	readers sync.Pool

	mu     sync.RWMutex
	failed map[int64]codewordSet // by page

	guesses guessCache
}

type block struct {
	layout *Layout
	state  BlockState
}

// BlockState says whether a block may be used.
type BlockState uint8

// The states of a block.
const (
	Good     BlockState = iota
	Marked              // bad, by its marker
	Listed              // bad, by the bad-block table or the user's word
	Reserved            // kept for the bad-block table
)

// Bad reports whether the block's bytes mean nothing.
func (s BlockState) Bad() bool { return s == Marked || s == Listed }

// pageState is what decoding a page found, so that a clean one is decoded only once.
type pageState uint32

const (
	pageSeen pageState = 1 << iota
	pageWritten
	pageFailed
	// pageBlank is a written page whose data is all 0xFF. It reads as erased, but its parity is programmed.
	pageBlank

	worstShift = 8
	flipsShift = 16
)

func (s pageState) flips() int  { return int(s >> flipsShift) }
func (s pageState) worst() int  { return int(uint8(s >> worstShift)) }
func (s pageState) clean() bool { return s&^(pageWritten|pageBlank) == pageSeen }

// batchSize bounds one read from the dump, so that it is still in the cache when it is decoded.
const batchSize = 136 << 10

func newChip(raw region.Region, l *Layout, pagesPerBlock int) *Chip {
	c := &Chip{Layout: l, PagesPerBlock: pagesPerBlock, raw: raw, failed: map[int64]codewordSet{}}
	c.readers.New = func() any {
		return &reader{Chip: c, buffer: make([]byte, batchSize), page: make([]byte, l.Page), codecs: map[*Layout]*codec{}}
	}
	c.growTo(raw.Size() / int64(l.Stride()))
	return c
}

func (c *Chip) growTo(pages int64) {
	c.pages = append(c.pages, make([]atomic.Uint32, pages-c.Pages())...)
	for c.Blocks()*int64(c.PagesPerBlock) < pages {
		c.blocks = append(c.blocks, block{layout: c.Layout})
	}
}

// Pages is the number of whole pages in the dump.
func (c *Chip) Pages() int64 { return int64(len(c.pages)) }

// Blocks counts the eraseblocks. The last may be short.
func (c *Chip) Blocks() int64 { return int64(len(c.blocks)) }

// BlockSize is the data in one eraseblock, in bytes.
func (c *Chip) BlockSize() int64 { return int64(c.PagesPerBlock) * int64(c.Page) }

// EraseblockSize is BlockSize, for the layers above.
func (c *Chip) EraseblockSize() (size, first int64) { return c.BlockSize(), 0 }

// Block describes one eraseblock.
func (c *Chip) Block(n int64) (*Layout, BlockState) { return c.blocks[n].layout, c.blocks[n].state }

// Leftover is the number of bytes that follow the last whole page.
func (c *Chip) Leftover() int64 { return c.raw.Size() - c.RawOffset(c.Pages()) }

// RawOffset is where a page starts in the dump.
func (c *Chip) RawOffset(page int64) int64 { return page * int64(c.Stride()) }

func (c *Chip) blockOf(page int64) block { return c.blocks[page/int64(c.PagesPerBlock)] }

// Size counts data bytes.
func (c *Chip) Size() int64 { return c.Pages() * int64(c.Page) }

// Origin finds a data byte among the spare bytes.
func (c *Chip) Origin(off int64) (int64, bool) {
	if off < 0 || off >= c.Size() {
		return 0, false
	}
	page, within := off/int64(c.Page), int(off%int64(c.Page))
	return c.raw.Origin(c.RawOffset(page) + int64(c.blockOf(page).layout.data.place(8*within)/8))
}

// BadBlocks includes those reserved for the bad-block table, as Linux does.
func (c *Chip) BadBlocks(s region.Span) region.Spans {
	var bad region.Spans
	s = s.Intersect(region.Whole(c))
	for n := s.Start / c.BlockSize(); !s.Empty() && n*c.BlockSize() < s.End; n++ {
		if c.blocks[n].state != Good {
			bad = bad.Add(region.SpanOf(n*c.BlockSize(), c.BlockSize()).Intersect(s))
		}
	}
	return bad
}

// pagesOf gives the first page that s touches, and the one after the last.
func (c *Chip) pagesOf(s region.Span) (first, end int64) {
	size := int64(c.Page)
	return s.Start / size, (s.End + size - 1) / size
}

// ReadAt corrects what it reads.
func (c *Chip) ReadAt(p []byte, off int64) (int, error) {
	p, short := region.Clip(p, off, c.Size())
	if len(p) == 0 {
		return 0, short
	}
	r := c.readers.Get().(*reader)
	defer c.readers.Put(r)
	rest, within := p, int(off%int64(c.Page))
	first, end := c.pagesOf(region.SpanOf(off, int64(len(p))))
	r.eachPage(first, end, func(n int64, raw []byte) {
		part, b := rest[:min(len(rest), c.Page-within)], c.blockOf(n)
		switch {
		case b.state.Bad():
			region.Erase(part)
		case len(part) == c.Page:
			b.layout.extract(part, raw)
		default:
			b.layout.extract(r.page, raw)
			copy(part, r.page[within:])
		}
		rest, within = rest[len(part):], 0
	})
	return len(p), short
}

// A reader holds one goroutine's buffers.
type reader struct {
	*Chip
	buffer, page []byte
	codecs       map[*Layout]*codec
}

func (r *reader) codec(l *Layout) *codec {
	if r.codecs[l] == nil {
		r.codecs[l] = newCodec(l)
	}
	return r.codecs[l]
}

// eachPage passes raw pages to use, once they are corrected.
func (r *reader) eachPage(first, end int64, use func(n int64, raw []byte)) {
	stride := r.Stride()
	for n := first; n < end; {
		batch := r.buffer[:min(end-n, int64(len(r.buffer)/stride))*int64(stride)]
		region.ReadFlash(r.raw, batch, r.RawOffset(n))
		unread := r.raw.Doubtful(region.SpanOf(r.RawOffset(n), int64(len(batch))))
		for ; len(batch) > 0; n, batch = n+1, batch[stride:] {
			if len(unread) > 0 || !r.state(n).clean() {
				r.decode(n, batch[:stride], unread)
			}
			use(n, batch[:stride])
		}
	}
}

func (c *Chip) state(page int64) pageState { return pageState(c.pages[page].Load()) }

// decode corrects a raw page, and records the outcome.
func (r *reader) decode(n int64, raw []byte, unread region.Spans) {
	b, state := r.blockOf(n), pageSeen
	if b.state.Bad() {
		r.pages[n].Store(uint32(state))
		return
	}
	v := r.codec(b.layout).correctPage(raw, b.layout.touching(r.partsOf(n, unread)))
	if v.sound|v.failed != 0 || !b.layout.Known() && !region.IsErased(raw) {
		state |= pageWritten
	}
	if v.sound != 0 && v.failed == 0 && b.layout.holdsNoData(raw, r.page) {
		state |= pageBlank
	}
	if v.failed != 0 {
		state |= pageFailed
		r.mu.Lock()
		r.failed[n] = v.failed
		r.mu.Unlock()
	}
	r.pages[n].Store(uint32(state) | uint32(v.worst)<<worstShift | uint32(v.flips)<<flipsShift)
}

// partsOf gives the parts of a raw page that lie in spans of the dump.
func (c *Chip) partsOf(page int64, spans region.Spans) extents {
	var parts extents
	for _, s := range spans.Within(region.SpanOf(c.RawOffset(page), int64(c.Stride()))) {
		parts = append(parts, bytesAt(int(s.Start-c.RawOffset(page)), int(s.Len()))...)
	}
	return parts
}

// touching gives the codewords that have a bit in parts.
func (l *Layout) touching(parts extents) (set codewordSet) {
	for i := 0; len(parts) > 0 && i < len(l.codewords); i++ {
		if w := l.codewords[i]; len(w.message.find(parts))+len(w.parity.find(parts)) > 0 {
			set |= 1 << i
		}
	}
	return set
}

func (c *Chip) failedIn(page int64) codewordSet {
	if c.state(page)&pageFailed == 0 {
		return 0
	}
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.failed[page]
}

// dataOf gives the data bytes that some codewords of a page hold.
func (c *Chip) dataOf(page int64, set codewordSet) []region.Span {
	var spans []region.Span
	for i, held := range c.blockOf(page).layout.prepared().holds {
		if set.has(i) {
			spans = append(spans, held.Shift(page*int64(c.Page))...)
		}
	}
	return spans
}

// Doubtful gives the data of codewords that could not be corrected, or that the dump lacks part of.
func (c *Chip) Doubtful(s region.Span) region.Spans {
	s = s.Intersect(region.Whole(c))
	if s.Empty() {
		return nil
	}
	first, end := c.pagesOf(s)
	var spans []region.Span
	for n := first; n < end; n++ {
		if set := c.failedIn(n); set != 0 {
			spans = append(spans, c.dataOf(n, set)...)
		}
	}
	for _, gap := range c.raw.Doubtful(region.Span{Start: c.RawOffset(first), End: c.RawOffset(end)}) {
		head, tail := gap.Start/int64(c.Stride()), (gap.End-1)/int64(c.Stride())
		spans = append(spans, region.Span{Start: (head + 1) * int64(c.Page), End: tail * int64(c.Page)})
		for _, n := range []int64{head, tail} {
			l, parts := c.blockOf(n).layout, c.partsOf(n, region.Spans{gap})
			spans = append(append(spans, c.dataOf(n, l.touching(parts))...), l.dataIn(parts).Shift(n*int64(c.Page))...)
		}
	}
	return region.Merge(spans).Within(s)
}
