package uboot

import (
	"bytes"
	"iter"
	"slices"

	"flashck/internal/container/fdt"
	"flashck/internal/container/foreign"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// place is how likely it is that something was put at an offset on purpose. The likelier, the more
// damage is believed there. A boot loader's own code has magic numbers, and variables too.
type place uint8

const (
	anywhere   place = iota
	aligned          // to a sector of NOR flash, or just behind a vendor's header
	startsPart       // aligned, and at the start of the region or after blank flash
)

const (
	diskSector  = 512
	flashSector = 4096
	norBlock    = 64 << 10

	longestVendorHeader = 1024

	// Of a long run of unknown data, the ends are searched, and between them the start of each eraseblock.
	searchedHead, searchedTail = 4 << 20, 1 << 20

	mostTries   = 1024
	mostImages  = 256
	mostNesting = 3
)

// finder bounds the work that one region can cause.
type finder struct {
	layer.Scanner
	tries, images, depth int
	entered              bool
}

func newFinder(s layer.Scanner) *finder { return &finder{Scanner: s} }

// claim adds what lies between the nodes found. Those that lie inside an image become its children.
func (f *finder) claim(r region.Region, found []layer.Placed) []layer.Placed {
	end := int64(0)
	for _, gap := range layer.GapsBetween(found, region.Whole(r)) {
		_, isForeign := foreign.Label(region.Part(r, gap))
		isForeign = isForeign && !region.HasAt(r, gap.Start, []byte(uImageMagic)) && !region.HasAt(r, gap.Start, []byte(fdt.Magic))
		for at := range candidates(r, gap) {
			if at < end {
				continue
			}
			if f.tries++; f.tries > mostTries || f.images >= mostImages {
				return found
			}
			var n *layer.Node
			where := placeOf(r, at, max(gap.Start, end))
			if isForeign && where == aligned { // it may be a file of that format, in pieces
				where = anywhere
			}
			if im := readImage(region.From(r, at), where); im != nil {
				f.images++
				n, found = f.adopt(im, at, found)
			} else if n = readDeviceTree(region.Part(r, region.Span{Start: at, End: gap.End})); n == nil && at%diskSector == 0 {
				n = readEnvironment(region.Part(r, region.Span{Start: at, End: gap.End}), where)
			}
			if n != nil {
				found, end = append(found, layer.PlaceAt(n, at)), at+n.Region.Size()
			}
		}
	}
	layer.Sort(found)
	return found
}

// adopt makes the node of an image at offset at, and takes out of found what lies inside it. The node
// ends early at a filesystem that goes on past the image, as that one is no part of it.
func (f *finder) adopt(im *image, at int64, found []layer.Placed) (n *layer.Node, rest []layer.Placed) {
	whole := region.SpanOf(at, im.extent())
	end := whole.End
	var inside []layer.Placed
	for _, p := range found {
		starts := p.Span.Start > at && p.Span.Start < whole.End
		if starts {
			im.noteFilesystem(p.Node, p.Span.Shift(-at))
		}
		if starts && p.Span.End <= whole.End {
			inside = append(inside, layer.Placed{Node: p.Node, Span: p.Span.Shift(-at)})
			continue
		}
		if starts {
			end = min(end, p.Span.Start)
		}
		rest = append(rest, p)
	}
	n = im.node(end - at)
	if im.differsFromFlash() && end == whole.End && f.enterOnce() {
		return n.Add(im.search(f)...), rest
	}
	return n.Add(f.nested(im, n.Region, inside)...), rest
}

// enterOnce counts images that lie side by side as one level.
func (f *finder) enterOnce() bool {
	f.entered = f.entered || f.Enter()
	return f.entered
}

// nested adds the images and device trees that lie in an image.
func (f *finder) nested(im *image, r region.Region, inside []layer.Placed) []*layer.Node {
	if f.depth == mostNesting {
		return layer.InOrder(inside)
	}
	f.depth++
	defer func() { f.depth-- }()
	header := layer.Placed{Span: region.Span{End: 1}}
	all := f.claim(r, append(inside, header))
	return layer.InOrder(slices.DeleteFunc(all, func(p layer.Placed) bool { return p.Node == nil || im.disowns(p) }))
}

func placeOf(r region.Region, at, gapStart int64) place {
	if at%flashSector != 0 {
		if at%norBlock <= longestVendorHeader {
			return aligned
		}
		return anywhere
	}
	before := make([]byte, 64)
	region.Read(r, before, at-int64(len(before)))
	if at == gapStart || isBlank(before) {
		return startsPart
	}
	return aligned
}

func isBlank(b []byte) bool { return region.IsErased(b) || region.IsZero(b) }

// candidates yields, in order, the offsets in a gap that are worth a closer look.
func candidates(r region.Region, gap region.Span) iter.Seq[int64] {
	const chunk = 256 << 10
	return func(yield func(int64) bool) {
		buffer := make([]byte, min(chunk, gap.Len())+flashSector)
		for base := gap.Start; base < gap.End; {
			length, lookahead := min(chunk, gap.End-base), int64(flashSector)
			next := base + length
			if isMiddle := base >= gap.Start+searchedHead && base < gap.End-searchedTail; isMiddle {
				length, lookahead, next = longestVendorHeader, diskSector, base&^(norBlock-1)+norBlock
			}
			b := buffer[:region.Read(r, buffer[:length+lookahead], base)]
			for _, i := range candidatesIn(b, base) {
				if int64(i) < length && !yield(base+int64(i)) {
					return
				}
			}
			base = next
		}
	}
}

func candidatesIn(b []byte, base int64) (hits []int) {
	if isBlank(b) {
		return nil
	}
	for _, magic := range []string{uImageMagic, fdt.Magic} {
		for from := 0; ; {
			i := bytes.Index(b[from:], []byte(magic))
			if i < 0 {
				break
			}
			hits, from = append(hits, from+i), from+i+1
		}
	}
	for i := int(-base & (diskSector - 1)); i+uImageHeaderSize <= len(b); i += diskSector {
		sector := b[i:min(i+flashSector, len(b))]
		mayBeDamaged := (base+int64(i))%flashSector == 0 && (namesBootVariable(sector) || listsImages(sector))
		if mayBeDamaged || resemblesUImage(sector) || bitsApart(sector[:4], []byte(fdt.Magic)) == 1 || startsVariables(sector) {
			hits = append(hits, i)
		}
	}
	slices.Sort(hits)
	return slices.Compact(hits)
}
