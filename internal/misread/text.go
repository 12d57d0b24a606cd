package misread

import (
	"bytes"
	"fmt"
	"iter"
	"slices"
	"sync"

	"flashck/internal/display"
	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/round"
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
var lookalikePairs = [...][2]byte{{'\r', 0x09}, {'\r', 0x0b}, {0x0c, '\n'}, {0x0e, '\n'}}

// pairReach is how far a pair and the byte after it reach into the next chunk.
const pairReach = 2

// TakeCensus reads all of r, on all cores.
func TakeCensus(r region.Region) *Census {
	var mu sync.Mutex
	var shares []*Census
	parallel.Workers(int(round.Units(r.Size(), chunkSize)), func() func(int) {
		share, buffer := &Census{}, make([]byte, min(r.Size(), chunkSize+pairReach))
		mu.Lock()
		defer mu.Unlock()
		shares = append(shares, share)
		return func(i int) { share.count(buffer[:region.Read(r, buffer, int64(i)*chunkSize)]) }
	})
	c := &Census{}
	for _, share := range shares {
		c.merge(share)
	}
	return c
}

// count adds a chunk, which the start of the next one follows.
func (c *Census) count(b []byte) {
	const sector = 4096
	own := b[:min(len(b), chunkSize)]
	for piece := range slices.Chunk(own, sector) {
		c.values.add(piece)
	}
	// Each pair of interest starts with a CR or ends with an LF.
	for at := range placesOf('\r', own) {
		c.countPair(b[at:])
	}
	for at := range placesOf('\n', b[1:min(len(b), chunkSize+1)]) {
		if b[at] != '\r' {
			c.countPair(b[at:])
		}
	}
}

func placesOf(c byte, b []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		for at := 0; ; at++ {
			next := bytes.IndexByte(b[at:], c)
			at += next
			if next < 0 || !yield(at) {
				return
			}
		}
	}
}

// countPair counts the first two bytes of b, if they are of interest.
func (c *Census) countPair(b []byte) {
	if len(b) < 2 {
		return
	}
	pair, after := [2]byte(b), b[2:]
	if pair == [2]byte{'\r', '\n'} {
		c.crlf++
		if len(after) > 0 && (after[0] < '\t' || after[0] > '~') {
			c.binaryCRLF++
		}
	} else if i := slices.Index(lookalikePairs[:], pair); i >= 0 && len(after) > 0 {
		c.lookalikes[i][after[0]]++
	}
}

func (c *Census) merge(other *Census) {
	c.values.merge(&other.values)
	c.crlf += other.crlf
	c.binaryCRLF += other.binaryCRLF
	for i := range c.lookalikes {
		c.lookalikes[i].merge(&other.lookalikes[i])
	}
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
