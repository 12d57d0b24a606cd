package misread

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"sync"

	"flashck/formats/erofs"
	"flashck/formats/qnx6"
	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/nand"
	"flashck/internal/region"
)

// maxShifts is the most slips that are undone. A dump with more was not just read poorly.
const maxShifts = 256

// shifts lists the slips that the dump shows, in order. It reads nothing unless the scan has seen something odd.
func (g *reading) shifts(checksums layer.Checksums) []*shift {
	var shifts []*shift
	if g.mayBeOffGrid() {
		shifts = g.gridShifts(checksums)
	}
	mayHoldFilesystem := len(g.outermost()) > 0 || glimpses(g.raw, qnx6.MagicLittleEndian, qnx6.MagicBigEndian)
	if len(shifts) == 0 && g.chip == nil && mayHoldFilesystem {
		shifts = slices.Concat(g.qnx6Shifts(), g.erofsShifts(), g.lebShifts(checksums))
	}
	slices.SortFunc(shifts, func(a, b *shift) int { return cmp.Compare(a.within.Start, b.within.Start) })
	var apart []*shift
	for _, s := range shifts {
		if len(apart) == 0 || apart[len(apart)-1].within.End <= s.within.Start {
			apart = append(apart, s)
		}
	}
	return apart
}

// mayBeOffGrid reports whether the scan found what it does if UBI's headers or raw pages move.
func (g *reading) mayBeOffGrid() bool {
	if g.chip != nil && g.chip.Leftover() != 0 {
		return true
	}
	if len(g.outermost()) == 0 {
		return glimpses(g.raw, ubi.ECMagic) || g.layoutAtStart() != nil
	}
	devices := layer.AllDecoded[*ubi.Device](g.Node)
	return slices.ContainsFunc(devices, func(u *ubi.Device) bool {
		isSameImage := func(other *ubi.Device) bool { return other != u && other.ImageSeq == u.ImageSeq }
		return slices.ContainsFunc(devices, isSameImage) || g.data.Size()%int64(u.PEBSize) != 0 || len(u.In(ubi.Unreadable)) > 0
	})
}

// glimpses looks for a magic number in a few windows, from the start of r to its end. A dump in which
// nothing was found may be large, and is most likely just something else.
func glimpses(r region.Region, magics ...string) bool {
	const windows, window = 4, 300 << 10
	b := make([]byte, min(window, r.Size()))
	for at := int64(0); at < r.Size(); at += max(r.Size()/windows, window) {
		seen := b[:region.Read(r, b, at)]
		if slices.ContainsFunc(magics, func(magic string) bool { return bytes.Contains(seen, []byte(magic)) }) {
			return true
		}
	}
	return false
}

// gridShifts goes by UBI's headers, which tell a slip of any size below half an eraseblock, and by the ECC where there are none.
func (g *reading) gridShifts(checksums layer.Checksums) (shifts []*shift) {
	if g.holdsOtherChip() {
		return nil
	}
	grids := slices.DeleteFunc(g.surveyHeaders(), func(d grid) bool { return d.stride == 0 || d.stride > 2*ubi.MaxPEBSize })
	var ruled *ruler
	from := int64(0) // a place on the grid, up to which all is accounted for
	for _, d := range grids {
		anchors := g.anchors(d)
		if len(anchors) == 0 || anchors[0] < from {
			continue
		}
		ruled = newRuler(checksums, g.layoutAt(d, anchors))
		shifts = append(shifts, g.pageShifts(ruled, region.Span{Start: from, End: anchors[0]})...)
		shifts = append(shifts, g.headerShifts(ruled, d, anchors)...)
		from = anchors[len(anchors)-1]
		if last := g.lastBlockShift(ruled, d, from); last != nil {
			return append(shifts, last)
		}
	}
	if ruled == nil {
		ruled = newRuler(checksums, g.layoutAtStart())
	}
	return append(shifts, g.pageShifts(ruled, region.Span{Start: from, End: g.raw.Size()})...)
}

// anchors is the steady headers, and each lone one that lies between two slips.
func (g *reading) anchors(d grid) (anchors []int64) {
	steady := g.steadyPlaces(d)
	for _, at := range d.places {
		next, isSteady := slices.BinarySearch(steady, at)
		if !isSteady {
			if next == 0 || next == len(steady) {
				continue
			}
			before := anchors[len(anchors)-1]
			off := layer.Slip(d.offBy(before, at)).Distance()
			if d.offBy(before, steady[next]) == 0 || off > d.stride/8 || 2*min(at-before, steady[next]-at) < d.stride {
				continue
			}
		}
		anchors = append(anchors, at)
	}
	return anchors
}

// layoutAt detects the page layout in the longest stretch that keeps to one grid.
func (g *reading) layoutAt(d grid, anchors []int64) *nand.Layout {
	keepsToGrid := gapsOff(anchors, d.stride) == 0
	if g.chip != nil && (g.chip.Known() || keepsToGrid && g.chip.Leftover() == 0) {
		return g.chip.Layout
	}
	if isBlockSize(d.stride) {
		return nil
	}
	var longest, run region.Span
	for i, at := range anchors {
		if i == 0 || d.offBy(anchors[i-1], at) != 0 {
			run.Start = at
		}
		run.End = at
		if run.Len() > longest.Len() {
			longest = run
		}
	}
	chip := nand.Detect(region.Part(g.raw, longest), g.NAND, g.Witnesses)
	if chip == nil || d.stride%int64(chip.Stride()) != 0 {
		return nil
	}
	return chip.Layout
}

// layoutAtStart finds an ECC that only the part before an early slip shows.
func (g *reading) layoutAtStart() *nand.Layout {
	const smallPages, share = 256, 8 // any 16 raw pages have a multiple of the first
	chip := g.chip
	if (chip == nil || !chip.Known()) && g.raw.Size()%smallPages != 0 {
		chip = nand.Detect(region.Slice(g.raw, 0, g.raw.Size()/share), g.NAND, g.Witnesses)
	}
	if chip == nil {
		return nil
	}
	return chip.Layout
}

func (g *reading) headerShifts(r *ruler, d grid, anchors []int64) (shifts []*shift) {
	index := sync.OnceValue(func() map[address]bool { return indexed(g.data) })
	for i := 1; i < len(anchors) && len(shifts) <= maxShifts; i++ {
		by := d.offBy(anchors[i-1], anchors[i])
		if by != 0 && !g.areTwoDevices(d, anchors[:i], anchors[i:]) {
			shifts = append(shifts, d.shift(r, region.Span{Start: anchors[i-1], End: anchors[i]}, by, index))
		}
	}
	return shifts
}

func (d grid) shift(r *ruler, within region.Span, by int64, index func() map[address]bool) *shift {
	leb := lebMarker{page: max(ubi.Geometry{VIDOffset: int(d.vidOffset), DataOffset: int(d.dataOffset)}.MinIO(), 1)}
	if by%nodeAlignment == 0 {
		leb.index = index
	}
	return &shift{
		within: within, by: by, ruler: r, unit: d.stride, marker: blockMarker(d.imageID, r.checksums, leb),
		evidence: fmt.Sprintf("UBI's headers should be %s apart, but from there on they lie %s", display.Count(d.stride, "byte"), thatMuch(by)),
	}
}

func thatMuch(by int64) string { return "that much " + layer.Slip(by).Direction() }

// lastBlockShift takes the end of the dump for the next header. A dump may also be trimmed or have
// a trailer, so several marks must agree.
func (g *reading) lastBlockShift(r *ruler, d grid, last int64) *shift {
	within := region.Span{Start: last, End: g.raw.Size()}
	by := d.offBy(within.Start, within.End)
	if by == 0 || within.Len()-by != d.stride {
		return nil
	}
	s := d.shift(r, within, by, func() map[address]bool { return nil })
	s.evidence = "what follows in the last eraseblock lies " + thatMuch(by)
	if !s.isShown(g.raw) {
		return nil
	}
	return s
}

// isShown reports whether the marks that follow the slip fit the new grid clearly better than the old.
func (s *shift) isShown(raw region.Region) bool {
	const clearly = 3
	best, _ := s.windows(raw)
	weightAfter := func(origin int64) (sum int) {
		for _, m := range s.marksOn(raw, origin) {
			if m.Start >= hull(best).End-1 && m.End <= s.within.End {
				sum += m.weight
			}
		}
		return sum
	}
	rival := weightAfter(s.within.Start)
	if s.chance > 0 {
		// A file that is padded to smaller units has marks on every grid that keeps to those.
		step := min(s.by&-s.by, s.blockSize/4)
		rival = max(rival, weightAfter(s.within.Start+s.by-step), weightAfter(s.within.Start+s.by+step))
	}
	return weightAfter(s.within.Start+s.by) >= 2*rival+clearly
}

// pageShifts follows the raw pages through a span that starts with one. It knows a slip only to within whole pages.
func (g *reading) pageShifts(r *ruler, span region.Span) (shifts []*shift) {
	const mostInVain = 32
	if r.layout == nil || !r.layout.Known() || span.Len()%r.stride() == 0 {
		return nil
	}
	stride := r.stride()
	page, lastValid, inVain := make([]byte, stride), span.Start, 0
	for at, next := span.Start, span.Start; at+stride <= span.End && inVain < mostInVain && len(shifts) <= maxShifts; at += stride {
		region.Read(g.raw, page, at)
		valid, failed := r.judge.Tally(page)
		if failed == 0 && valid > 0 {
			lastValid, next = at, at
		}
		if failed == 0 || at < next {
			continue
		}
		found, ok := g.nextPages(r, region.Span{Start: at, End: span.End})
		if !ok {
			inVain++
			next = at + stride<<min(inVain, 10) // a bad block, or an area with another ECC
			continue
		}
		found += stride // a weak code may pass the very page that holds the slip
		by := grid{stride: stride}.offBy(at, found)
		shifts = append(shifts, &shift{
			within: region.Span{Start: lastValid, End: found}, by: by, ruler: r, unit: stride,
			evidence: "the later pages pass their ECC only where they lie " + thatMuch(by) + ", or that and whole pages",
		})
		at, lastValid = found, found
	}
	return shifts
}

// nextPages looks just after a failed page for several valid ones on another grid.
func (g *reading) nextPages(r *ruler, span region.Span) (at int64, found bool) {
	const searched, read, enough = 3, 16, 3 // pages
	stride := r.stride()
	b := make([]byte, min(read*stride, span.Len()))
	region.Read(g.raw, b, span.Start)
	for i := int64(1); i < searched*stride && i+stride <= int64(len(b)); i++ {
		if !r.judge.HasExactCodeword(b[i:i+stride]) || !r.isValidPage(b[i:i+stride]) {
			continue
		}
		if moved := len(r.pageMarks(b[i:])); i%stride != 0 && moved >= enough && moved > 2*len(r.pageMarks(b[stride:])) {
			return span.Start + i, true
		}
	}
	return 0, false
}

// edgeShift is a slip in a filesystem without checksums. It is nil if that leaves the blocks aligned, as nothing then shows its place.
func edgeShift(within region.Span, by, blockSize int64, evidence string) *shift {
	const unit = 1 << 20
	if by%blockSize == 0 || within.Len() < by {
		return nil
	}
	return &shift{within: within, by: by, evidence: evidence + thatMuch(by), ruler: &ruler{}, unit: max(unit, blockSize), marker: edgeMarker(blockSize), chance: 1, blockSize: blockSize}
}

func (g *reading) qnx6Shifts() []*shift {
	slip := g.qnx6Slip()
	if slip.By == 0 {
		return nil
	}
	s := edgeShift(region.Span{Start: slip.Data, End: slip.At}, int64(slip.By), slip.BlockSize, "the second superblock of the QNX6 volume is valid, but lies ")
	if s == nil {
		return nil
	}
	return []*shift{s}
}

// erofsShifts takes a slip from the odd length of a dump that ends with an image. The image may
// just as well have a trailer, so its last blocks must show the slip.
func (g *reading) erofsShifts() (shifts []*shift) {
	const longest, tail, evidence = 64 << 10, 8 << 20, "the later blocks of the EROFS image lie "
	for _, n := range g.outermost() {
		v, isEROFS := layer.Decoded[*erofs.Volume](n)
		if !isEROFS {
			continue
		}
		start, isPlain := g.offsetOf(n)
		by, within := g.raw.Size()-start-v.Size(), region.Span{Start: start, End: g.raw.Size()}
		if !isPlain || layer.Slip(by).Distance() > min(longest, v.Size()/4) {
			continue
		}
		end := edgeShift(region.Span{Start: start + max(v.Size()-tail, 0), End: within.End}, by, v.BlockSize(), evidence)
		if end != nil && end.isShown(g.raw) {
			shifts = append(shifts, edgeShift(within, by, v.BlockSize(), evidence))
		}
	}
	return shifts
}

// offsetOf is where a node starts, if it lies in the raw bytes as it is.
func (g *reading) offsetOf(n *layer.Node) (int64, bool) {
	held := region.Footprint(n.Region, region.Spans{region.Whole(n.Region)}, g.raw)
	if len(held) != 1 {
		return 0, false
	}
	return held[0].Start, true
}

// lebShifts is for a UBIFS with no UBI around it. It looks only at one of an odd length.
func (g *reading) lebShifts(checksums layer.Checksums) (shifts []*shift) {
	for _, n := range g.outermost() {
		v, isUBIFS := layer.Decoded[*ubifs.Volume](n)
		start, isPlain := g.offsetOf(n)
		if !isUBIFS || !isPlain || v.LEBSize <= 0 || (g.raw.Size()-start)%int64(v.LEBSize) == 0 {
			continue
		}
		size, image := int64(v.LEBSize), region.From(g.raw, start)
		moved, found := movedLEBs(image, size)
		if !found { // too few LEBs follow, so the length of the image must tell
			moved = shift{within: region.Whole(image), by: image.Size() - int64(v.LEBs)*size}
		}
		leb := lebMarker{page: max(v.MinIO, 1), index: sync.OnceValue(func() map[address]bool { return indexed(image) })}
		s := &shift{
			within: moved.within.Shift(start), by: moved.by, ruler: newRuler(checksums, nil), unit: size, firstUnit: moved.within.Start / size,
			marker: leb.marks, evidence: "the later nodes of the UBIFS image lie " + thatMuch(moved.by),
		}
		if found || 2*layer.Slip(s.by).Distance() < size && s.isShown(g.raw) {
			shifts = append(shifts, s)
		}
	}
	return shifts
}

// qnx6Slip searches the whole dump, as a slip may keep a volume from being found at all.
func (g *reading) qnx6Slip() qnx6.Slip {
	const most = 64
	if len(g.outermost()) > 0 && !slices.ContainsFunc(layer.AllDecoded[*qnx6.Volume](g.Node), lacksSuperblock) {
		return qnx6.Slip{}
	}
	var places []int64
	for _, magic := range []string{qnx6.MagicLittleEndian, qnx6.MagicBigEndian} {
		for at := range Occurrences(g.data, magic, 0) {
			places = append(places, at)
			if len(places) >= most {
				break
			}
		}
	}
	return qnx6.FindSlip(g.data, places)
}
