package nand

import (
	"maps"
	"slices"

	"flashck/internal/parallel"
	"flashck/internal/region"
)

// Survey is the state of every page in the good blocks.
type Survey struct {
	Blocks []BlockSurvey
	// Flips counts the bits corrected, in FlippedPages pages. ErasedFlips of them were in erased pages.
	Flips, ErasedFlips, FlippedPages int64
	// Worst is the number of errors in the codeword nearest to its code's limit, which is in WorstPage.
	Worst, Limit int
	WorstPage    int64
	Failures     []Failure
}

// BlockSurvey sums up one eraseblock.
type BlockSurvey struct {
	WrittenPages, Flips, Failures int
	// BlankPages are programmed with nothing but 0xFF, and follow the block's last data.
	BlankPages int
}

// Failure is a codeword with more errors than its code corrects.
type Failure struct {
	Page int64
	// Data is the bytes of the Chip that it holds.
	Data region.Spans
	// Last says that no later page of the block is written, as when power fails during a write.
	Last bool

	codeword int
}

// Survey decodes the pages that nothing has read yet.
func (c *Chip) Survey() *Survey {
	c.readUnseen()
	return c.sumUp()
}

// SurveySeen leaves out the pages that nothing has read, except in a block with an uncorrectable
// codeword: its later pages tell a torn write from wear.
func (c *Chip) SurveySeen() *Survey {
	c.mu.RLock()
	failed := slices.Collect(maps.Keys(c.failed))
	c.mu.RUnlock()
	for _, page := range failed {
		c.readUnseenIn(int(page / int64(c.PagesPerBlock)))
	}
	return c.sumUp()
}

func (c *Chip) sumUp() *Survey {
	s := &Survey{Blocks: make([]BlockSurvey, c.Blocks())}
	for n := range c.Pages() {
		state, b := c.state(n), &s.Blocks[n/int64(c.PagesPerBlock)]
		if state&pageWritten != 0 {
			b.addWritten(state)
		}
		if state.flips() > 0 && !c.partlyUnread(n) {
			b.Flips += state.flips()
			s.addFlips(n, state, c.blockOf(n).layout.Strength())
		}
		if state&pageFailed != 0 {
			b.Failures += c.failedIn(n).count()
			s.Failures = append(s.Failures, c.failures(n)...)
		}
	}
	return s
}

func (b *BlockSurvey) addWritten(state pageState) {
	b.WrittenPages++
	if state&pageBlank != 0 {
		b.BlankPages++
	} else {
		b.BlankPages = 0
	}
}

func (s *Survey) addFlips(page int64, state pageState, limit int) {
	s.Flips += int64(state.flips())
	if state&pageWritten == 0 {
		s.ErasedFlips += int64(state.flips())
	}
	if s.FlippedPages++; s.FlippedPages == 1 || state.worst()*s.Limit > s.Worst*limit {
		s.Worst, s.Limit, s.WorstPage = state.worst(), limit, page
	}
}

func (c *Chip) failures(page int64) []Failure {
	last := true
	for n := page + 1; last && n%int64(c.PagesPerBlock) != 0 && n < c.Pages(); n++ {
		last = c.state(n)&pageWritten == 0
	}
	var failures []Failure
	for i := range c.blockOf(page).layout.codewords {
		if c.failedIn(page).has(i) {
			failures = append(failures, Failure{page, region.Merge(c.dataOf(page, 1<<i)), last, i})
		}
	}
	return failures
}

func (c *Chip) readUnseen() { parallel.Each(len(c.blocks), c.readUnseenIn) }

func (c *Chip) readUnseenIn(block int) {
	r := c.readers.Get().(*reader)
	defer c.readers.Put(r)
	n := int64(block) * int64(c.PagesPerBlock)
	for end := min(n+int64(c.PagesPerBlock), c.Pages()); n < end; n++ {
		first := n
		for n < end && c.state(n) == 0 {
			n++
		}
		r.eachPage(first, n, func(int64, []byte) {})
	}
}
