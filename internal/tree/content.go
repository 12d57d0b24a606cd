package tree

import (
	"io"
	"strings"
	"sync"

	"flashck/internal/display"
	"flashck/internal/region"
	"flashck/internal/round"
)

// Copy writes the whole of a regular file to w, with zeros for its holes and lost ranges.
func Copy(w io.Writer, t Tree, id ID) ([]Flaw, error) {
	return CopySpan(w, t, id, region.Span{End: t.Stat(id).Size})
}

// CopySpan is Copy for a part of a file.
func CopySpan(w io.Writer, t Tree, id ID, span region.Span) ([]Flaw, error) {
	written := span.Start
	flaws, err := t.ReadFile(id, span, func(off int64, data []byte) error {
		if err := writeZeros(w, off-written); err != nil {
			return err
		}
		written = off + int64(len(data))
		_, err := w.Write(data)
		return err
	})
	if err != nil {
		return flaws, err
	}
	return flaws, writeZeros(w, span.End-written)
}

var zeros [64 << 10]byte

func writeZeros(w io.Writer, n int64) error {
	for ; n > 0; n -= int64(len(zeros)) {
		if _, err := w.Write(zeros[:min(n, int64(len(zeros)))]); err != nil {
			return err
		}
	}
	return nil
}

// ReadAt fills p from off in a regular file, with zeros for holes, lost ranges and what lies past the end.
func ReadAt(t Tree, id ID, p []byte, off int64) []Flaw {
	clear(p)
	flaws, _ := t.ReadFile(id, region.SpanOf(off, int64(len(p))), func(at int64, data []byte) error {
		copy(p[at-off:], data)
		return nil
	})
	return flaws
}

// Flawed is the number of bytes that the flaws of one kind cover.
func Flawed(flaws []Flaw, kind FlawKind) int64 {
	var n int64
	for _, f := range flaws {
		if f.Kind == kind {
			n += f.Len()
		}
	}
	return n
}

// File is a tree whose root is one synthetic file. It calls data once, when first needed.
func File(data func() (region.Region, []Flaw)) Tree { return file(sync.OnceValues(data)) }

type file func() (region.Region, []Flaw)

const fileChunk = 256 << 10

func (file) Root() ID           { return 0 }
func (file) ReadDir(ID) []Entry { return nil }

func (f file) Stat(ID) Inode {
	r, _ := f()
	return Inode{Mode: Regular | 0o644, Links: 1, Size: r.Size(), Synthetic: true}
}

func (f file) ReadFile(_ ID, span region.Span, emit Emit) ([]Flaw, error) {
	r, known := f()
	span = span.Intersect(region.Whole(r))
	var lost, uncertain region.Spans
	for _, flaw := range known {
		if flaw.Kind == Lost {
			lost = lost.Add(flaw.Intersect(span))
		} else {
			uncertain = uncertain.Add(flaw.Intersect(span))
		}
	}
	var flaws []Flaw
	buffer, done := make([]byte, min(span.Len(), fileChunk)), span.Start
	for _, held := range lost.Gaps(span) {
		for off := held.Start; off < held.End; off += fileChunk {
			chunk := buffer[:min(fileChunk, held.End-off)]
			region.Read(r, chunk, off)
			if err := emit(off, chunk); err != nil {
				return flaws, err
			}
		}
		flaws = AddFlaw(flaws, region.Span{Start: done, End: held.Start}, Lost)
		for _, doubt := range region.Merge(append(uncertain.Within(held), r.Doubtful(held)...)) {
			flaws = AddFlaw(flaws, doubt, Uncertain)
		}
		done = held.End
	}
	return AddFlaw(flaws, region.Span{Start: done, End: span.End}, Lost), nil
}

// Trouble says in a phrase what is wrong with a file. It is empty for a sound one.
func Trouble(inode *Inode, flaws []Flaw) string {
	var phrases []string
	for _, kind := range []FlawKind{Lost, Uncertain} {
		if n := Flawed(flaws, kind); n > 0 {
			phrases = append(phrases, display.Size(n)+" of "+display.Size(inode.Size)+" "+kind.String())
		}
	}
	if inode.Doubt != "" {
		phrases = append(phrases, inode.Doubt)
	}
	return strings.Join(phrases, "; ")
}

// PageSize is the unit in which Pages tells data from holes.
const PageSize = 4096

// Pages passes each page of a regular file that is not all zeros to emit, padded to PageSize. What
// it gives depends on the content alone: not on which zeros are holes, nor on the size of blocks.
func Pages(t Tree, id ID, emit Emit) ([]Flaw, error) {
	page, at := make([]byte, PageSize), int64(0)
	flush := func() error {
		if region.IsZero(page) {
			return nil
		}
		defer clear(page)
		return emit(at, page)
	}
	flaws, err := t.ReadFile(id, All, func(off int64, data []byte) error {
		for len(data) > 0 {
			if off-at >= PageSize {
				if err := flush(); err != nil {
					return err
				}
				at = round.Down(off, PageSize)
			}
			n := copy(page[off-at:], data)
			off, data = off+int64(n), data[n:]
		}
		return nil
	})
	if err == nil {
		err = flush()
	}
	return flaws, err
}
