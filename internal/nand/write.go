package nand

import (
	"bytes"
	"fmt"
	"slices"

	"flashck/internal/region"
)

// WriteAt gives the pages that it changes new parity, and keeps their free spare bytes. A page,
// or a sub-page, that it fills with 0xFF is erased, even if it read so before. An uncorrectable codeword whose data stays as it is keeps
// its parity too, so that wrong bytes never come to look sound by being written back.
func (c *Chip) WriteAt(p []byte, off int64) (int, error) {
	if off < 0 || off > c.Size() {
		return 0, region.ErrNoRoom
	}
	first, end := c.pagesOf(region.SpanOf(off, int64(len(p))))
	if err := c.extend(end); err != nil {
		return 0, err
	}
	r := c.readers.Get().(*reader)
	defer c.readers.Put(r)
	rest, within := p, int(off%int64(c.Page))
	for n := first; n < end; n++ {
		part := rest[:min(len(rest), c.Page-within)]
		if err := r.program(n, part, within); err != nil {
			return len(p) - len(rest), err
		}
		rest, within = rest[len(part):], 0
	}
	return len(p), nil
}

// extend appends erased pages to a dump that stops short. The first replaces any part of a page that it ends with.
func (c *Chip) extend(pages int64) error {
	for c.Pages() < pages {
		if err := region.Write(c.raw, bytes.Repeat([]byte{region.Erased}, c.Stride()), c.RawOffset(c.Pages())); err != nil {
			return err
		}
		c.growTo(c.Pages() + 1)
	}
	return nil
}

// load gives one corrected raw page, which is valid until the reader's next read.
func (r *reader) load(n int64) (page []byte) {
	r.eachPage(n, n+1, func(_ int64, raw []byte) { page = raw })
	return page
}

func (r *reader) store(n int64, raw []byte) error {
	r.pages[n].Store(0)
	return region.Write(r.raw, raw, r.RawOffset(n))
}

// program puts part into the data of a page, from its byte within.
func (r *reader) program(n int64, part []byte, within int) error {
	b, before := r.blockOf(n), r.load(n)
	if b.layout.extract(r.page, before); b.state.Bad() {
		region.Erase(r.page)
	}
	wiped := r.wipedBy(n, before, part, within)
	switch number := n / int64(r.PagesPerBlock); {
	case wiped == 0 && bytes.Equal(part, r.page[within:][:len(part)]):
		return nil
	case b.state != Good:
		return fmt.Errorf("NAND block %d is bad or reserved, and cannot be written", number)
	case !b.layout.Known():
		return fmt.Errorf("NAND block %d has an unknown ECC, and cannot be written", number)
	}
	copy(r.page[within:], part)
	after := slices.Clone(before)
	if region.IsErased(r.page) {
		region.Erase(after)
		return r.store(n, after)
	}
	c := r.codec(b.layout)
	c.insert(after, r.page)
	if r.failedIn(n) != 0 {
		region.Erase(c.markerIn(after)) // whatever ruined the page must not leave its block looking bad
	}
	wasErased := r.state(n)&pageWritten == 0
	if wasErased {
		c.startPage(after)
	}
	for i, w := range c.codewords {
		if wasErased || wiped.has(i) || !bytes.Equal(slices.Clone(c.message(w, before)), c.message(w, after)) {
			c.encode(w, after)
		}
	}
	return r.store(n, after)
}

// wipedBy gives the programmed codewords of a page that a write of part erases.
func (r *reader) wipedBy(n int64, raw, part []byte, within int) (wiped codewordSet) {
	b := r.blockOf(n)
	wholePage := len(part) == r.Page && region.IsErased(part)
	if b.state != Good || r.state(n)&pageWritten == 0 || !wholePage && !b.layout.subpages {
		return 0
	}
	c, written := r.codec(b.layout), region.SpanOf(int64(within), int64(len(part)))
	for i, held := range c.prepared().holds {
		keepsData := slices.ContainsFunc(held, func(s region.Span) bool {
			return s.Intersect(written) != s || !region.IsErased(part[s.Start-written.Start:s.End-written.Start])
		})
		if c.loadParity(c.codewords[i], raw); wholePage || !keepsData && !region.IsErased(c.stored) {
			wiped |= 1 << i
		}
	}
	return wiped
}

// Scrub writes back every page that had bits corrected.
func (c *Chip) Scrub() error {
	c.readUnseen()
	r := c.readers.Get().(*reader)
	defer c.readers.Put(r)
	for n := range c.Pages() {
		// A write would pass off the unread part of a page as read.
		if c.state(n).flips() > 0 && !c.partlyUnread(n) {
			if err := r.store(n, r.load(n)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *Chip) partlyUnread(page int64) bool {
	return len(c.raw.Doubtful(region.SpanOf(c.RawOffset(page), int64(c.Stride())))) > 0
}

// EraseBlanks erases the pages after a block's last data that are programmed with nothing but 0xFF.
func (c *Chip) EraseBlanks(block int64) error {
	c.readUnseenIn(int(block))
	r := c.readers.Get().(*reader)
	defer c.readers.Put(r)
	first, erased := block*int64(c.PagesPerBlock), bytes.Repeat([]byte{region.Erased}, c.Stride())
	for n := min(first+int64(c.PagesPerBlock), c.Pages()) - 1; n >= first; n-- {
		switch state := c.state(n); {
		case state&pageBlank != 0:
			if err := r.store(n, erased); err != nil {
				return err
			}
		case state&pageWritten != 0:
			return r.eraseBlankSubpages(n)
		}
	}
	return nil
}

// eraseBlankSubpages erases those that follow the data of a page, as UBI puts its second header there.
func (r *reader) eraseBlankSubpages(n int64) error {
	if r.failedIn(n) != 0 {
		return nil
	}
	r.blockOf(n).layout.extract(r.page, r.load(n))
	used := len(region.TrimErased(r.page))
	return r.program(n, erasedBytes[:r.Page-used], used)
}

// Reseal gives an uncorrectable codeword the parity of its data as it stands. That hides the
// damage from the device, so it is only for bytes that a checksum covers or that nothing uses.
func (c *Chip) Reseal(f Failure) error {
	r := c.readers.Get().(*reader)
	defer c.readers.Put(r)
	raw, codec := r.load(f.Page), r.codec(c.blockOf(f.Page).layout)
	if codec.extract(r.page, raw); region.IsErased(r.page) {
		region.Erase(raw)
		return r.store(f.Page, raw)
	}
	if !codec.covers(codec.marker) || codec.touching(bytesAt(codec.marker, 1)).has(f.codeword) {
		region.Erase(codec.markerIn(raw))
	}
	codec.encode(codec.codewords[f.codeword], raw)
	return r.store(f.Page, raw)
}
