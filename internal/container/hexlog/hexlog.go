// Package hexlog turns a serial log of U-Boot's "nand dump" or "md" back into the bytes that it
// shows. It also reads xxd, hexdump -C and nanddump -p, and Intel HEX and S-record files. Bytes are placed by their address, so
// what the log lacks is a gap and shifts nothing.
package hexlog

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"flashck/internal/host/spool"
	"flashck/internal/host/textfile"
	"flashck/internal/region"
)

const (
	// MaxPreamble is how far into the file the first rows must be.
	MaxPreamble = 4 << 20
	// MaxGap is the distance past which rows are taken for a look at something else, such as registers.
	MaxGap = 256 << 20
	// MaxRuns is the most separate ranges that a log may show.
	MaxRuns = 1 << 16

	minRows  = 4
	zoneSize = 1 << 20
)

// Log is a decoded log.
type Log struct {
	// Image starts at Base. Its gaps read as erased, and are doubtful like the rows that do not
	// match their text column or another reading.
	Image *region.Patchwork
	Base  int64
	// Page and Spare are the sizes that "nand dump" shows, and zero for "md". Image has the spare bytes.
	Page, Spare int
	// Stray is the number of bytes that lie too far from the rest to be part of Image.
	Stray int64
	// AssumedBlock is the size taken for the bad blocks that U-Boot skipped, if the log does not show it.
	AssumedBlock int64
	// Owed is how much more its last command was asked to show.
	Owed int64
	// shownSpare is the spare bytes that are printed for a page, which come in whole rows. statedSpare is set if the log tells the true number.
	shownSpare  int
	statedSpare bool
}

// Detect reports whether r is text with rows of hex in it.
func Detect(r region.Region) bool {
	if !textfile.IsText(r) {
		return false
	}
	rows := 0
	p := parser{page: func(g *page) { rows += len(g.data) }, memory: func(r row) { rows += len(r.data) / rowSize }}
	p.parse(region.Slice(r, 0, MaxPreamble))
	return rows >= minRows
}

// survey is what must be known of the whole log before any byte can be placed.
type survey struct {
	pageSizes, spareSizes map[int]int
	pages                 []int64
	pageBytes, rowBytes   int64
	zones                 map[int64]*zone
	bigEndianVotes        int
	promises              promises
	spareSize             int
}

// A zone sums up the rows in one MiB of addresses.
type zone struct {
	region.Span
	bytes int64
}

func (s *survey) count(at, size int64) {
	z := s.zones[at/zoneSize]
	if z == nil {
		z = &zone{Span: region.SpanOf(at, size)}
		s.zones[at/zoneSize] = z
	}
	z.Start, z.End, z.bytes = min(z.Start, at), max(z.End, at+size), z.bytes+size
}

func (s *survey) seePage(g *page) {
	if size := length(g.data); size >= 256 {
		s.pageSizes[nearestPowerOfTwo(size)]++
		s.spareSizes[length(g.spare)]++
		s.pages, s.pageBytes = append(s.pages, g.address), s.pageBytes+int64(size)
	}
}

func nearestPowerOfTwo(n int) int {
	power := 1
	for power+power/2 < n {
		power *= 2
	}
	return power
}

func (s *survey) seeRow(r row) {
	s.count(r.address, int64(len(r.data)))
	s.rowBytes += int64(len(r.data))
	if r.word > 1 && len(r.text) > 0 {
		if big, little := r.shows(r.data), r.shows(r.reversed()); big && !little {
			s.bigEndianVotes++
		} else if little && !big {
			s.bigEndianVotes--
		}
	}
}

// mainRange is the group of zones that holds the most bytes.
func (s *survey) mainRange() (main region.Span, stray int64) {
	var best, group zone
	for _, index := range slices.Sorted(maps.Keys(s.zones)) {
		z := s.zones[index]
		if group.bytes == 0 || z.Start-group.End > MaxGap {
			group = zone{Span: z.Span}
		}
		group.End, group.bytes, stray = max(group.End, z.End), group.bytes+z.bytes, stray+z.bytes
		if group.bytes > best.bytes {
			best = group
		}
	}
	return best.Span, stray - best.bytes
}

func commonest(counts map[int]int) int {
	return slices.MaxFunc(slices.Collect(maps.Keys(counts)), func(a, b int) int {
		return cmp.Or(cmp.Compare(counts[a], counts[b]), cmp.Compare(a, b))
	})
}

func surveyOf(r region.Region, blockSize int64) (*survey, blockClues) {
	s := &survey{pageSizes: map[int]int{}, spareSizes: map[int]int{}, zones: map[int64]*zone{}}
	p := parser{page: s.seePage, memory: s.seeRow, repeat: maxRepeat, blockSize: blockSize}
	p.parse(r)
	s.promises, s.spareSize = p.promises, p.spareSize
	return s, p.clues
}

// Decode writes the bytes of the log to out, which the result reads from.
func Decode(out *spool.File, r region.Region) (*Log, error) { return decodeWith(out, r, 0) }

// decodeWith takes pages to have so many spare bytes, unless that is zero.
func decodeWith(out *spool.File, r region.Region, spare int) (*Log, error) {
	log, place := &Log{}, &parser{page: func(*page) {}, memory: func(row) {}, repeat: maxRepeat}
	s, clues := surveyOf(r, 0)
	if clues.skipped {
		size, assumed := clues.blockSize()
		place.blockSize = size
		if assumed {
			log.AssumedBlock = size
		}
		s, _ = surveyOf(r, size)
	}
	s.spareSize = cmp.Or(spare, s.spareSize)
	c := &canvas{out: out, disputed: map[region.Span]bool{}}
	if s.pageBytes > s.rowBytes {
		place.page = s.planPages(log, c)
	} else {
		place.memory = s.planRows(log, c)
	}
	if out.Expect(uint64(c.size)) {
		place.parse(r)
	}
	log.Image = c.finish()
	if c.scattered() {
		return nil, errors.New("the log has too many gaps to be a dump; capture it again, with flow control or at a lower speed")
	}
	return log, out.Err()
}

// startOfDump is a round address, even if the first rows were lost.
func startOfDump(first int64) int64 {
	const alignment = 512
	if first%rowSize != 0 {
		return first
	}
	return first - first%alignment
}

func (s *survey) planRows(log *Log, c *canvas) func(row) {
	var shown region.Span
	shown, log.Stray = s.mainRange()
	log.Base = startOfDump(shown.Start)
	c.size, log.Owed = shown.End-log.Base, s.promises.owedAfter(shown.End)
	return func(r row) {
		data := r.data
		if s.bigEndianVotes <= 0 {
			data = r.reversed()
		}
		if r.shows(data) {
			c.put(r.address-log.Base, data)
		} else if len(data) == rowSize {
			c.guess(r.address-log.Base, data)
		}
	}
}

func (s *survey) planPages(log *Log, c *canvas) func(*page) {
	log.Page, log.shownSpare = commonest(s.pageSizes), commonest(s.spareSizes)
	log.Spare = log.shownSpare
	if isRounded := log.Spare > 0 && max(s.spareSize-log.Spare, log.Spare-s.spareSize) < rowSize && s.spareSize > 0; isRounded {
		log.Spare, log.statedSpare = s.spareSize, true
	}
	size, stride := int64(log.Page), int64(log.Page+log.Spare)
	aligned := 0
	for _, address := range s.pages {
		if address%size == 0 {
			aligned++
		}
	}
	offset := func(address int64) int64 { return address - address%size }
	if aligned*2 <= len(s.pages) { // some vendors print the number of the page
		offset = func(number int64) int64 { return number % (1 << 32) * size }
	}
	clear(s.zones)
	for _, address := range s.pages {
		s.count(offset(address), size)
	}
	var shown region.Span
	shown, log.Stray = s.mainRange()
	log.Owed = s.promises.owedAfter(shown.End)
	smallestBlock := min(size*size/16, 64*size) // 32 pages of 512 bytes, or 64 larger ones
	log.Base = shown.Start - shown.Start%smallestBlock
	c.size, c.flips = (shown.End-log.Base)/size*stride, 1
	return func(g *page) {
		if at := offset(g.address); at >= log.Base && at < shown.End {
			c.putPage((at-log.Base)/size*stride, g, log)
		}
	}
}
