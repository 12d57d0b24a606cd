package squashfs

import (
	"bytes"
	"iter"

	"flashck/internal/layer"
	"flashck/internal/region"
)

const (
	// Every gap of a dump pays for these: how far the tables are looked for if the image starts with the gap, and if it follows a kernel there.
	searchReach, firmwareReach = 1 << 30, 64 << 20
	searchChunk                = 1 << 16
	// mostInferences bounds the work for bytes that only look like an index.
	mostInferences = 8
)

// inferFromHints is for a superblock of which something is left. One of its table starts is likely right.
func inferFromHints(r region.Region, stored superblock) *image {
	for _, index := range []int64{stored.IDTableStart, stored.FragmentTableStart, stored.LookupTableStart} {
		if im := inferAt(r, index); im != nil {
			return im
		}
	}
	if !stored.hasMagic() || stored.isPlausible() {
		return nil
	}
	return inferWithin(r, stored.BytesUsed)
}

// salvage takes r to start with an image whose superblock is lost.
func salvage(r region.Region) *image {
	if stored := readSuperblock(r); stored.hasVendorsMagic() {
		return nil
	}
	return inferWithin(r, r.Size())
}

func inferWithin(r region.Region, size int64) *image {
	tried := 0
	for index := range indexesIn(r, min(size, r.Size(), searchReach)) {
		if im := inferAt(r, index); im != nil {
			return im
		}
		tried++
		if tried == mostInferences {
			break
		}
	}
	return nil
}

// pointerTop is the high half of any pointer within reach. Compressed and encrypted data hardly ever has it.
var pointerTop = make([]byte, pointerSize/2)

// chunks yields r in pieces that may hold a pointer, each with the bytes before it that a block can take, and the offset of those.
func chunks(r region.Region, size int64) iter.Seq2[int64, []byte] {
	return func(yield func(int64, []byte) bool) {
		buffer := make([]byte, longestMetadata+searchChunk+pointerSize)
		for at := int64(0); at < size; at += searchChunk {
			start := max(at-longestMetadata, 0)
			b := buffer[:region.Read(r, buffer[:at-start+searchChunk+pointerSize-1], start)]
			if bytes.Contains(b, pointerTop) && !isBlank(b) && !yield(start, b) {
				return
			}
		}
	}
}

// indexesIn yields each pointer to a block that ends where the pointer is. Its high bytes are nearly those of its own offset.
func indexesIn(r region.Region, size int64) iter.Seq[int64] {
	const lowBytes = 2 // those that differ within a chunk
	return func(yield func(int64) bool) {
		last := int64(-1)
		for start, b := range chunks(r, size) {
			for _, high := range []int64{start / searchChunk, start/searchChunk + 1} {
				pattern := le.AppendUint64(nil, uint64(high))[:pointerSize-lowBytes]
				for i := range occurrences(b, pattern) {
					if i < lowBytes {
						continue
					}
					index, at := start+int64(i-lowBytes), int64(le.Uint64(b[i-lowBytes:]))
					isNear := at >= max(start, superblockSize) && at < index && index > last
					if isNear && blockOfHeader(at, le.Uint16(b[at-start:])).End == index {
						last = index
						if !yield(index) {
							return
						}
					}
				}
			}
		}
	}
}

func occurrences(b, pattern []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		for at := 0; ; at++ {
			i := bytes.Index(b[at:], pattern)
			if i < 0 || !yield(at+i) {
				return
			}
			at += i
		}
	}
}

// findInGaps finds an image that has lost its superblock, and follows a kernel or padding. Its id
// table tells where it starts, as the few bytes of that are seldom compressed, and its index points to it.
func findInGaps(_ layer.Scanner, r region.Region, found []layer.Placed) []layer.Placed {
	for _, gap := range layer.GapsBetween(found, region.Whole(r)) {
		if p := findIn(r, gap); p.Node != nil {
			found = append(found, p)
		}
	}
	return found
}

func findIn(r region.Region, gap region.Span) layer.Placed {
	const mostIDs, mostTrials = 16, 64
	inGap, tried := region.Part(r, gap), 0
	for start, b := range chunks(inGap, min(gap.Len(), firmwareReach)) {
		for i := range occurrences(b, []byte{metadataPlain >> 8}) {
			length := int(b[max(i-1, 0)])
			if length == 0 || length%idEntrySize != 0 || length > mostIDs*idEntrySize || i+1+length+pointerSize > len(b) {
				continue
			}
			at, pointer := start+int64(i-1), int64(le.Uint64(b[i+1+length:]))
			if pointer <= superblockSize || pointer >= at {
				continue
			}
			origin := at - pointer
			rest := region.From(inGap, origin)
			if stored := readSuperblock(rest); stored.hasVendorsMagic() {
				return layer.Placed{}
			}
			if n := nodeOf(inferAt(rest, pointer+metadataHeaderSize+int64(length))); n != nil {
				n.Secondary = true
				return layer.PlaceAt(n, gap.Start+origin)
			}
			tried++
			if tried == mostTrials {
				return layer.Placed{}
			}
		}
	}
	return layer.Placed{}
}
