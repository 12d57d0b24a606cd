package region

import (
	"bytes"
	"errors"
	"iter"
	"sort"
)

// ErrNotStored is returned by a write that would change bytes which a Patchwork only generates.
var ErrNotStored = errors.New("the edit lies where the image stores no bytes")

// Patchwork is pieces of a parent, and runs of a repeated word, laid end to end.
type Patchwork struct {
	parent  Region
	pieces  []piece
	size    int64
	unknown Spans
}

type piece struct {
	start  int64
	source int64 // in the parent; negative for a run
	word   [4]byte
}

// NewPatchwork starts out empty.
func NewPatchwork(parent Region) *Patchwork { return &Patchwork{parent: parent} }

// Append adds the parent's bytes in from. Those past the parent's end are doubtful zeros.
func (w *Patchwork) Append(from Span) {
	held := from.Intersect(Whole(w.parent)).Len()
	w.add(piece{source: from.Start}, held)
	w.AppendUnknown(from.Len()-held, 0)
}

// AppendRun adds length bytes that repeat word.
func (w *Patchwork) AppendRun(length int64, word [4]byte) {
	w.add(piece{source: -1, word: word}, length)
}

// AppendUnknown adds length doubtful bytes that read as b.
func (w *Patchwork) AppendUnknown(length int64, b byte) {
	w.Distrust(SpanOf(w.size, length))
	w.AppendRun(length, [4]byte{b, b, b, b})
}

// Distrust makes s doubtful.
func (w *Patchwork) Distrust(s Span) { w.unknown = w.unknown.Add(s) }

// Unknown is the doubt that the patchwork adds to its parent's.
func (w *Patchwork) Unknown() Spans { return w.unknown }

func (w *Patchwork) add(p piece, length int64) {
	if length > 0 {
		p.start = w.size
		w.pieces, w.size = append(w.pieces, p), w.size+length
	}
}

// parts yields each piece that s touches, with the part of s that it holds.
func (w *Patchwork) parts(s Span) iter.Seq2[piece, Span] {
	return func(yield func(piece, Span) bool) {
		s := s.Intersect(Whole(w))
		for i := sort.Search(len(w.pieces), func(i int) bool { return w.pieces[i].start > s.Start }); !s.Empty(); i++ {
			part := s
			if i < len(w.pieces) {
				part.End = min(part.End, w.pieces[i].start)
			}
			if !yield(w.pieces[i-1], part) {
				return
			}
			s.Start = part.End
		}
	}
}

func (p piece) shift() int64 { return p.source - p.start }

func (p piece) generate(out []byte, off int64) {
	for i := range min(len(out), len(p.word)) {
		out[i] = p.word[(off-p.start+int64(i))%4]
	}
	for done := len(p.word); done < len(out); {
		done += copy(out[done:], out[:done])
	}
}

// Size is the length of all the pieces.
func (w *Patchwork) Size() int64 { return w.size }

// ReadAt joins the pieces.
func (w *Patchwork) ReadAt(p []byte, off int64) (int, error) {
	p, short := Clip(p, off, w.size)
	for from, part := range w.parts(SpanOf(off, int64(len(p)))) {
		if out := p[part.Start-off : part.End-off]; from.source < 0 {
			from.generate(out, part.Start)
		} else {
			Read(w.parent, out, part.Start+from.shift())
		}
	}
	return len(p), short
}

// Takes reports whether WriteAt would accept p.
func (w *Patchwork) Takes(p []byte, off int64) bool {
	for from, part := range w.parts(SpanOf(off, int64(len(p)))) {
		if from.source < 0 {
			run := make([]byte, part.Len())
			from.generate(run, part.Start)
			if !bytes.Equal(run, p[part.Start-off:part.End-off]) {
				return false
			}
		}
	}
	return off >= 0 && int64(len(p)) <= w.size-off
}

// WriteAt passes p to the parent, or writes nothing if that would change a run.
func (w *Patchwork) WriteAt(p []byte, off int64) (int, error) {
	if off < 0 || int64(len(p)) > w.size-off {
		return 0, ErrNoRoom
	}
	if !w.Takes(p, off) {
		return 0, ErrNotStored
	}
	for to, part := range w.parts(SpanOf(off, int64(len(p)))) {
		if to.source >= 0 {
			if err := Write(w.parent, p[part.Start-off:part.End-off], part.Start+to.shift()); err != nil {
				return 0, err
			}
		}
	}
	return len(p), nil
}

// Origin is the parent's. A run has none.
func (w *Patchwork) Origin(off int64) (int64, bool) {
	for from := range w.parts(SpanOf(off, 1)) {
		if from.source >= 0 {
			return w.parent.Origin(off + from.shift())
		}
	}
	return 0, false
}

// Doubtful is the parent's doubt and the patchwork's own.
func (w *Patchwork) Doubtful(s Span) Spans {
	doubts := w.unknown.Within(s)
	for from, part := range w.parts(s) {
		if from.source >= 0 {
			doubts = append(doubts, w.parent.Doubtful(part.Shift(from.shift())).Shift(-from.shift())...)
		}
	}
	return Merge(doubts)
}
