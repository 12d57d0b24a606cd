package region

import (
	"bytes"
	"cmp"
	"hash/crc32"
	"iter"
	"maps"
	"slices"
)

// Overlay takes writes, and leaves its base alone.
type Overlay struct {
	base    Region
	size    int64
	chunks  map[int64]chunk
	store   chunkStore
	writes  uint32
	settled Spans // doubtful bytes of the base that a write has replaced
	touched Spans // since TakeTouched was last called
}

// NewOverlay starts out equal to base.
func NewOverlay(base Region) *Overlay {
	return &Overlay{base: base, size: base.Size(), chunks: map[int64]chunk{}}
}

// Base is the region without the edits.
func (o *Overlay) Base() Region { return o.base }

// Size includes what writes have appended.
func (o *Overlay) Size() int64 { return o.size }

// Origin is that of the base.
func (o *Overlay) Origin(off int64) (int64, bool) { return o.base.Origin(off) }

// Doubtful leaves out what has been written over.
func (o *Overlay) Doubtful(s Span) Spans {
	var left Spans
	for _, doubt := range o.base.Doubtful(s) {
		left = append(left, o.settled.Gaps(doubt)...)
	}
	return left
}

// ReadAt gives the base with the edits applied.
func (o *Overlay) ReadAt(p []byte, off int64) (int, error) {
	if len(o.chunks) == 0 {
		return o.base.ReadAt(p, off)
	}
	p, short := Clip(p, off, o.size)
	Read(o.base, p, off)
	for done := 0; done < len(p); {
		index, within := (off+int64(done))/chunkSize, int((off+int64(done))%chunkSize)
		if c, edited := o.chunks[index]; edited {
			o.store.get(c, p[done:], within)
		}
		done += chunkSize - within
	}
	return len(p), short
}

// WriteAt keeps the chunks that p changes.
func (o *Overlay) WriteAt(p []byte, off int64) (int, error) {
	if off < 0 || off > o.size {
		return 0, ErrNoRoom
	}
	o.writes++
	current := make([]byte, chunkSize)
	for done := 0; done < len(p); {
		at := off + int64(done)
		index, within := at/chunkSize, int(at%chunkSize)
		part := p[done:min(len(p), done+chunkSize-within)]
		done += len(part)
		end := off + int64(done)
		ReadFlash(o, current, index*chunkSize)
		if end <= o.size && bytes.Equal(current[within:within+len(part)], part) {
			continue
		}
		from, to := differing(current[within:within+len(part)], part)
		o.touched = o.touched.Add(Span{at + int64(from), at + int64(to)})
		c, edited := o.chunks[index]
		if !edited {
			c.baseSum = crc32.ChecksumIEEE(current)
		}
		c.lastWrite = o.writes
		copy(current[within:], part)
		o.store.put(&c, current)
		o.chunks[index], o.size = c, max(o.size, end)
	}
	for _, doubt := range o.base.Doubtful(SpanOf(off, int64(len(p)))) {
		o.settled = o.settled.Add(doubt)
	}
	return len(p), o.Err()
}

// TakeTouched gives the bytes that writes have changed since its last call.
func (o *Overlay) TakeTouched() Spans {
	touched := o.touched
	o.touched = nil
	return touched
}

// LiesOn reports whether r holds, under each edit, what the base held when the edit was made.
func (o *Overlay) LiesOn(r Region) bool {
	now := make([]byte, chunkSize)
	for _, index := range slices.Sorted(maps.Keys(o.chunks)) {
		ReadFlash(r, now, index*chunkSize)
		if crc32.ChecksumIEEE(now) != o.chunks[index].baseSum {
			return false
		}
	}
	return true
}

// Edit replaces Old with New at an offset. Old is empty where the edit lies past the base's end.
type Edit struct {
	At       int64
	Old, New []byte
}

// Edits yields what differs from the base, in the order that it was last written, so that a
// pointer written after its target also reaches the dump after it. An edit's slices are valid
// until the next one. It ends early if Err is set.
func (o *Overlay) Edits() iter.Seq[Edit] {
	order := slices.SortedFunc(maps.Keys(o.chunks), func(a, b int64) int {
		return cmp.Or(cmp.Compare(o.chunks[a].lastWrite, o.chunks[b].lastWrite), cmp.Compare(a, b))
	})
	return func(yield func(Edit) bool) {
		buffer, edited := make([]byte, chunkSize), make([]byte, chunkSize)
		for _, index := range order {
			at := index * chunkSize
			before := buffer[:Read(o.base, buffer, at)]
			after := edited[:min(chunkSize, o.size-at)]
			o.store.get(o.chunks[index], after, 0)
			if o.Err() != nil {
				return
			}
			if from, to := differing(before, after); from < to {
				if !yield(Edit{at + int64(from), before[from:to], after[from:to]}) {
					return
				}
			}
			if len(after) > len(before) && !yield(Edit{At: at + int64(len(before)), New: after[len(before):]}) {
				return
			}
		}
	}
}

// Changed reports whether any byte differs from the base.
func (o *Overlay) Changed() bool {
	for range o.Edits() {
		return true
	}
	return false
}

// differing gives the smallest range outside which before and after agree.
func differing(before, after []byte) (from, to int) {
	to = len(before)
	for from < to && before[from] == after[from] {
		from++
	}
	for from < to && before[to-1] == after[to-1] {
		to--
	}
	return from, to
}
