package erofs

import (
	"flashck/internal/region"
	"flashck/internal/round"
)

// The first field of an extent record.
const (
	recordLengthBits  = 1<<21 - 1
	recordPartial     = 1 << 27
	recordFormatShift = 28
)

// recordTable is the mapping of the 48-bit layout: extents that may start at any byte. Records of
// 4 and 8 bytes cover one logical cluster each; those of 16 and 32 say where they start.
type recordTable struct {
	*mapHeader
	start, size, count int64
}

type record struct {
	word              uint32
	physical, logical int64
}

func (m *mapHeader) recordTable() recordTable {
	size := int64(4) << (m.advice >> 1 & 3)
	t := recordTable{m, round.Up(m.body, size), size, m.records}
	if size < 16 {
		t.count = m.units()
	}
	if size == 4 {
		t.start += 8 // after the address from which the extents lie back to back
	}
	return t
}

// read gives a record. The one past the last starts at the end of the file.
func (t recordTable) read(n int64) (record, *flaw) {
	if n >= t.count {
		return record{logical: t.in.size}, nil
	}
	var b [32]byte
	fl := t.in.readRecord(b[:t.size], t.start+n*t.size)
	r := record{le.Uint32(b[extentPlen:]), int64(min(le.Uint64(b[extentPstart:]), maxOffset)), int64(min(le.Uint64(b[extentLstart:]), maxOffset))}
	if t.size < 16 {
		r.logical = n << t.unitBits
	}
	return r, fl
}

// seek finds a record that starts at or before off, as late as it can tell without reading all.
func (t recordTable) seek(off int64) int64 {
	if t.size == 4 || off == 0 {
		return 0
	}
	low, high := int64(0), t.count
	for high-low > 1 {
		middle := low + (high-low)/2
		if r, fl := t.read(middle); !fl.isLost() && r.logical <= off {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}

func (m *mapHeader) recordExtents(from int64, yield func(extent) bool) {
	t := m.recordTable()
	n := t.seek(from)
	r, fl := t.read(n)
	if t.size == 4 && !fl.isLost() {
		var b [8]byte
		if first := m.in.readRecord(b[:], t.start-8); first != nil {
			fl = first
		}
		r.physical = int64(min(le.Uint64(b[:]), maxOffset))
	}
	if !fl.isLost() && n == 0 && r.logical != 0 {
		fl = m.corrupt("has no extent at its start")
	}
	if fl.isLost() {
		yield(brokenExtent(0, m.in.size, fl))
		return
	}
	for ; n < t.count; n++ {
		next, nextFlaw := t.read(n + 1)
		if !nextFlaw.isLost() && (next.logical <= r.logical || next.logical > m.in.size) {
			nextFlaw = m.corrupt("has an extent at offset %d after one at %d", next.logical, r.logical)
		}
		if nextFlaw.isLost() {
			yield(brokenExtent(r.logical, m.in.size, nextFlaw))
			return
		}
		e := t.extent(r, next.logical, n == t.count-1)
		e.flaw = fl
		if !yield(e) {
			return
		}
		if t.size == 4 {
			next.physical = r.physical + e.length
		}
		r, fl = next, nextFlaw
	}
}

func (t recordTable) extent(r record, end int64, last bool) extent {
	e := extent{Span: region.Span{Start: r.logical, End: end}, at: r.physical, length: int64(r.word & recordLengthBits)}
	switch format := r.word >> recordFormatShift; {
	case last && t.has(adviseFragment):
		e.kind, e.at = fragment, int64(r.word)
		if t.size > 4 {
			e.at |= int64(min(uint64(r.physical)<<32, maxOffset))
		}
	case e.length == 0:
		e.kind = hole
	case format != 0:
		e.kind, e.algorithm, e.partial = encoded, algorithm(format-1), r.word&recordPartial != 0
	case t.has(adviseInterlaced) && (e.at|e.length)%t.v.BlockSize() == 0:
		e.kind = rotated
	default:
		e.kind = stored
	}
	return e
}
