package squashfs

import (
	"errors"
	"fmt"
	"io"

	"flashck/internal/codec"
	"flashck/internal/codec/bitflip"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const (
	pointerSize       = 8
	fragmentEntrySize = 16
	exportEntrySize   = 8
	idEntrySize       = 4
	xattrIDEntrySize  = 16
	xattrHeaderSize   = 16
)

// The tables are held in memory. They seldom shrink to less than a tenth.
const (
	tableBudgetBase    = 32 << 20
	tableBudgetPerByte = 64
)

// A lookup is a table with entries of one size, and an index.
type lookup struct {
	name               string
	index              int64
	entries, entrySize int64
	// end is where its last block ends: at the index, or at a header before that.
	end int64
}

func newLookup(name string, index, entries, entrySize int64) lookup {
	return lookup{name, index, entries, entrySize, index}
}

func (l lookup) blocks() int64 { return (l.entries*l.entrySize + metadataSize - 1) / metadataSize }

func (l lookup) indexSpan() region.Span { return region.SpanOf(l.index, l.blocks()*pointerSize) }

// blockLength is what the nth block must decode to.
func (l lookup) blockLength(n int64) int {
	return int(min(l.entries*l.entrySize-n*metadataSize, metadataSize))
}

// tables is all the metadata of an image.
type tables struct {
	inodes, directories, fragments, exports, ids, xattrs, xattrIDs *table

	xattrCount int64
}

func (t *tables) all() []*table {
	return []*table{t.inodes, t.directories, t.fragments, t.exports, t.ids, t.xattrs, t.xattrIDs}
}

// damage is what the reading of some blocks found wrong.
type damage struct {
	faults layer.Faults
	// spans are the bytes of the image that hold the damage.
	spans region.Spans
	// places has them for each fault, by its problem.
	places      map[*layer.Problem][]region.Span
	corrections []correction
}

func (d *damage) add(p *layer.Problem, span region.Span, format string, args ...any) {
	d.faults.Add(layer.Fault{Problem: p, Offset: span.Start, Detail: fmt.Sprintf(format, args...)})
	d.spans = d.spans.Add(span)
	if d.places == nil {
		d.places = map[*layer.Problem][]region.Span{}
	}
	d.places[p] = append(d.places[p], span)
}

// A tableReader decodes the tables, and goes on past damage.
type tableReader struct {
	*image
	*damage
	budget int64
	// work is what it may still spend on searches for a flipped bit that fail.
	work   bitflip.Work
	buffer [metadataSize]byte
}

func (im *image) newTableReader(d *damage, work bitflip.Work) *tableReader {
	stored := region.Span{Start: im.super.InodeTableStart, End: im.Size()}.Len()
	return &tableReader{image: im, damage: d, work: work, budget: min(tableBudgetBase+tableBudgetPerByte*stored, 1<<30)}
}

// readAll goes from the end, as the directory table ends where the next one starts.
func (r *tableReader) readAll() (t tables) {
	t.xattrs, t.xattrIDs, t.xattrCount = r.readXattrs()
	lookups := r.super.lookups()
	t.fragments, t.exports, t.ids = r.readLookup(lookups[0]), r.readLookup(lookups[1]), r.readLookup(lookups[2])
	end := r.super.IDTableStart
	for _, next := range []*table{t.fragments, t.exports, t.ids} {
		if len(next.blocks) > 0 {
			end = min(end, next.start)
		}
	}
	t.inodes = r.readChain("inode table", region.Span{Start: r.super.InodeTableStart, End: r.super.DirectoryTableStart})
	t.directories = r.readChain("directory table", region.Span{Start: r.super.DirectoryTableStart, End: end})
	return t
}

// xattrIDsAt reads the header of the xattr tables: where the xattrs start, and how many lists they make.
func (im *image) xattrIDsAt(at int64) lookup {
	return lookup{"xattr id table", at + xattrHeaderSize, int64(uint32(im.pointerAt(at + pointerSize))), xattrIDEntrySize, at}
}

func (r *tableReader) readXattrs() (pairs, ids *table, count int64) {
	at := r.super.XattrIDTableStart
	header := region.SpanOf(at, xattrHeaderSize)
	if at == noTable || header.End > r.Size() {
		return &table{}, &table{}, 0
	}
	start, l := r.pointerAt(at), r.xattrIDsAt(at)
	if start <= r.super.IDTableStart || start >= at || l.entries == 0 || l.indexSpan().End > r.super.BytesUsed {
		r.add(metadataCorrupt, header, "the header of the xattr tables puts %s at offset %#x, where they cannot be", display.Count(l.entries, "list"), uint64(start))
		return &table{}, &table{}, 0
	}
	ids = r.readLookup(l)
	return r.readChain("xattr table", region.Span{Start: start, End: ids.start}), ids, l.entries
}

// A metadataBlock is one as its header gives it.
type metadataBlock struct {
	region.Span // with the header
	plain       bool
}

func blockOfHeader(at int64, header uint16) metadataBlock {
	return metadataBlock{region.SpanOf(at, metadataHeaderSize+int64(header&^metadataPlain)), header&metadataPlain != 0}
}

func (b metadataBlock) stream() region.Span {
	return region.Span{Start: b.Start + metadataHeaderSize, End: b.End}
}

func (im *image) metadataAt(at int64) metadataBlock {
	return blockOfHeader(at, uint16(im.pointerAt(at)))
}

var errEmptyBlock = errors.New("the block is empty")

// decodeMetadata gives the part of dst that it filled, with or without an error.
func (im *image) decodeMetadata(dst []byte, b metadataBlock) ([]byte, error) {
	src := im.bytesAt(b.stream())
	n, err := im.decodeBlock(dst[:metadataSize], src, b.plain)
	switch {
	case int64(len(src)) < b.stream().Len():
		err = io.ErrUnexpectedEOF
	case err == nil && n == 0:
		err = errEmptyBlock
	}
	return dst[:n], err
}

func (im *image) decodeBlock(dst, src []byte, plain bool) (int, error) {
	switch {
	case !plain:
		return im.compressor.decode(dst, src)
	case len(src) > len(dst):
		return copy(dst, src), codec.ErrLength
	}
	return copy(dst, src), nil
}

// hasChecksum reports whether the block that is stored in span is known to be right if it decodes.
func (im *image) hasChecksum(span region.Span, plain bool) bool {
	const headerSize = 16
	return !plain && im.compressor.hasChecksum != nil && im.compressor.hasChecksum(im.bytesAt(region.SpanOf(span.Start, headerSize)))
}

// spend reports whether the budget covers one more block.
func (r *tableReader) spend(at int64) bool {
	r.budget -= metadataSize
	if r.budget < 0 && r.faults.Of(limitExceeded) == nil {
		r.faults.Add(layer.Fault{Problem: limitExceeded, Offset: at, Detail: "the tables decode to far more than an image of this size can need"})
	}
	return r.budget >= 0
}

func (r *tableReader) addIntact(t *table, b metadataBlock, data []byte) {
	c := intact
	if !r.hasChecksum(b.stream(), b.plain) {
		t.unchecked = true
		if len(r.Doubtful(b.Span)) > 0 {
			c = uncertain
		}
	}
	t.add(b.Span, data, c)
}

// readChain reads a table that has no index.
func (r *tableReader) readChain(name string, span region.Span) *table {
	t := &table{name: name, start: span.Start}
	for at := span.Start; at < span.End; at = t.blocks[len(t.blocks)-1].End {
		if at >= r.Size() || !r.spend(at) {
			t.add(region.Span{Start: at, End: span.End}, nil, lost)
			break
		}
		b := r.metadataAt(at)
		data, err := r.decodeMetadata(r.buffer[:], b)
		// Any two bytes pass for the header of a plain block, but only the last block is not full.
		isFalse := b.plain && (len(data) < metadataSize && b.End != span.End || r.isStream(data))
		if err == nil && b.End <= span.End && !isFalse {
			r.addIntact(t, b, data)
		} else {
			damaged, length := region.Span{Start: at, End: r.nextBlock(b, span.End)}, metadataSize
			if damaged.End == span.End {
				length = 0
			}
			r.addDamaged(t, damaged, length)
		}
	}
	return t.finish()
}

// isStream reports whether the bytes of a block that is marked as plain pass a compressor's checksum.
func (r *tableReader) isStream(data []byte) bool {
	if r.compressor.hasChecksum == nil || !r.compressor.hasHeader(data) {
		return false
	}
	_, err := r.compressor.decode(make([]byte, metadataSize), data)
	return err == nil
}

// nextBlock finds where the chain goes on after a damaged block, whose header may be damaged too.
func (r *tableReader) nextBlock(damaged metadataBlock, end int64) int64 {
	if damaged.End == end || damaged.End < end && r.startsBlock(r.metadataAt(damaged.End), end) {
		return damaged.End
	}
	held := min(end, r.Size())
	for from := damaged.Start + metadataHeaderSize + 1; from < held; from += metadataSize {
		window := r.bytesAt(region.Span{Start: from, End: min(from+metadataSize+1, held)})
		for i := 0; i+metadataHeaderSize <= len(window); i++ {
			if b := blockOfHeader(from+int64(i), le.Uint16(window[i:])); r.startsBlock(b, end) {
				return b.Start
			}
		}
	}
	return end
}

// startsBlock reports whether b is too good to be chance: it decodes, and is full or the last.
func (r *tableReader) startsBlock(b metadataBlock, end int64) bool {
	if b.stream().Empty() || b.Len() > longestMetadata || b.End > end {
		return false
	}
	if b.plain {
		next := r.metadataAt(b.End)
		nextIsFullPlain := next.plain && next.Len() == longestMetadata
		isFollowed := next.End == end || nextIsFullPlain || !next.plain && r.decodesFully(next, end)
		return b.End == end || b.Len() == longestMetadata && isFollowed
	}
	return r.decodesFully(b, end)
}

func (r *tableReader) decodesFully(b metadataBlock, end int64) bool {
	data, err := r.decodeMetadata(r.buffer[:], b)
	return err == nil && (len(data) == metadataSize || b.End == end)
}

// addDamaged corrects the block in span, or else keeps what decodes. There may have been several. A length of zero is not known.
func (r *tableReader) addDamaged(t *table, span region.Span, length int) {
	if r.correct(t, span, length) {
		return
	}
	b := r.metadataAt(span.Start)
	b.End = min(b.End, span.End)
	_, err := r.decodeMetadata(r.buffer[:], b)
	n, _ := r.decodeBlock(r.buffer[:], beforeErased(r.bytesAt(b.stream())), b.plain)
	data := r.buffer[:n]
	if span.End <= r.Size() {
		r.add(metadataCorrupt, span, "%s of the %s cannot be decoded: %s", display.Size(span.Len()), t.name, whyNot(err))
	}
	if b.plain && span.End <= r.Size() { // it is the header that is wrong
		data = nil
	}
	t.add(span, data, lost)
}

// whyNot words the failure of a block.
func whyNot(err error) string {
	if err == nil || errors.Is(err, codec.ErrLength) {
		return "it has the wrong length"
	}
	return err.Error()
}

// readLookup reads a table by its index.
func (r *tableReader) readLookup(l lookup) *table {
	t := &table{name: l.name, start: l.end}
	if l.entries == 0 {
		return t
	}
	for n, b := range r.locateBlocks(l) {
		if n == 0 && !b.Empty() {
			t.start = b.Start
		}
		if b.Empty() {
			t.add(b.Span, nil, lost)
			continue
		}
		data, err := r.decodeMetadata(r.buffer[:], b)
		length := l.blockLength(int64(n))
		if err == nil && r.compressor.gives(len(data), length) && b == r.metadataAt(b.Start) {
			r.addIntact(t, b, data[:length])
		} else {
			r.addDamaged(t, b.Span, length)
		}
	}
	return t.finish()
}

// locateBlocks gives each block of a table, or an empty one where it cannot be found. An index has
// no checksum, but each block ends where the next starts, and the last where the index does.
func (r *tableReader) locateBlocks(l lookup) []metadataBlock {
	count := int64(0)
	for count < l.blocks() && l.index+count*pointerSize < r.Size() && r.spend(l.index) {
		count++
	}
	if count == 0 {
		return make([]metadataBlock, 1)
	}
	blocks, end, endKnown := make([]metadataBlock, count), l.end, count == l.blocks()
	for n := count - 1; n >= 0; n-- {
		pointer := region.SpanOf(l.index+n*pointerSize, pointerSize)
		at := r.pointerAt(pointer.Start)
		inRange := at >= r.super.DirectoryTableStart && at < end && (!endKnown || end-at <= longestMetadata)
		if inRange {
			blocks[n] = r.metadataAt(at)
		}
		if endKnown && blocks[n].End != end {
			found, ok := r.blockBefore(end, l.blockLength(n))
			switch {
			case ok:
				r.add(tableInvalid, pointer, "the index of the %s puts a block at offset %#x, and it is at %#x", l.name, uint64(at), found.Start)
				blocks[n] = found
			case inRange:
				blocks[n].End = end
			case pointer.End <= r.Size():
				r.add(metadataCorrupt, pointer, "the index of the %s puts a block at offset %#x, where it cannot be", l.name, uint64(at))
			}
		}
		endKnown = !blocks[n].Empty()
		if endKnown {
			end = blocks[n].Start
		}
	}
	return blocks
}

// blockBefore finds the block that ends at end, and decodes to the given length.
func (r *tableReader) blockBefore(end int64, length int) (metadataBlock, bool) {
	for _, b := range r.headersBefore(end) {
		data, err := r.decodeMetadata(r.buffer[:], b)
		if err == nil && r.compressor.gives(len(data), length) {
			return b, true
		}
	}
	return metadataBlock{}, false
}

// headersBefore lists each place whose two bytes, as a header, give a block that ends at end. The nearest is first.
func (im *image) headersBefore(end int64) (found []metadataBlock) {
	start := max(end-longestMetadata, superblockSize)
	window := im.bytesAt(region.Span{Start: start, End: end})
	for i := len(window) - metadataHeaderSize - 1; i >= 0; i-- {
		if b := blockOfHeader(start+int64(i), le.Uint16(window[i:])); b.End == end {
			found = append(found, b)
		}
	}
	return found
}
