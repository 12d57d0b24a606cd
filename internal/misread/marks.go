package misread

import (
	"bytes"
	"encoding/binary"
	"slices"

	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/layer"
	"flashck/internal/nand"
	"flashck/internal/region"
)

// A mark is a structure that is valid where it lies, and so speaks for the grid that it was read on.
type mark struct {
	region.Span
	weight int
}

// A marker lists the marks in the data of one unit of a grid. Its number counts from the grid's origin.
type marker func(data []byte, unit int64) []mark

// A ruler reads raw bytes as if a page started at their first. It is for one goroutine.
type ruler struct {
	checksums layer.Checksums
	layout    *nand.Layout // nil without spare bytes
	judge     *nand.Judge
	stripped  []byte
}

func newRuler(checksums layer.Checksums, l *nand.Layout) *ruler {
	if l == nil {
		return &ruler{checksums: checksums}
	}
	return &ruler{checksums: checksums, layout: l, judge: nand.NewJudge(l)}
}

// stride is the size of a raw page, or one.
func (r *ruler) stride() int64 {
	if r.layout == nil {
		return 1
	}
	return int64(r.layout.Stride())
}

// dataOf leaves out the spare bytes. The result is valid until the next call.
func (r *ruler) dataOf(raw []byte) []byte {
	if r.layout == nil {
		return raw
	}
	pages, stride := len(raw)/r.layout.Stride(), r.layout.Stride()
	r.stripped = slices.Grow(r.stripped[:0], pages*r.layout.Page)[:pages*r.layout.Page]
	for n := range pages {
		r.judge.Extract(r.stripped[n*r.layout.Page:], raw[n*stride:][:stride])
	}
	return r.stripped
}

// rawSpan gives the raw bytes from the first byte of some data to its last.
func (r *ruler) rawSpan(data region.Span) region.Span {
	if r.layout == nil {
		return data
	}
	return region.Span{Start: r.judge.RawOffset(data.Start), End: r.judge.RawOffset(data.End-1) + 1}
}

// isValidPage reports whether a raw page is written and passes its ECC.
func (r *ruler) isValidPage(raw []byte) bool {
	valid, failed := r.judge.Tally(raw)
	return valid > 0 && failed == 0
}

// pageMarks lists the pages that pass their ECC.
func (r *ruler) pageMarks(raw []byte) (marks []mark) {
	for at, stride := int64(0), r.stride(); r.layout != nil && at+stride <= int64(len(raw)); at += stride {
		if r.isValidPage(raw[at : at+stride]) {
			marks = append(marks, mark{region.SpanOf(at, stride), 1})
		}
	}
	return marks
}

// failedPages counts against each page that fails its ECC: a slip by whole pages leaves one such, unless it starts with a page.
func (r *ruler) failedPages(raw []byte) (marks []mark) {
	for at, stride := int64(0), r.stride(); at+stride <= int64(len(raw)); at += stride {
		if _, failed := r.judge.Tally(raw[at : at+stride]); failed > 0 {
			marks = append(marks, mark{region.SpanOf(at, stride), -2})
		}
	}
	return marks
}

// hasWeakECC is true of a Hamming code, which passes one in some hundreds of the pages that a slip has touched.
func (r *ruler) hasWeakECC() bool { return r.layout != nil && r.layout.Strength() == 1 }

// The fields of UBIFS's nodes that tell where a node belongs.
const (
	nodeAlignment   = 8
	nodeHeaderSize  = 24
	nodeTypeField   = 20
	padNode         = 5
	superblockNode  = 6
	padLengthField  = 24
	indexNode       = 9
	indexHeaderSize = 28
	branchSize      = 20
)

// An address is the place and the length of a node, as a branch of UBIFS's index gives them.
type address struct{ leb, offset, length uint32 }

// indexed gathers the addresses in all the index nodes of r, wherever those lie.
func indexed(r region.Region) map[address]bool {
	const longest, most = 4096, 1 << 21
	addresses, le := map[address]bool{}, binary.LittleEndian
	for _, b := range Occurrences(r, ubifs.Magic, longest) {
		if len(b) < indexHeaderSize || b[nodeTypeField] != indexNode || len(addresses) >= most {
			continue
		}
		for at, end := indexHeaderSize, ubifs.Checksummed(b); at+branchSize <= end; at += branchSize {
			addresses[address{le.Uint32(b[at:]), le.Uint32(b[at+4:]), le.Uint32(b[at+8:])}] = true
		}
	}
	return addresses
}

// lebMarker finds the marks in a LEB.
type lebMarker struct {
	page int // the least that is written at once
	// index is asked only if a slip leaves nodes aligned, as it reads the whole dump. It may be nil.
	index func() map[address]bool
}

// marks counts a node once for being valid, and again for each sign that it is in its place. A
// node that repeats an earlier one counts against: UBIFS numbers all that it writes.
func (m lebMarker) marks(data []byte, leb int64) (marks []mark) {
	var previous region.Span
	seen := map[[nodeHeaderSize]byte]bool{}
	for at := 0; at+nodeHeaderSize <= len(data); at += nodeAlignment {
		length := ubifs.Checksummed(data[at:])
		if length == 0 {
			continue
		}
		node := mark{region.SpanOf(int64(at), int64(length)), 1}
		switch header := [nodeHeaderSize]byte(data[at:]); {
		case isPadding(data[at:]):
			if padded, isWhole := padding(data, node.Span, previous); !isWhole {
				node.weight = 0
			} else if (node.End+padded)%int64(m.page) == 0 {
				node.weight++
			}
		case seen[header]:
			node.weight = -2
		default:
			seen[header] = true
			if m.index != nil && m.index()[address{uint32(leb), uint32(at), uint32(length)}] {
				node.weight++
			}
		}
		marks, previous = append(marks, node), node.Span
		at += (length - 1) / nodeAlignment * nodeAlignment
	}
	return append(marks, m.endOfPadding(data)...)
}

// isPadding reports whether b, which starts with a valid structure, starts with a padding node.
func isPadding(b []byte) bool {
	return bytes.HasPrefix(b, []byte(ubifs.Magic)) && b[nodeTypeField] == padNode
}

// padding gives the length of the zeros that a padding node announces. They are whole if they are
// all there, and the node follows the previous one: a padding node has no number to tell a copy by.
func padding(data []byte, node, previous region.Span) (length int64, isWhole bool) {
	length = int64(binary.LittleEndian.Uint32(data[node.Start+padLengthField:]))
	follows := node.Start-previous.End < nodeAlignment
	return length, follows && node.End+length <= int64(len(data)) && region.IsZero(data[node.End:node.End+length])
}

// endOfPadding finds zeros that end with a page, and are the last thing written.
func (m lebMarker) endOfPadding(data []byte) []mark {
	const leastPage, zeros = 512, 8
	end := len(region.TrimErased(data))
	endsWithPage := m.page >= leastPage && end != 0 && end%m.page == 0
	if !endsWithPage || end == len(data) || !region.IsZero(data[end-zeros:end]) {
		return nil
	}
	return []mark{{region.SpanOf(int64(end-1), 2), 1}}
}

// blockMarker finds the marks in an eraseblock of UBI.
func blockMarker(id imageID, checksums layer.Checksums, leb lebMarker) marker {
	const lebField = 12
	vid, start := int64(id.vidOffset), int64(id.dataOffset)
	return func(data []byte, _ int64) (marks []mark) {
		var lnum int64
		for part := range checksums.Valid(data) {
			switch {
			case part.Start == vid && bytes.HasPrefix(data[vid:], []byte(ubi.VIDMagic)):
				lnum = int64(binary.BigEndian.Uint32(data[vid+lebField:]))
			case part.Start == 0:
			case part.Start < start, bytes.HasPrefix(data[part.Start:], []byte(ubifs.Magic)), bytes.HasPrefix(data[part.Start:], []byte(ubi.ECMagic[:3])):
				continue
			}
			marks = append(marks, mark{part, 1})
		}
		if start < int64(len(data)) {
			for _, m := range leb.marks(data[start:], lnum) {
				marks = append(marks, mark{m.Shift(start), m.weight})
			}
		}
		return marks
	}
}

// edgeMarker is for a filesystem without checksums. It finds the blocks at whose start padding
// ends or begins. Such a mark may be there by chance.
func edgeMarker(blockSize int64) marker {
	const run = 16
	return func(data []byte, _ int64) (marks []mark) {
		for at := blockSize; at+run <= int64(len(data)); at += blockSize {
			before, after := data[at-run:at], data[at:at+run]
			if data[at-1] != data[at] && (isBlank(before) || isBlank(after)) {
				marks = append(marks, mark{region.SpanOf(at-1, 2), 1})
			}
		}
		return marks
	}
}
