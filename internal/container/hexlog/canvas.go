package hexlog

import (
	"bytes"
	"math/bits"

	"flashck/internal/host/spool"
	"flashck/internal/region"
)

// canvas collects bytes that may come in any order, and more than once.
type canvas struct {
	out  *spool.File
	size int64
	// flips is how many bits of a row may differ between two readings: raw NAND is never read twice alike.
	flips int
	// shown is all that has been written. Of that, sure is what some sound row gave, and
	// disputed what the last two such rows disagree on.
	shown, sure region.Spans
	disputed    map[region.Span]bool

	pending   []byte // rows that follow each other are written together
	pendingAt int64
}

func (c *canvas) scattered() bool { return max(len(c.shown), len(c.sure), len(c.disputed)) > MaxRuns }

func (c *canvas) accepts(span region.Span) bool {
	return span.Start >= 0 && span.End <= c.size && !c.scattered()
}

// put places a sound row.
func (c *canvas) put(at int64, data []byte) {
	span := region.SpanOf(at, int64(len(data)))
	if !c.accepts(span) {
		return
	}
	for _, again := range c.sure.Within(span) {
		if delete(c.disputed, again); c.distance(again.Start, data[again.Start-at:again.End-at]) > c.flips {
			c.disputed[again] = true
		}
	}
	c.sure = c.sure.Add(span)
	c.write(span, data)
}

// guess places a row that may be wrong, unless something better is there.
func (c *canvas) guess(at int64, data []byte) {
	if span := region.SpanOf(at, int64(len(data))); c.accepts(span) && !c.sure.Overlaps(span) {
		c.write(span, data)
	}
}

func (c *canvas) distance(at int64, data []byte) int {
	c.flush()
	old, distance := make([]byte, len(data)), 0
	_, _ = c.out.ReadAt(old, at) // a failure shows as a dispute
	for i, b := range old {
		distance += bits.OnesCount8(b ^ data[i])
	}
	return distance
}

func (c *canvas) write(span region.Span, data []byte) {
	if span.Start != c.pendingAt+int64(len(c.pending)) || len(c.pending) >= 1<<16 {
		c.flush()
		c.pendingAt = span.Start
	}
	c.pending, c.shown = append(c.pending, data...), c.shown.Add(span)
}

func (c *canvas) flush() {
	_, _ = c.out.WriteAt(c.pending, c.pendingAt) // out keeps the error
	c.pendingAt, c.pending = c.pendingAt+int64(len(c.pending)), c.pending[:0]
}

// putPage trusts rows without addresses only if both the data and the spare bytes add up. A lost
// row shows nowhere but in the count, and a lost heading joins two pages.
func (c *canvas) putPage(at int64, g *page, log *Log) {
	data, oob := tallyRows(g.data, log.Page), tallyRows(g.spare, log.shownSpare)
	counted := (data.whole || data.inStep) && (oob.whole || oob.inStep)
	c.putRows(region.SpanOf(at, int64(log.Page)), data, counted)
	at += int64(log.Page)
	c.putRows(region.SpanOf(at, int64(log.Spare)), oob, counted)
	if unshown := log.Spare - log.shownSpare; unshown > 0 {
		c.put(at+int64(log.shownSpare), bytes.Repeat([]byte{region.Erased}, unshown))
	}
}

// A tally is the data or the spare bytes of a page, and how they add up.
type tally struct {
	rows        []row
	size, width int
	whole       bool
	inStep      bool // rows are garbled, but none is missing
}

func tallyRows(rows []row, size int) tally {
	widths := map[int]int{0: 0}
	for _, r := range rows {
		widths[len(r.data)]++
	}
	width, whole := commonest(widths), length(rows) == size
	return tally{rows, size, width, whole, !whole && len(rows)*width == size}
}

func (c *canvas) putRows(to region.Span, t tally, counted bool) {
	next := 0
	for i, r := range t.rows {
		sure := counted && (t.whole || len(r.data) == t.width)
		switch {
		case r.addressed: // pages start at a multiple of their size, and spare bytes at zero
			next, sure = int(r.address%(1<<bits.Len(uint(max(t.size, 1)-1)))), r.shows(r.data)
		case t.inStep:
			next = i * t.width
		}
		switch place := region.SpanOf(to.Start+int64(next), int64(len(r.data))).Intersect(to); {
		case next+len(r.data) > t.size:
		case sure:
			c.put(place.Start, r.data[:place.Len()])
		default:
			c.guess(place.Start, r.data[:place.Len()])
		}
		next += len(r.data)
	}
}

func (c *canvas) finish() *region.Patchwork {
	c.flush()
	image := region.NewPatchwork(region.NewSource(c.out, c.out.Size()))
	for _, span := range c.shown {
		image.AppendUnknown(span.Start-image.Size(), region.Erased)
		image.Append(span)
	}
	image.AppendUnknown(c.size-image.Size(), region.Erased)
	for _, span := range c.sure.Gaps(region.Whole(image)) {
		image.Distrust(span)
	}
	for span := range c.disputed {
		image.Distrust(span)
	}
	return image
}
