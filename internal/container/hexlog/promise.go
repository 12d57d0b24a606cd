package hexlog

import (
	"strconv"

	"flashck/internal/lazy"
)

var (
	// "md.b ADDRESS COUNT" counts in its unit, which is four bytes unless it says otherwise.
	displayCommand = lazy.Regexp(`(?i)(?:^|[\s>#;])md(?:\.([bwlq]))? +(?:(?:0x)?[0-9a-f]+|\$\S+) +((?:0x)?[0-9a-f]+)\s*(?:;|$)`)
	// "mtd dump" says this first.
	readingMessage = lazy.Regexp(`\bReading (\d+) byte\(s\)`)
	// "mtd dump" has this in each page, "nand info" the second, and "mtd list" the third.
	spareSizeMessage = lazy.Regexp(`(?i)\bdump (\d+) oob bytes|\boob size:? +(\d+) *b`)
)

// A promise is how much a command was asked to show. It tells a log that stops half-way from a short dump.
type promise struct {
	size  int64
	begun bool
	start int64 // the first address shown, as it was printed
	owed  int64
	end   int64 // of the last bytes shown, as they were placed
}

// promises holds the open one, and what those before it still owe, by the place where they stop.
type promises struct {
	promise
	broken map[int64]int64
}

var unitSizes = map[string]int64{"b": 1, "w": 2, "l": 4, "": 4, "q": 8}

func (p *promises) seeLine(line []byte) {
	if m := displayCommand().FindSubmatch(line); m != nil {
		count, _ := parseHex(m[2])
		p.make((count & maxAddress) * unitSizes[string(m[1])])
	} else if m := readingMessage().FindSubmatch(line); m != nil {
		size, _ := strconv.ParseInt(string(m[1]), 10, 41)
		p.make(size)
	}
}

func (p *promises) make(size int64) {
	if p.owed > 0 && len(p.broken) < MaxRuns {
		if p.broken == nil {
			p.broken = map[int64]int64{}
		}
		p.broken[p.end] = p.owed
	}
	p.promise = promise{size: size}
}

func (p *promises) seeBytes(printed, placed, length int64) {
	if !p.begun {
		p.begun, p.start = true, printed
	}
	if printed >= p.start && printed < p.start+p.size {
		p.owed, p.end = p.start+p.size-printed-length, placed+length
	}
}

// owedAfter is how much more the log should have shown after its last address.
func (p *promises) owedAfter(end int64) int64 {
	p.make(0)
	return p.broken[end]
}
