package jffs2

import (
	"slices"
	"sync"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// A file is an inode of any type, put together from its nodes.
type file struct {
	ino   inum
	dtype dtype
	// mctime is that of a directory's newest entry, if that is newer than its inode.
	mctime uint32
	nodes  []inodeNode
	// latest has the attributes. It is nil for a directory with no node.
	latest    *inodeNode
	fragments fragments
	damage    *damage // nil for most
}

// damage is what is wrong with a file.
type damage struct {
	// lost is held by no node.
	lost region.Spans
	// flaws are the other ranges, in any order.
	flaws []tree.Flaw
	doubt string
}

func (f *file) damaged() *damage {
	if f.damage == nil {
		f.damage = &damage{}
	}
	return f.damage
}

func (f *file) addFlaw(s region.Span, kind tree.FlawKind) {
	if !s.Empty() {
		f.damaged().flaws = append(f.damaged().flaws, tree.Flaw{Span: s, Kind: kind})
	}
}

func (f *file) id() tree.ID { return tree.ID(f.ino) }

func (f *file) size() uint32 {
	if f.latest == nil {
		return 0
	}
	return f.latest.isize
}

// lay picks the latest node and the fragments from the chosen nodes.
func (f *file) lay(chosen func(*inodeNode) bool) {
	f.latest, f.fragments = latestOf(f.nodes, chosen), nil
	if f.latest == nil {
		return
	}
	f.dtype = f.latest.dtype
	if f.dtype == regular {
		f.fragments = layOut(f.nodes, f.size(), chosen)
	}
}

func latestOf(nodes []inodeNode, chosen func(*inodeNode) bool) *inodeNode {
	for i := range slices.Backward(nodes) {
		if chosen(&nodes[i]) {
			return &nodes[i]
		}
	}
	return nil
}

// gaps is the bytes of a regular file that no node holds.
func (f *file) gaps() region.Spans {
	if f.dtype != regular {
		return nil
	}
	return f.fragments.gaps(f.size())
}

// mayBeHole reports whether Linux may have left a gap. Older kernels write no node for the bytes
// that a seek past the end skips within the page that is then written.
func (f *file) mayBeHole(gap region.Span) bool {
	return gap.Start/tree.PageSize == gap.End/tree.PageSize && gap.End < int64(f.size())
}

// uses reports, for each node, whether the file takes anything from it.
func (f *file) uses() []bool {
	used := make([]bool, len(f.nodes))
	for i := range f.nodes {
		used[i] = &f.nodes[i] == f.latest
	}
	for _, part := range f.fragments {
		used[part.node] = true
	}
	return used
}

// lastMissingVersion is the highest version that the file lacks below its latest, or zero. One that
// is missing from a run of appends is left out: it held the gap there, and hid nothing.
func (f *file) lastMissingVersion() uint32 {
	for i := len(f.nodes) - 1; i > 0; i-- {
		before, after := &f.nodes[i-1], &f.nodes[i]
		skipped := region.Span{Start: before.covers().End, End: after.covers().Start}
		isAppend := !skipped.Empty() && len(f.fragments.within(skipped)) == 0
		if after.version-before.version > 1 && !isAppend {
			return after.version - 1
		}
	}
	return 0
}

// doubtOlderThan makes uncertain what a lost node with that version may have replaced, and reports whether there is any.
func (f *file) doubtOlderThan(version uint32) (found bool) {
	for _, part := range f.fragments {
		if f.nodes[part.node].version < version {
			f.addFlaw(part.span(), tree.Uncertain)
			found = true
		}
	}
	return found
}

// A reader holds the buffers for reading one file at a time.
type reader struct {
	stored   []byte
	storedAt int64
	page     []byte
	// out gathers neighbouring fragments, so that they are written in one piece.
	out   []byte
	outAt int64
}

const readAhead = 128 << 10

var readers = sync.Pool{New: func() any { return &reader{out: make([]byte, 0, readAhead+largestPage)} }}

// storedData is the data of the node of the first fragment. It reads on through those that follow it on the flash.
func (r *reader) storedData(m *medium, f *file, parts fragments) []byte {
	n := &f.nodes[parts[0].node]
	if n.at < r.storedAt || n.span().End > r.storedAt+int64(len(r.stored)) {
		span := n.span()
		for _, part := range parts[1:] {
			next := f.nodes[part.node].span()
			if next.Start != span.End || span.Len() > readAhead {
				break
			}
			span.End = next.End
		}
		r.stored, r.storedAt = m.read(r.stored, span), span.Start
	}
	return m.dataOf(r.stored[n.at-r.storedAt:][:n.totlen])
}

// dataOf is the stored data of an inode node.
func (o order) dataOf(node []byte) []byte {
	return node[inodeSize:min(int64(len(node)), inodeSize+o.dataLength(inodeType, node))]
}

// readFile is tree.Tree's ReadFile.
func (m *medium) readFile(f *file, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	span = span.Intersect(region.Span{End: int64(f.size())})
	r := readers.Get().(*reader)
	defer readers.Put(r)
	r.stored, r.out = r.stored[:0], r.out[:0]
	flush := func() error {
		out := r.out
		r.out = r.out[:0]
		if len(out) == 0 {
			return nil
		}
		return emit(r.outAt, out)
	}
	flaws := f.flawsIn(span)
	var inPage *inodeNode
	var decoded int
	for parts := f.fragments.within(span); len(parts) > 0; parts = parts[1:] {
		n, want := &f.nodes[parts[0].node], parts[0].span().Intersect(span)
		if n.compr == comprZero {
			continue
		}
		if n != inPage {
			inPage, decoded = n, r.decode(n, r.storedData(m, f, parts))
		}
		held := want.Intersect(region.SpanOf(int64(n.offset), int64(decoded)))
		if held != want {
			flaws = append(flaws, tree.Flaw{Span: region.Span{Start: max(held.End, want.Start), End: want.End}, Kind: tree.Lost})
		}
		if held.Empty() {
			continue
		}
		if held.Start != r.outAt+int64(len(r.out)) || len(r.out) >= readAhead {
			if err := flush(); err != nil {
				return nil, err
			}
			r.outAt = held.Start
		}
		held = held.Shift(-int64(n.offset))
		r.out = append(r.out, r.page[held.Start:held.End]...)
	}
	return tree.MergeFlaws(flaws), flush()
}

// decode puts the content of a node in the page, and returns how much of it there is.
func (r *reader) decode(n *inodeNode, stored []byte) int {
	r.page = pageFor(r.page, n.dsize)
	decoded := n.compr.decode(r.page, stored)
	switch {
	case n.state == salvaged && n.compr == comprZlib:
		_, kept := salvageZlib(stored, n.dsize)
		return min(kept, decoded)
	case decoded < len(r.page): // under a valid CRC, so it is not what the node says it is
		return 0
	}
	return decoded
}

func (f *file) flawsIn(span region.Span) (flaws []tree.Flaw) {
	if f.damage == nil {
		return nil
	}
	for _, lost := range f.damage.lost.Within(span) {
		flaws = append(flaws, tree.Flaw{Span: lost, Kind: tree.Lost})
	}
	for _, flaw := range f.damage.flaws {
		if part := flaw.Intersect(span); !part.Empty() {
			flaws = append(flaws, tree.Flaw{Span: part, Kind: flaw.Kind})
		}
	}
	return flaws
}
