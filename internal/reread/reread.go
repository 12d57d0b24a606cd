// Package reread makes one dump of several reads of a chip.
//
// Where the reads differ, the best evidence chooses:
//
//  1. the ECC, for each codeword (ecc.go);
//  2. the formats' checksums, among the bits that still differ (checksums.go);
//  3. the majority (vote.go).
//
// What none of them decides is doubtful. The same pass gathers the signs that the reads are not of
// one state of one chip (kinship.go), and the pattern of their differences (pattern.go).
package reread

import (
	"fmt"
	"io"
	"slices"

	"flashck/internal/container/hexlog"
	"flashck/internal/host/spool"
	"flashck/internal/layer"
	"flashck/internal/misread"
	"flashck/internal/nand"
	"flashck/internal/region"
)

// Read is one read of the chip. Its doubtful bytes were not read, and have no say.
type Read struct {
	name  string
	bytes region.Region
	// address is where its first byte lies on the chip, if it is a log.
	address int64
	isLog   bool
	slipped bool
}

// NewRead takes the packaging off a dump, down to the bytes that were read from the flash.
func NewRead(name string, dump *layer.Node) Read {
	r := Read{name: name, bytes: dump.Region}
	for _, w := range dump.Wrappers() {
		switch content := w.Node.Content.(type) {
		case layer.RawFlash:
			return r
		case *misread.Realigned:
			r.slipped = true
		case *hexlog.Content:
			r.address, r.isLog = content.Base, true
			if content.Page > 0 {
				r.address = content.Base / int64(content.Page) * int64(content.Page+content.Spare)
			}
		}
		r.bytes = w.Data
	}
	return r
}

// Outcome is what a merge did. Its spans are in the merged dump.
type Outcome struct {
	Reads int
	Size  int64
	// Differing is the number of bytes that two reads both have, and differ in. The next four add up to it.
	Differing, ByECC, ByChecksum, ByMajority, Undecided int64
	// Filled is the number of bytes that some read lacks, and another has.
	Filled int64
	// Doubts is the undecided bytes, but for spare bytes.
	Doubts region.Spans
	// Unread is what no read has.
	Unread region.Spans

	first   int64 // the first byte that differs
	pattern pattern
	slipped []string
}

// Merge writes the best of the reads to out. It fails if they are not of one state of one chip.
func Merge(out *spool.File, reads []Read, formats []layer.Format, options nand.Options) (*Outcome, error) {
	if len(reads) > MaxReads {
		return nil, fmt.Errorf("%d reads were given, and at most %d can be merged", len(reads), MaxReads)
	}
	m := newMerger(lineUp(reads), layer.ChecksumsOf(formats))
	for _, r := range m.reads {
		m.chips = append(m.chips, nand.Detect(r.bytes, options, nand.WitnessesOf(formats)))
		if r.slipped {
			m.slipped = append(m.slipped, r.name)
		}
	}
	m.prepare()
	if err := out.Fill(m); err != nil {
		return nil, err
	}
	if err := m.kinship.verdict(m.reads, m.chips, &m.pattern); err != nil {
		return nil, err
	}
	return &m.Outcome, nil
}

// MaxReads bounds the memory of a merge.
const MaxReads = 32

// lineUp gives the reads one start and one length.
func lineUp(reads []Read) []Read {
	reads = slices.Clone(reads)
	var total int64
	for _, r := range reads {
		total += r.bytes.Size()
	}
	// A log of a copy in memory has an address that says nothing of the chip.
	if first := firstLogAddress(reads); extent(reads).Len() > 2*total {
		for i := range reads {
			reads[i].address = max(reads[i].address-first, 0)
		}
	}
	if extent(reads).Len() > 2*total+hexlog.MaxGap {
		for i := range reads {
			reads[i].address = 0
		}
	}
	whole := extent(reads)
	for i, r := range reads {
		placed := region.NewPatchwork(r.bytes)
		placed.AppendUnknown(r.address-whole.Start, region.Erased)
		placed.Append(region.Whole(r.bytes))
		placed.AppendUnknown(whole.Len()-placed.Size(), region.Erased)
		reads[i].bytes = placed
	}
	return reads
}

func firstLogAddress(reads []Read) (first int64) {
	found := false
	for _, r := range reads {
		if r.isLog && (!found || r.address < first) {
			first, found = r.address, true
		}
	}
	return first
}

func extent(reads []Read) region.Span {
	whole := region.SpanOf(reads[0].address, 0)
	for _, r := range reads {
		whole = region.Span{Start: min(whole.Start, r.address), End: max(whole.End, r.address+r.bytes.Size())}
	}
	return whole
}

// A merger works through the reads in chunks. It holds two, so that a structure which starts in the first is whole.
type merger struct {
	Outcome
	reads     []Read
	checksums layer.Checksums
	kinship   kinship
	inContact int // the read that last had data where they differed

	chips []*nand.Chip // of each read; nil where none was detected
	pages *pages       // nil without spare bytes
	chunk int

	start int64 // of the window, in the dump
	window
	ready []byte // what is final, and not yet handed on
}

// A window is the same bytes of each read, with what is known of them so far.
type window struct {
	// versions has the bytes of each read. Where a read has none, they are those first merged.
	versions [][]byte
	merged   []byte
	// open has the bits that differ and that no ECC or checksum has settled. tied has those of them without a majority.
	open, tied []byte
}

func newWindow(reads int) window { return window{versions: make([][]byte, reads)} }

func (w *window) buffers() []*[]byte {
	all := []*[]byte{&w.merged, &w.open, &w.tied}
	for i := range w.versions {
		all = append(all, &w.versions[i])
	}
	return all
}

// resize keeps the first bytes of each buffer. Any new ones hold anything.
func (w *window) resize(length int) {
	for _, b := range w.buffers() {
		*b = slices.Grow(*b, max(length-len(*b), 0))[:length]
	}
}

func (w *window) dropFirst(length int) {
	for _, b := range w.buffers() {
		*b = (*b)[:copy(*b, (*b)[length:])]
	}
}

// part shares the window's bytes.
func (w *window) part(from, to int) window {
	p := window{merged: w.merged[from:to], open: w.open[from:to], tied: w.tied[from:to]}
	for _, v := range w.versions {
		p.versions = append(p.versions, v[from:to])
	}
	return p
}

// settle closes the bits of mask, and counts the bytes that this leaves with none open.
func (w *window) settle(mask []byte) (settled int64) {
	for i, bits := range mask {
		if w.open[i]&bits != 0 {
			w.open[i] &^= bits
			w.tied[i] &^= bits
			if w.open[i] == 0 {
				settled++
			}
		}
	}
	return settled
}

func newMerger(reads []Read, checksums layer.Checksums) *merger {
	m := &merger{reads: reads, checksums: checksums, window: newWindow(len(reads)), kinship: newKinship(len(reads))}
	m.Reads, m.Size = len(reads), reads[0].bytes.Size()
	return m
}

func (m *merger) prepare() {
	const longestStructure = 1 << 20 // the data of one eraseblock, as a rule
	m.pages, m.chunk = newPages(m.chips), longestStructure
	if m.pages != nil {
		m.chunk = (longestStructure/m.pages.size + 1) * m.pages.stride
	}
}

// Read gives the merged dump.
func (m *merger) Read(p []byte) (int, error) {
	if len(m.ready) == 0 {
		if m.start == m.Size {
			return 0, io.EOF
		}
		m.advance()
	}
	n := copy(p, m.ready)
	m.ready = m.ready[n:]
	return n, nil
}

// advance makes one chunk final.
func (m *merger) advance() {
	loaded := len(m.merged)
	m.resize(int(min(int64(2*m.chunk), m.Size-m.start)))
	fresh, at := m.part(loaded, len(m.merged)), m.start+int64(loaded)
	m.vote(fresh, at)
	m.chooseCodewords(fresh, at, heedErased)

	done := m.part(0, min(m.chunk, len(m.merged)))
	m.applyChecksums(len(done.merged))
	m.chooseCodewords(done, m.start, overruleErased)
	m.account(done)

	m.ready = slices.Clone(done.merged)
	m.start += int64(len(m.ready))
	m.dropFirst(len(m.ready))
}

// account counts what is still open, and doubts what has no majority.
func (m *merger) account(w window) {
	if region.IsZero(w.open) {
		return
	}
	for i, bits := range w.open {
		switch {
		case w.tied[i] != 0:
			m.Undecided++
		case bits != 0:
			m.ByMajority++
		}
	}
	if m.pages != nil {
		m.pages.keepData(w.tied, m.start)
	}
	// Doubts that lie close together are taken as one, to keep the list short.
	const near = 32
	for _, run := range runsOf(w.tied, near) {
		m.Doubts = m.Doubts.Add(run.Shift(m.start))
	}
}

// runsOf lists the spans of mask that have bits set, and joins those with fewer than near bytes between them.
func runsOf(mask []byte, near int64) (runs []region.Span) {
	for i, bits := range mask {
		switch last := len(runs) - 1; {
		case bits == 0:
		case last >= 0 && int64(i)-runs[last].End < near:
			runs[last].End = int64(i) + 1
		default:
			runs = append(runs, region.SpanOf(int64(i), 1))
		}
	}
	return runs
}
