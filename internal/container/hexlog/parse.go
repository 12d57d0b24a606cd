package hexlog

import (
	"bytes"
	"io"
	"slices"
	"strconv"
	"unicode"

	"flashck/internal/host/textfile"
	"flashck/internal/lazy"
	"flashck/internal/region"
)

const (
	// maxPageRows is more than the rows of the largest NAND page.
	maxPageRows = 4096
	// maxRepeat is the most bytes that "*" lines may stand for.
	maxRepeat  = 1 << 30
	maxAddress = 1<<40 - 1
)

var (
	// "Page 00020000 dump:", "Page at offset 00020000 dump:", and the mtd command's "Dump 2048 data bytes from 0x00020000:"
	// Any other count is of a chip without pages, whose rows are placed like those of "md".
	pageHeading  = lazy.Regexp(`(?i)\bpage +(?:at offset )?(?:0x)?([0-9a-f]+) +dump|\bdump (?:512|2048|4096|8192|16384) data bytes from 0x([0-9a-f]+)`)
	spareHeading = lazy.Regexp(`(?i)\boob:|\bdump \d+ oob bytes`)
	// A command that copies flash to RAM: "nand read RAM FLASH SIZE". mmc counts in sectors.
	loadCommand = lazy.Regexp(`(?i)\b(nand|sf|mmc) +read(?:\.[ei]|\.jffs2)? +((?:0x)?[0-9a-f]+|\$\S+) +((?:0x)?[0-9a-f]+) +((?:0x)?[0-9a-f]+)\s*(?:;|$)`)
)

// A page is the rows that follow one heading of "nand dump".
type page struct {
	address     int64
	data, spare []row
	inSpare     bool
}

// parser passes on each page, and each row of memory outside a page.
type parser struct {
	page   func(*page)
	memory func(row)
	// repeat is how many more bytes the "*" lines may stand for.
	repeat int64
	// blockSize is that of an eraseblock. While it is zero, bad blocks move nothing.
	blockSize int64
	clues     blockClues
	promises  promises
	// spareSize is that of a page, if the log states it.
	spareSize int

	open     *page
	load     load
	previous row // repeated by a "*" line
	repeats  bool
}

// load is the last copy from flash to RAM. Following it lets a log use one buffer many times.
type load struct {
	ram   region.Span
	flash int64
	// unplaced is set where the command named its buffer by a variable: the next row tells where that is.
	unplaced bool
	shown    bool // a row has come since
	// bad is the addresses of the blocks that it skipped, and erased how many of them were passed on.
	bad    []int64
	erased int
}

func (p *parser) parse(r region.Region) {
	for _, line := range textfile.Lines(io.NewSectionReader(r, 0, r.Size())) {
		line = clean(line)
		if len(line) == 0 {
			continue
		}
		found := parseRow(line)
		if p.repeats && found.addressed {
			p.repeatUpTo(found.address)
		} else if p.repeats {
			last, _ := parseHex(line) // hexdump ends with a bare address
			p.repeatUpTo(last)
		}
		p.repeats = string(line) == "*" && len(p.previous.data) == rowSize
		p.take(line, found)
	}
	p.closePage()
}

func (p *parser) repeatUpTo(end int64) {
	if end-p.previous.address > p.repeat {
		return
	}
	const mostRows = 4096 // passed on at once, as one long row
	run := p.previous
	for run.address += rowSize; run.address+rowSize <= end; run.address += int64(len(run.data)) {
		if rows := int(min((end-run.address)/rowSize, mostRows)); rows*rowSize != len(run.data) {
			run.data = bytes.Repeat(p.previous.data, rows)
		}
		p.repeat -= int64(len(run.data))
		p.memory(run)
	}
}

func (p *parser) take(line []byte, found row) {
	switch {
	case len(found.data) < rowSize/2 && p.heading(line):
	case p.open != nil && found.word == 1 && len(found.data) > 0:
		p.open.add(found)
	case found.addressed && len(found.data) > 0:
		printed := found.address
		found.address = p.translate(printed)
		p.promises.seeBytes(printed, found.address, int64(len(found.data)))
		p.clues.seeRow(found)
		p.memory(found)
		p.previous, p.previous.text = found, nil
	}
}

// mayBeMessage spares most lines the patterns, each of which has one of these words.
func mayBeMessage(line []byte) bool {
	if !bytes.ContainsFunc(line, unicode.IsLetter) {
		return false
	}
	lower := bytes.ToLower(line)
	words := []string{"dump", "read", "oob", "size", "skipping", "md", "data bytes"}
	return slices.ContainsFunc(words, func(word string) bool { return bytes.Contains(lower, []byte(word)) })
}

func (p *parser) heading(line []byte) bool {
	if !mayBeMessage(line) {
		return false
	}
	if m := spareSizeMessage().FindSubmatch(line); m != nil {
		p.spareSize, _ = strconv.Atoi(string(m[1]) + string(m[2]))
	}
	if bytes.Contains(line, []byte("md")) || bytes.Contains(line, []byte("Reading")) {
		p.promises.seeLine(line)
	}
	if m := pageHeading().FindSubmatch(line); m != nil {
		p.closePage()
		address, _ := parseHex(append(bytes.Clone(m[1]), m[2]...))
		p.open = &page{address: address}
		return true
	}
	if m := loadCommand().FindSubmatch(line); m != nil {
		p.closePage()
		p.load = parseLoad(m)
		return true
	}
	p.noteBlocks(line)
	switch {
	case p.open == nil:
	case bytes.Contains(line, []byte("md.b ")), bytes.Contains(line, []byte(" data bytes from ")):
		p.closePage()
	case p.open.inSpare && spareHeading().Match(line): // the next page's heading was lost
		p.closePage()
	case spareHeading().Match(line):
		p.open.inSpare = true
	}
	return false
}

func parseLoad(command [][]byte) load {
	const mmcSector = 512
	ram, placed := parseHex(command[2])
	flash, _ := parseHex(command[3])
	size, _ := parseHex(command[4])
	flash, size = flash&maxAddress, size&maxAddress
	if bytes.EqualFold(command[1], []byte("mmc")) {
		flash, size = flash*mmcSector, size*mmcSector
	}
	return load{ram: region.SpanOf(ram, size), flash: flash, unplaced: !placed}
}

func (p *parser) translate(address int64) int64 {
	l := &p.load
	if l.unplaced {
		l.ram, l.unplaced = l.ram.Shift(address), false
	}
	if address < l.ram.Start || address >= l.ram.End {
		return address
	}
	l.shown = true
	return p.pastBadBlocks(address - l.ram.Start + l.flash)
}

func (p *parser) closePage() {
	if p.open != nil {
		p.promises.seeBytes(p.open.address, p.open.address, int64(nearestPowerOfTwo(length(p.open.data))))
		p.page(p.open)
	}
	p.open = nil
}

func (g *page) add(r row) {
	rows := &g.data
	if g.inSpare {
		rows = &g.spare
	}
	r.text = bytes.Clone(r.text)
	if len(*rows) < maxPageRows {
		*rows = append(*rows, r)
	}
}

func length(rows []row) int {
	n := 0
	for _, r := range rows {
		n += len(r.data)
	}
	return n
}
