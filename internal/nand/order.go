package nand

import (
	"fmt"
	"io"
	"math/bits"
	"slices"
	"strings"

	"flashck/internal/container"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Order is how a reader or a driver has changed all the bytes of a dump, spare bytes included.
type Order struct {
	wiring
	pairs
}

// wiring changes each word by itself.
type wiring struct {
	swap               region.Swap
	inverted, reversed bool
}

// pairs says how the pages of each two eraseblocks belong together. Its zero value leaves them alone.
type pairs struct {
	// mixed pairs alternate in the dump, and belong one block after the other. Split pairs are the other way round.
	mixed       bool
	page, pages int64 // the bytes of a page in the dump, and the pages in one of the blocks
}

var swapNames = []string{region.SwapBytes16: "swap16", region.SwapHalves: "swap-halves", region.SwapBytes32: "swap32"}

const (
	invertedWord, reversedWord = "inverted", "bits-reversed"
	splitWord, mixedWord       = "split-pairs", "mixed-pairs"
)

func parseOrder(text string) (o Order, err error) {
	if text == "" || text == None {
		return o, nil
	}
	for word := range strings.SplitSeq(text, ",") {
		kind, size, _ := strings.Cut(word, "=")
		switch swap := slices.Index(swapNames, word); {
		case swap > 0 && o.swap == 0:
			o.swap = region.Swap(swap)
		case word == invertedWord:
			o.inverted = true
		case word == reversedWord:
			o.reversed = true
		case (kind == splitWord || kind == mixedWord) && o.pages == 0:
			o.mixed = kind == mixedWord
			_, _ = fmt.Sscanf(size, "%dx%d", &o.page, &o.pages) // what it could not read fails below
			validPage, validPages := o.page >= smallPage && o.page <= 2*maxPage, o.pages >= 2 && o.pages <= maxPagesPerBlock
			if !validPage || !validPages || word != o.String() {
				return Order{}, fmt.Errorf("%q needs the bytes of a page, spare bytes included, and the pages of a block, as %s=2112x64", word, kind)
			}
		default:
			return Order{}, fmt.Errorf("%q does not fit in a NAND order, which may have one of %s; %s; %s; and one of %s=, %s=",
				word, strings.Join(swapNames[1:], ", "), invertedWord, reversedWord, splitWord, mixedWord)
		}
	}
	return o, nil
}

func (p pairs) String() string {
	kind := splitWord
	if p.mixed {
		kind = mixedWord
	}
	return fmt.Sprintf("%s=%dx%d", kind, p.page, p.pages)
}

// words gives each change in the syntax of the flag, and as a phrase.
func (o Order) words() (flags, phrases []string) {
	add := func(applies bool, flag, phrase string) {
		if applies {
			flags, phrases = append(flags, flag), append(phrases, phrase)
		}
	}
	add(o.swap != 0, swapNames[o.swap], (&container.Swapped{Swap: o.swap}).Describe().Summary)
	add(o.inverted, invertedWord, "bits inverted")
	add(o.reversed, reversedWord, "bits reversed in each byte")
	add(o.pages > 0 && o.mixed, o.String(), "pages of two eraseblocks in turn")
	add(o.pages > 0 && !o.mixed, o.String(), "pages split over two eraseblocks")
	return flags, phrases
}

// undo gives the bytes as they belong, for reads and for writes.
func (o Order) undo(r region.Region) region.Region { return o.pairs.undo(o.wiring.undo(r)) }

func (w wiring) undo(r region.Region) region.Region {
	if w.swap != 0 {
		r = region.Swapped(r, w.swap)
	}
	if w.inverted || w.reversed {
		r = recoded{r, w}
	}
	return r
}

func (p pairs) undo(r region.Region) region.Region {
	if p.pages == 0 {
		return r
	}
	return paired{r, p}
}

// recode changes the bits of each byte. Doing so twice changes nothing.
func (w wiring) recode(p []byte) {
	for part := range slices.Chunk(p, len(erasedBytes)) {
		if w.inverted {
			invert(part)
		}
		for i := 0; w.reversed && i < len(part); i++ {
			part[i] = bits.Reverse8(part[i])
		}
	}
}

func (o Order) content() layer.Content {
	if o == (Order{wiring: wiring{swap: o.swap}}) {
		return &container.Swapped{Swap: o.swap}
	}
	return &Reordered{order: o}
}

// Reordered is a dump with an Order. Its children lie in the bytes as they belong.
type Reordered struct {
	layer.Packaging
	order Order
}

// Format is "reordered".
func (*Reordered) Format() layer.Name { return "reordered" }

// Describe names the changes.
func (n *Reordered) Describe() layer.Description {
	flags, phrases := n.order.words()
	order := strings.Join(flags, ",")
	return layer.Description{
		Summary: strings.Join(phrases, ", "), Facts: []layer.Fact{layer.FactOf("order", layer.Text(order))}, Flags: []string{"--nand-order=" + order},
	}
}

// Unwrap gives the bytes as they belong.
func (n *Reordered) Unwrap(node *layer.Node) (region.Region, string) {
	return n.order.undo(node.Region), ""
}

// recoded is a region with the bits of each byte changed.
type recoded struct {
	region.Region
	wiring wiring
}

func (r recoded) ReadAt(p []byte, off int64) (int, error) {
	n, err := r.Region.ReadAt(p, off)
	r.wiring.recode(p[:n])
	return n, err
}

func (r recoded) WriteAt(p []byte, off int64) (int, error) {
	p = slices.Clone(p)
	r.wiring.recode(p)
	return r.Region.WriteAt(p, off)
}

func (r recoded) Beneath(s region.Span) (region.Region, region.Spans) {
	return r.Region, region.Spans{s}
}
func (r recoded) BadBlocks(s region.Span) region.Spans { return region.Bad(r.Region, s) }

// paired is a region with its pages in another order. It ends with the last whole pair of blocks,
// as the pages of a part of one have no place.
type paired struct {
	parent region.Region
	pairs  pairs
}

func (r paired) Size() int64 { return r.parent.Size() - r.parent.Size()%(2*r.pairs.pages*r.pairs.page) }

// place gives the offset in the parent.
func (r paired) place(off int64) int64 {
	size, pages := r.pairs.page, r.pairs.pages
	n := off / size % (2 * pages)
	stored := n%2*pages + n/2
	if r.pairs.mixed {
		stored = n%pages*2 + n/pages
	}
	return off + (stored-n)*size
}

// pieces cuts a span at the ends of pages, and gives each piece with how far on it lies in the parent.
func (r paired) pieces(s region.Span) func(func(region.Span, int64) bool) {
	s = s.Intersect(region.Whole(r))
	return func(yield func(region.Span, int64) bool) {
		for at := s.Start; at < s.End; {
			piece := region.Span{Start: at, End: min(s.End, at-at%r.pairs.page+r.pairs.page)}
			if !yield(piece, r.place(at)-at) {
				return
			}
			at = piece.End
		}
	}
}

func (r paired) ReadAt(p []byte, off int64) (int, error) {
	p, short := region.Clip(p, off, r.Size())
	for piece, shift := range r.pieces(region.SpanOf(off, int64(len(p)))) {
		region.Read(r.parent, p[piece.Start-off:piece.End-off], piece.Start+shift)
	}
	return len(p), short
}

func (r paired) WriteAt(p []byte, off int64) (int, error) {
	if off < 0 || off+int64(len(p)) > r.Size() {
		return 0, region.ErrNoRoom
	}
	for piece, shift := range r.pieces(region.SpanOf(off, int64(len(p)))) {
		if err := region.Write(r.parent, p[piece.Start-off:piece.End-off], piece.Start+shift); err != nil {
			return int(piece.Start - off), err
		}
	}
	return len(p), nil
}

func (r paired) Origin(off int64) (int64, bool) {
	if off < 0 || off >= r.Size() {
		return 0, false
	}
	return r.parent.Origin(r.place(off))
}

func (r paired) Doubtful(s region.Span) region.Spans {
	var spans []region.Span
	for piece, shift := range r.pieces(s) {
		spans = append(spans, r.parent.Doubtful(piece.Shift(shift)).Shift(-shift)...)
	}
	return region.Merge(spans)
}

func (r paired) Beneath(s region.Span) (region.Region, region.Spans) {
	var spans []region.Span
	for piece, shift := range r.pieces(s) {
		spans = append(spans, piece.Shift(shift))
	}
	return r.parent, region.Merge(spans)
}

// invertedFormats judges data that has ones and zeros swapped.
type invertedFormats struct{ Formats }

func inverseOf(data []byte) []byte {
	data = slices.Clone(data)
	wiring{inverted: true}.recode(data)
	return data
}

func (f invertedFormats) StartsBlock(data []byte) bool { return f.Formats.StartsBlock(inverseOf(data)) }
func (f invertedFormats) FindBlock(data []byte) int    { return f.Formats.FindBlock(inverseOf(data)) }

func (f invertedFormats) Evidence(r io.ReaderAt, window region.Span) int64 {
	return f.Formats.Evidence(invertedReader{r}, window)
}

type invertedReader struct{ io.ReaderAt }

func (r invertedReader) ReadAt(p []byte, off int64) (int, error) {
	n, err := r.ReaderAt.ReadAt(p, off)
	wiring{inverted: true}.recode(p[:n])
	return n, err
}
