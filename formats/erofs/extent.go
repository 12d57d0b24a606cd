package erofs

import (
	"iter"
	"math"

	"flashck/internal/region"
	"flashck/internal/round"
)

type extentKind uint8

const (
	hole     extentKind = iota
	stored              // as it is
	rotated             // stored, with the part up to the first block boundary at the cluster's end
	encoded             // compressed
	fragment            // in the packed inode
	broken              // its mapping cannot be read
)

// An extent maps a span of a file to where it is kept.
type extent struct {
	region.Span
	kind      extentKind
	algorithm algorithm
	partial   bool // the span is only the start of what the cluster decodes to
	inline    bool // it lies in the inode's record
	device    deviceID
	at        int64 // in the device, the inode's area or the packed inode
	length    int64 // of what is kept there, with any padding
	// flaw says why it is broken; on any other kind, why the mapping is in doubt.
	flaw *flaw
}

func brokenExtent(start, end int64, fl *flaw) extent {
	return extent{Span: region.Span{Start: start, End: end}, kind: broken, flaw: fl}
}

// physical is the bytes that decoding the extent needs.
func (e *extent) physical() region.Span {
	if e.kind == stored {
		return region.SpanOf(e.at, e.Len())
	}
	return region.SpanOf(e.at, e.length)
}

// inBlocks reports whether the extent lies in a device's data blocks.
func (e *extent) inBlocks() bool {
	return !e.inline && (e.kind == stored || e.kind == rotated || e.kind == encoded)
}

// inImageBlocks reports whether those blocks are the image's own.
func (e *extent) inImageBlocks() bool { return e.inBlocks() && e.device == primary }

// continues reports whether e lies right behind last, both in the file and on the device.
func (e *extent) continues(last *extent) bool {
	return !e.inline && e.device == last.device && e.at == last.at+last.length && e.Start == last.End
}

// extents yields, in order and with no gap, the whole extents of a file that touch span.
func (v *Volume) extents(in *inode, span region.Span) iter.Seq[extent] {
	span = span.Intersect(region.Span{End: in.length})
	return func(yield func(extent) bool) {
		within := func(e extent) bool {
			if e.End <= span.Start || e.Empty() {
				return true
			}
			if e.kind == broken {
				e.End = min(e.End, in.length)
			} else if e.inBlocks() {
				e.device, e.at = v.locate(e.device, e.at)
			}
			return yield(e) && e.End < span.End
		}
		switch {
		case span.Empty():
		case in.compressed():
			v.compressedExtents(in, span.Start, within)
		case in.layout == chunked:
			v.chunkExtents(in, span.Start, within)
		default:
			v.flatExtents(in, within)
		}
	}
}

// allExtents yields every extent of a file.
func (v *Volume) allExtents(in *inode) iter.Seq[extent] {
	return v.extents(in, region.Span{End: in.length})
}

// inlineStart is how much of a flat file lies in blocks, before its inline tail.
func (v *Volume) inlineStart(in *inode) int64 {
	if in.layout == flatInline && in.size > 0 {
		return (in.size - 1) &^ (v.BlockSize() - 1)
	}
	return in.size
}

// blockExtent maps span to the blocks from a 32-bit or 48-bit number, in which all ones is a hole.
func (v *Volume) blockExtent(span region.Span, low uint32, high uint16, wide bool) extent {
	if low == math.MaxUint32 && (!wide || high == math.MaxUint16) {
		return extent{Span: span, kind: hole}
	}
	block := int64(low)
	if wide {
		block |= int64(high) << 32
	}
	return extent{Span: span, kind: stored, at: v.bytes(block), length: span.Len()}
}

func (v *Volume) flatExtents(in *inode, yield func(extent) bool) {
	split := v.inlineStart(in)
	blocks := v.blockExtent(region.Span{End: split}, in.data, in.dataHigh, v.has(feature48Bit))
	if split > 0 && blocks.kind == hole && (in.layout == flatInline || !v.has(feature48Bit)) {
		blocks = brokenExtent(0, split, damage(outOfRange, in.origin(), "inode %v has %d bytes in blocks, and no first block", in.nid, split))
	}
	if yield(blocks) && split < in.size {
		yield(v.inlineExtent(in, extent{Span: region.Span{Start: split, End: in.size}, kind: stored, at: in.tail(), length: in.size - split}))
	}
}

// inlineExtent marks e as part of the inode's record, where it must keep to one block.
func (v *Volume) inlineExtent(in *inode, e extent) extent {
	if e.at%v.BlockSize()+e.length > v.BlockSize() {
		return brokenExtent(e.Start, e.End, damage(inodeInvalid, in.origin(), "inode %v has %d bytes of inline data that cross a block boundary", in.nid, e.length))
	}
	e.inline = true
	return e
}

type chunkTable struct{ start, entrySize, chunkSize int64 }

func (v *Volume) chunkTable(in *inode) chunkTable {
	entrySize := int64(4)
	if in.data&chunkIndexes != 0 {
		entrySize = 8
	}
	return chunkTable{round.Up(in.tail(), entrySize), entrySize, v.BlockSize() << (in.data & chunkShiftBits)}
}

func (v *Volume) chunkExtents(in *inode, from int64, yield func(extent) bool) {
	table := v.chunkTable(in)
	entry := make([]byte, table.entrySize)
	for n := from / table.chunkSize; n*table.chunkSize < in.size; n++ {
		span := region.Span{Start: n * table.chunkSize, End: min((n+1)*table.chunkSize, in.size)}
		fl := in.readRecord(entry, table.start+n*table.entrySize)
		if fl.isLost() {
			yield(brokenExtent(span.Start, in.size, fl))
			return
		}
		var e extent
		if table.entrySize == 4 {
			e = v.blockExtent(span, le.Uint32(entry), 0, false)
		} else {
			e = v.blockExtent(span, le.Uint32(entry[chunkBlkaddr:]), le.Uint16(entry[chunkStartblkHi:]), in.data&chunkWide != 0)
			e.device = deviceID(le.Uint16(entry[chunkDeviceID:]))
		}
		e.flaw = fl
		if !yield(e) {
			return
		}
	}
}
