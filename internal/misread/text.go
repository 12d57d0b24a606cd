package misread

import (
	"bytes"
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/region"
)

// Census counts what a transfer that takes a dump for text would change.
type Census struct {
	values histogram
	// crlf counts the line feeds after a carriage return, and binaryCRLF those of them that no text follows.
	crlf, binaryCRLF int64
	// lookalikes counts the bytes that follow each of lookalikePairs.
	lookalikes [len(lookalikePairs)]histogram
}

// lookalikePairs are as likely in binary data as CR LF, and no transfer changes them.
var lookalikePairs = [...]string{"\r\x09", "\r\x0b", "\x0c\n", "\x0e\n"}

// TakeCensus reads all of r.
func TakeCensus(r region.Region) *Census {
	const pair, sector = "\r\n", 4096
	c := &Census{}
	for _, b := range chunks(r, len(pair)) {
		for piece := range slices.Chunk(b[:min(len(b), chunkSize)], sector) {
			c.values.add(piece)
		}
		for i, lookalike := range lookalikePairs {
			for _, rest, found := bytes.Cut(b, []byte(lookalike)); found && len(rest) > 0; _, rest, found = bytes.Cut(rest, []byte(lookalike)) {
				c.lookalikes[i][rest[0]]++
			}
		}
		for at := 0; ; at += len(pair) {
			next := bytes.Index(b[at:], []byte(pair))
			at += next
			if next < 0 || at >= chunkSize {
				break
			}
			c.crlf++
			if after := at + len(pair); after < len(b) && (b[after] < '\t' || b[after] > '~') {
				c.binaryCRLF++
			}
		}
	}
	return c
}

// HasCRLF reports whether a carriage return is anywhere followed by a line feed.
func (c *Census) HasCRLF() bool { return c.crlf > 0 }

// Conversion finds a change that was made to every byte of some value, or returns nil.
func (c *Census) Conversion() *Sign {
	const (
		leastLineFeeds  = 8
		leastLookalikes = 12
		leastVariety    = 64
	)
	v := &c.values
	total, high := v.sum(0, 0xFF), v.sum(0x80, 0xFF)
	isText := v.sum(0, '\t'-1)+v[0x7F]+high <= total/100
	switch {
	case isText || v.distinct() < leastVariety:
		return nil
	case c.crlf == v['\n'] && c.binaryCRLF >= leastLineFeeds:
		return NewSign(Converted, Nowhere, "The dump was copied as text: each of its %s (0x0A) follows a carriage return (0x0D), even in binary data.",
			display.Count(c.crlf, "line feed"))
	case c.rarestLookalike() >= leastLookalikes*(c.crlf+1):
		return NewSign(Converted, Nowhere, "The dump was copied as text: the bytes 0x0D 0x0A (CR LF) occur in %s, and each pair like them in at least %s.",
			display.Count(c.crlf, "place"), display.Number(c.rarestLookalike()))
	case high == 0:
		return NewSign(Converted, Nowhere, "The dump has lost the top bit of every byte, as on a 7-bit serial line: no byte in it is above 0x7F.")
	case c.isUTF8():
		return NewSign(Converted, Nowhere, "The dump was saved as UTF-8 text: its bytes above 0x7F have become sequences of two or three.")
	}
	return c.swallowed()
}

// rarestLookalike counts the pair that is least common. One that is nearly always followed by the
// same bytes lies in copies of the same data, and counts once for each.
func (c *Census) rarestLookalike() int64 {
	const varied = 64
	var counts []int64
	for _, next := range c.lookalikes {
		if next.distinct() >= varied {
			counts = append(counts, next.sum(0, 0xFF))
		} else {
			counts = append(counts, int64(next.distinct()))
		}
	}
	return slices.Min(counts)
}

// isUTF8 reports whether the lead bytes call for just as many continuation bytes as there are.
func (c *Census) isUTF8() bool {
	const enough = 256
	v := &c.values
	wanted := v.sum(0xC2, 0xDF) + 2*v.sum(0xE0, 0xEF) + 3*v.sum(0xF0, 0xF4)
	return wanted >= enough && wanted == v.sum(0x80, 0xBF) && v.sum(0xF5, 0xFF) == 0
}

// swallowed finds control codes that are missing from data in which every other value is common.
func (c *Census) swallowed() *Sign {
	const common = 32
	var names []string
	for value, count := range c.values {
		isControl := value < ' ' || value == 0x7F
		switch {
		case count == 0 && isControl:
			names = append(names, fmt.Sprintf("0x%02X", value))
		case count < common:
			return nil
		}
	}
	if names == nil {
		return nil
	}
	return NewSign(Converted, Nowhere, "The dump went through a terminal or a text filter: it has no byte %s at all, though every other value is common in it.",
		display.List(names))
}
