package misread

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"
	"sync/atomic"

	"flashck/formats/qnx6"
	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/nand"
	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/round"
)

// reading is the bytes that were read from the flash, once any packaging is taken off.
type reading struct {
	Given
	// Node is the innermost packaging, or the dump. All that the flash holds lies below it.
	Node *layer.Node

	raw  region.Region
	chip *nand.Chip    // nil without spare bytes
	data region.Region // chip, or else raw
}

func (given Given) readingOf(root *layer.Node) *reading {
	g := &reading{Given: given, Node: root, raw: root.Region, data: root.Region}
	for _, w := range root.Wrappers() {
		if flash, isRaw := w.Node.Content.(*nand.Content); isRaw {
			g.chip, g.raw = flash.Chip, w.Node.Region
		} else {
			g.Node, g.raw = w.Node, w.Data
		}
		g.data = w.Data
	}
	return g
}

// Origin gives the offset in the dump of the place of a sign.
func (g *reading) Origin(sign *Sign) (int64, bool) {
	if sign.At < 0 {
		return 0, false
	}
	return g.raw.Origin(sign.At)
}

// isOdd reports whether the reading is worth examining even if nothing in it is damaged. It reads nothing.
func (g *reading) isOdd() bool {
	devices := layer.AllDecoded[*ubi.Device](g.Node)
	for _, u := range devices {
		isTailOf := func(other *ubi.Device) bool { return other != u && other.ImageSeq == u.ImageSeq }
		if len(u.Volumes) == 0 && slices.ContainsFunc(devices, isTailOf) {
			return true
		}
		if g.chip != nil && g.NAND.PagesPerBlock != 0 && g.chip.BlockSize() != int64(u.PEBSize) {
			return true
		}
	}
	return slices.ContainsFunc(layer.AllDecoded[*qnx6.Volume](g.Node), lacksSuperblock)
}

// holdsOtherChip reports whether a partition or a volume holds raw pages, whose headers have a spacing of their own.
func (g *reading) holdsOtherChip() bool {
	for _, flash := range layer.Each[*nand.Content](g.Node) {
		if flash.Chip != g.chip {
			return true
		}
	}
	return false
}

// examine looks for a sign that the dump does not show what the flash holds, and returns nil if it
// finds none. It reads the dump several times. damage gives the offsets in the dump at which a check
// found errors.
func (g *reading) examine(damage []int64) *Sign {
	if sign := g.wrongFlag(); sign != nil {
		return sign
	}
	census := TakeCensus(g.raw)
	if sign := census.Conversion(); sign != nil {
		return sign
	}
	var headers []grid
	if !g.holdsOtherChip() {
		headers = g.surveyHeaders()
	}
	// The more exact a test, the earlier: each fault also sets off some of the later tests.
	for _, test := range []func() *Sign{
		g.miswired,
		func() *Sign { return g.repetition(headers) },
		func() *Sign { return g.stuckLine(damage) },
		func() *Sign { return g.slippedHeaders(headers, census) },
		func() *Sign { return g.strangeStride(headers) },
		g.slippedPages,
		g.spareAsData,
		g.slippedFilesystem,
		g.failurePattern,
		g.lostInPages,
		g.unplaced,
		g.running,
	} {
		if sign := test(); sign != nil {
			return sign
		}
	}
	return nil
}

// misreadingOf examines a dump in which nothing was recognised. Without any UBI header to go by,
// it looks only at the start: such a dump may be large, and is most likely just something else.
func (given Given) misreadingOf(root *layer.Node) *Sign {
	const examined = 4 << 20
	g := given.readingOf(root)
	if len(g.surveyHeaders()) > 0 {
		return g.examine(nil)
	}
	if sign := g.wrongFlag(); sign != nil {
		return sign
	}
	start := region.Slice(g.raw, 0, examined)
	if len(container.ForeignNames(root)) > 0 {
		return TakeCensus(start).Conversion()
	}
	return cmp.Or((&reading{Given: Given{Witnesses: g.Witnesses}, Node: g.Node, raw: start, data: start}).examine(nil), g.spareAsData())
}

// repetition lets the halves of a partitioned dump be equal, as its slots may have been flashed from one image.
func (g *reading) repetition(grids []grid) *Sign {
	sign := Repetition(g.raw, g.strides(grids)...)
	if sign != nil && 2*sign.At == g.raw.Size() && layer.Holds[*container.Partition](g.Node) {
		return nil
	}
	return sign
}

// strides are the sizes of raw page or block that the reader may have counted its addresses in.
func (g *reading) strides(grids []grid) []int64 {
	var strides []int64
	if g.chip != nil {
		strides = append(strides, int64(g.chip.Stride()))
	}
	for _, d := range grids {
		strides = append(strides, d.stride>>bits.TrailingZeros64(uint64(d.stride)))
	}
	return strides
}

// translated gives each byte of a region another value.
type translated struct {
	region.Region
	change func(byte) byte
}

func (t translated) ReadAt(p []byte, off int64) (int, error) {
	n, err := t.Region.ReadAt(p, off)
	for i, c := range p[:n] {
		p[i] = t.change(c)
	}
	return n, err
}

// vouched is the number of bytes that checksums vouch for, in windows from all over r.
func (g *reading) vouched(r region.Region) int64 {
	const windows, window = 32, 256 << 10
	step := max(r.Size()/windows/window, 1) * window
	var sum atomic.Int64
	parallel.Each(int(round.Units(r.Size(), step)), func(i int) {
		sum.Add(g.Witnesses.Evidence(r, region.SpanOf(int64(i)*step, window)))
	})
	return sum.Load()
}

// miswired finds a dump whose checksums hold only once the bits of each byte are changed back.
func (g *reading) miswired() *Sign {
	asRead := g.vouched(g.raw)
	switch {
	case g.vouched(translated{g.raw, func(c byte) byte { return ^c }}) > asRead:
		return NewSign(Layout, Nowhere, "Every bit of the dump is inverted: its headers are valid only with ones and zeros swapped.")
	case g.vouched(translated{g.raw, bits.Reverse8}) > asRead:
		return NewSign(Layout, Nowhere, "The bits of every byte are in reverse order: the dump's headers are valid only the other way round.")
	}
	return nil
}

func (g *reading) stuckLine(damage []int64) *Sign {
	var damaged region.Spans
	known := false
	return Stuck(g.raw, Witnesses{Spoiled: spoiledBy, Damaged: func(s region.Span) bool {
		if !known {
			damaged, known = g.damagedBytes(damage), true
		}
		inDump, ok := originOf(g.raw, s)
		return ok && damaged.Overlaps(inDump)
	}})
}

// originOf gives the bytes of the dump from the first byte of s to its last.
func originOf(r region.Region, s region.Span) (region.Span, bool) {
	first, hasFirst := r.Origin(s.Start)
	last, hasLast := r.Origin(min(s.End, r.Size()) - 1)
	return region.Span{Start: first, End: last + 1}, hasFirst && hasLast && first <= last
}

// damagedBytes is the given offsets, the cells of the block maps that hold them, and those that are damaged.
func (g *reading) damagedBytes(offsets []int64) region.Spans {
	var spans []region.Span
	for _, at := range offsets {
		spans = append(spans, region.SpanOf(at, 1))
	}
	reported := region.Merge(slices.Clone(spans))
	for n := range g.Node.All() {
		mapped, ok := n.Content.(layer.Mapped)
		if !ok {
			continue
		}
		m := mapped.BlockMap()
		for i, cell := range m.Cells {
			// A cell that a volume scatters over the chip has no one place.
			s, ok := originOf(n.Region, region.SpanOf(int64(i)*m.CellSize, m.CellSize))
			if ok && s.Len() < 2*m.CellSize && (cell.State == layer.CellDamaged || reported.Overlaps(s)) {
				spans = append(spans, s)
			}
		}
	}
	return region.Merge(spans)
}

// spoiledBy reports whether b has several headers whose magic the line has changed, or several
// UBIFS nodes of which none is sound.
func spoiledBy(b []byte, line Line) bool {
	changed := 0
	for _, magic := range []string{ubi.ECMagic + "\x01\x00\x00\x00", ubi.VIDMagic + "\x01", ubifs.Magic} {
		read := []byte(magic)
		for i, c := range read {
			read[i] = line.Pass(c)
		}
		if string(read) != magic {
			changed += bytes.Count(b, read) * (len(magic) / 4) // a long one is as good as two
		}
	}
	const enoughChanged, enoughFailed = 2, 3
	if changed >= enoughChanged {
		return true
	}
	if bytes.Count(b, []byte(ubifs.Magic)) < enoughFailed {
		return false
	}
	trials := nodeTrials(region.Bytes(b))
	return len(trials) >= enoughFailed && !slices.ContainsFunc(trials, func(t Trial) bool { return t.Passed })
}

// nodeTrials tries the checksum of all that looks like a UBIFS node in r, at any alignment.
func nodeTrials(r region.Region) []Trial {
	const lengthField, shortest, longest, most = 16, 24, 4096 + 160, 1 << 20
	var trials []Trial
	for at, b := range Occurrences(r, ubifs.Magic, longest) {
		if len(b) < shortest {
			continue
		}
		if length := int64(binary.LittleEndian.Uint32(b[lengthField:])); length >= shortest && length <= int64(len(b)) {
			trials = append(trials, Trial{Span: region.SpanOf(at, length), Passed: ubifs.Checksummed(b) > 0})
		}
		if len(trials) == most {
			break
		}
	}
	return trials
}

// outermost lists the filesystems and UBI devices that lie in no other.
func (g *reading) outermost() []*layer.Node {
	var nodes []*layer.Node
	for n := range g.Node.All() {
		_, isFilesystem := n.Content.(layer.Filesystem)
		_, isUBI := layer.Decoded[*ubi.Device](n)
		if (isFilesystem || isUBI) && (len(nodes) == 0 || !n.Within(nodes[len(nodes)-1])) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// failurePattern looks only at what was read as UBI or UBIFS: other filesystems may hold an image
// of either as a file, in scattered blocks.
func (g *reading) failurePattern() *Sign {
	nodes := g.outermost()
	if len(nodes) == 0 {
		return FailurePattern(nodeTrials(g.data))
	}
	for _, n := range nodes {
		switch n.Content.(type) {
		case layer.Decoder[*ubi.Device], layer.Decoder[*ubifs.Volume]:
			if sign := FailurePattern(nodeTrials(n.Region)); sign != nil {
				return sign
			}
		}
	}
	return nil
}

// lostInPages finds a page layout that spoils most of what is sound in the raw bytes, as one does
// that takes data for bad-block markers.
func (g *reading) lostInPages() *Sign {
	const least = 32
	if g.chip == nil {
		return nil
	}
	inRaw, inData := soundNodes(g.raw), soundNodes(g.data)
	if inRaw < max(least, 2*inData) {
		return nil
	}
	return NewSign(Layout, Nowhere, "No known page layout fits. The nearest, %s pages, makes %s of %s seem bad, "+
		"and leaves %s of the %s that the raw bytes hold.",
		g.chip.Geometry, display.Number(len(g.chip.Bad())), display.Count(g.chip.Blocks(), "eraseblock"), display.Number(inData), display.Count(inRaw, "valid UBIFS node"))
}

func soundNodes(r region.Region) int {
	return len(slices.DeleteFunc(nodeTrials(r), func(t Trial) bool { return !t.Passed }))
}

func (g *reading) spareAsData() *Sign {
	if g.chip != nil {
		return nil
	}
	return SpareBytes(g.raw)
}
