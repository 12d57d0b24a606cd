package hexlog

import (
	"bytes"
	"math/bits"
	"strconv"

	"flashck/internal/lazy"
	"flashck/internal/region"
)

// U-Boot's "nand read" leaves a bad block out of its buffer and reads on, so the rows after it
// belong one eraseblock further. The message gives the block's address, but not its size.
var (
	skipMessage = lazy.Regexp(`(?i)\bskipping bad block (?:at +)?(?:0x)?([0-9a-f]+)`)
	// "nand info" has "sector size 128 KiB" or "Erase size 131072 b", and "mtd list" has "block size: 0x20000 bytes".
	blockSizeMessage = lazy.Regexp(`(?i)\b(?:sector|erase|block) size:? +(0x[0-9a-f]+|\d+) *(k)?`)
)

const (
	minBlock   = 8 << 10
	usualBlock = 128 << 10
	maxBlock   = 16 << 20
	// maxSkips bounds the work for each row.
	maxSkips = 4096
)

// blockClues is what a log shows of the size of an eraseblock.
type blockClues struct {
	skipped bool
	// addresses has the bits of every bad block's address, which is a multiple of the size.
	addresses int64
	stated    int64
	// distances counts how far each UBI header lies from the one before.
	distances  map[int]int
	lastHeader int64
}

func (c *blockClues) allows(size int64) bool {
	return size >= minBlock && size <= maxBlock && bits.OnesCount64(uint64(size)) == 1 && c.addresses%size == 0
}

func (c *blockClues) seeRow(r row) {
	isHeader := bytes.HasPrefix(r.data, []byte("UBI#")) || r.word > 1 && bytes.HasPrefix(r.reversed(), []byte("UBI#"))
	if !isHeader {
		return
	}
	if c.distances == nil {
		c.distances = map[int]int{}
	} else if distance := r.address - c.lastHeader; c.allows(distance) {
		c.distances[int(distance)]++
	}
	c.lastHeader = r.address
}

// blockSize is assumed where the log has no clue to it.
func (c *blockClues) blockSize() (size int64, assumed bool) {
	switch {
	case len(c.distances) > 0 && c.allows(int64(commonest(c.distances))):
		return int64(commonest(c.distances)), false
	case c.allows(c.stated):
		return c.stated, false
	}
	size = usualBlock
	for size > minBlock && !c.allows(size) {
		size /= 2
	}
	return size, true
}

// noteBlocks takes what a line says of bad blocks and their size.
func (p *parser) noteBlocks(line []byte) {
	if m := blockSizeMessage().FindSubmatch(line); m != nil {
		size, _ := strconv.ParseInt(string(m[1]), 0, 32)
		if len(m[2]) > 0 {
			size <<= 10
		}
		if size >= minBlock {
			p.clues.stated = size
		}
	}
	// Once a buffer has been shown, the message is of another command's read.
	if m := skipMessage().FindSubmatch(line); m != nil && !p.load.shown && !p.load.ram.Empty() && len(p.load.bad) < maxSkips {
		address, _ := parseHex(m[1])
		p.load.bad = append(p.load.bad, address&maxAddress)
		p.clues.skipped, p.clues.addresses = true, p.clues.addresses|address&maxAddress
	}
}

// pastBadBlocks moves an offset in flash past the blocks that the last load skipped. It shows each
// of them as erased, as Linux's driver does, once a row comes that lies after it.
func (p *parser) pastBadBlocks(offset int64) int64 {
	for i, start := range p.load.bad {
		skipped := region.Span{Start: max(start, p.load.flash), End: start + p.blockSize}
		if offset < skipped.Start {
			break
		}
		if skipped.Empty() {
			continue
		}
		offset += skipped.Len()
		if i >= p.load.erased && p.repeat >= skipped.Len() {
			p.load.erased, p.repeat = i+1, p.repeat-skipped.Len()
			p.memory(row{address: skipped.Start, addressed: true, word: 1, data: bytes.Repeat([]byte{region.Erased}, int(skipped.Len()))})
		}
	}
	return offset
}
