package misread

import (
	"encoding/binary"
	"slices"

	"flashck/internal/display"
	"flashck/internal/region"
)

// Line is one of the eight data lines, stuck at one level.
type Line struct {
	Bit  int
	High bool
}

// Pass gives the byte that c is read as.
func (l Line) Pass(c byte) byte {
	if l.High {
		return c | 1<<l.Bit
	}
	return c &^ (1 << l.Bit)
}

// Witnesses is what the formats know about a stretch. Files have stretches with a constant bit too.
type Witnesses struct {
	// Spoiled reports whether b holds headers that the line has changed.
	Spoiled func(b []byte, l Line) bool
	// Damaged reports whether the check found damage in a span.
	Damaged func(region.Span) bool
}

// A stretch runs from the first to the last cell that is not blank, among cells that all fit a Line.
type stretch struct {
	region.Span
	written int64
}

// Stuck finds a stretch of r that was read with a stuck data line, or returns nil.
func Stuck(r region.Region, w Witnesses) *Sign {
	const cell = 256
	var open [16]stretch // the low levels, then the high ones
	end := func(i int) *Sign {
		s := open[i]
		open[i] = stretch{}
		return s.judge(r, Line{i % 8, i >= 8}, w)
	}
	var active uint16
	for at, b := range chunks(r, 0) {
		for piece := range slices.Chunk(b, cell) {
			fits := levels(piece)
			blank := fits == 0x00FF || fits == 0xFF00
			for i := 0; (active|fits)>>i != 0; i++ {
				switch bit := uint16(1) << i; {
				case fits&bit != 0 && !blank:
					open[i].extend(region.SpanOf(at, int64(len(piece))))
					active |= bit
				case fits&bit == 0 && active&bit != 0:
					active &^= bit
					if sign := end(i); sign != nil {
						return sign
					}
				}
			}
			at += cell
		}
	}
	for i := range open {
		if sign := end(i); sign != nil {
			return sign
		}
	}
	return nil
}

// levels has the bits that are clear in every byte of b, and above them those that are set in every byte.
func levels(b []byte) uint16 {
	all, some := ^uint64(0), uint64(0)
	for ; len(b) >= 8; b = b[8:] {
		word := binary.LittleEndian.Uint64(b)
		all, some = all&word, some|word
	}
	for shift := 32; shift >= 8; shift /= 2 {
		all, some = all&(all>>shift), some|some>>shift
	}
	return uint16(uint8(all))<<8 | uint16(^uint8(some))
}

func (s *stretch) extend(cell region.Span) {
	if s.written == 0 {
		s.Start = cell.Start
	}
	s.End, s.written = cell.End, s.written+cell.Len()
}

func (s stretch) judge(r region.Region, l Line, w Witnesses) *Sign {
	const leastWritten, mostRead = 512, 4 << 20
	if s.written < leastWritten {
		return nil
	}
	b := make([]byte, min(s.Len(), mostRead))
	region.Read(r, b, s.Start)
	var values histogram
	values.add(b)
	if !values.singlesOut(l) {
		return nil
	}
	if !w.Spoiled(b, l) && (!s.isUnnatural(&values, l) || !w.Damaged(s.Span)) {
		return nil
	}
	level := 0
	if l.High {
		level = 1
	}
	return NewSign(StuckLine, s.Start, "Data line D%d was stuck: that bit is %d in every byte for at least %s, from offset %#x to %#x.",
		l.Bit, level, display.Size(s.Len()), s.Start, s.End-1)
}

// singlesOut reports whether no other line would explain the values as well. In erased flash
// only a line that is stuck low shows.
func (h *histogram) singlesOut(l Line) bool {
	all, some := byte(0xFF), byte(0)
	for value, count := range h {
		if count > 0 {
			all, some = all&byte(value), some|byte(value)
		}
	}
	if l.High {
		return all == l.Pass(0)
	}
	return some == l.Pass(region.Erased)
}

// isUnnatural reports whether the stretch is unlike text, a table or a filler.
func (s stretch) isUnnatural(values *histogram, l Line) bool {
	const (
		leastWritten  = 1024
		longerThanAny = 8192 // node of a filesystem on flash
		someValues    = 16
		manyValues    = 48
		moreThanASCII = 120
	)
	distinct := values.distinct()
	// What the line makes of padding. Text is padded with spaces, which look like zeros under D5.
	padding := values[l.Pass(region.Erased)]
	if l.High {
		padding = values[l.Pass(0)]
	}
	isPadded := 4*padding >= min(s.written, values.sum(0, 0xFF)) && l != Line{5, true}
	switch {
	case s.written < leastWritten:
		return false
	case isPadded:
		return distinct >= someValues || !l.High && padding >= longerThanAny
	case l == Line{7, false}:
		return distinct >= moreThanASCII && s.written >= 2*leastWritten
	}
	return distinct >= manyValues
}
