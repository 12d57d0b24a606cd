package qnx6

import (
	"bytes"
	"slices"
	"sync"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// Root is inode 1. Every ID is an inode number.
func (s *Snapshot) Root() tree.ID { return tree.ID(rootInode) }

// Stat describes an inode.
func (s *Snapshot) Stat(id tree.ID) tree.Inode { return s.stat(s.files[InodeNumber(id)]) }

// ReadDir lists a directory.
func (s *Snapshot) ReadDir(id tree.ID) []tree.Entry { return s.names.ReadDir(id) }

// ReadFile reads a regular file. Its data has no checksum, so only damage around it shows as a flaw.
func (s *Snapshot) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	return s.readFile(s.files[InodeNumber(id)], span, emit)
}

// Inodes counts those in use.
func (s *Snapshot) Inodes() int { return len(s.ordered) }

// DataSize is the room that the content of regular files takes.
func (s *Snapshot) DataSize() int64 {
	var size int64
	for _, f := range s.ordered {
		if f.mode.Type() == tree.Regular {
			size += min(f.size, f.leafCount()*s.BlockSize)
		}
	}
	return size
}

// flawed lists, sorted, the paths that are in doubt or have lost or uncertain bytes.
func (s *Snapshot) flawed() []string {
	var ids []tree.ID
	for _, f := range s.ordered {
		if damage := f.damage; damage != nil && len(damage.doubts)+len(damage.lost)+len(damage.uncertain) > 0 {
			ids = append(ids, tree.ID(f.number))
		}
	}
	return s.names.Paths(ids...)
}

// Path is the first name of an inode, or "" if it is not in the tree.
func (s *Snapshot) Path(n InodeNumber) string { return s.names.Path(tree.ID(n)) }

func (d *disk) stat(f *file) tree.Inode {
	in := tree.Inode{
		Mode: f.mode, UID: f.uid, GID: f.gid, Links: uint32(f.links), Size: f.size, Doubt: f.doubts(),
		Atime: unixTime(f.atime), Mtime: unixTime(f.mtime), Ctime: unixTime(f.ctime), Number: uint64(f.number),
	}
	if f.mode.Type() == tree.Symlink {
		in.Target = d.target(f)
		hasUncertainBlock := f.damage != nil && len(f.damage.uncertain) > 0
		if in.Doubt == "" && (hasUncertainBlock || f.find(d.doubtful) != noBlock) {
			in.Doubt = "its target may be wrong"
		}
	}
	return in
}

var buffers = sync.Pool{New: func() any { return new([readSize]byte) }}

func (d *disk) readFile(f *file, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	span = span.Intersect(region.Span{End: f.size})
	if span.Empty() {
		return nil, nil
	}
	buffer := buffers.Get().(*[readSize]byte)
	defer buffers.Put(buffer)
	var flaws []tree.Flaw
	for _, r := range f.from(span.Start / d.BlockSize) {
		part := region.Span{Start: r.index * d.BlockSize, End: r.end() * d.BlockSize}.Intersect(span)
		if part.Empty() {
			break
		}
		shift := d.Offset(r.block) - r.index*d.BlockSize
		held := part.Intersect(region.Span{End: d.region.Size() - shift})
		for at := held.Start; at < held.End; at += readSize {
			data := buffer[:min(readSize, held.End-at)]
			region.Read(d.region, data, at+shift)
			if err := emit(at, data); err != nil {
				return nil, err
			}
		}
		for _, s := range d.region.Doubtful(held.Shift(shift)) {
			flaws = append(flaws, tree.Flaw{Span: s.Shift(-shift), Kind: tree.Uncertain})
		}
		if held.End < part.End {
			flaws = append(flaws, tree.Flaw{Span: region.Span{Start: max(held.End, part.Start), End: part.End}, Kind: tree.Lost})
		}
	}
	if f.damage != nil {
		flaws = d.appendFlaws(flaws, tree.Lost, f.damage.lost, span)
		flaws = d.appendFlaws(flaws, tree.Uncertain, f.damage.uncertain, span)
	}
	return tree.MergeFlaws(flaws), nil
}

// appendFlaws appends the bytes of the given leaves that lie within a span.
func (g Geometry) appendFlaws(to []tree.Flaw, kind tree.FlawKind, leaves region.Spans, within region.Span) []tree.Flaw {
	for _, s := range leaves.Within(region.Span{Start: within.Start / g.BlockSize, End: g.blocksFor(within.End)}) {
		inBytes := region.Span{Start: s.Start * g.BlockSize, End: s.End * g.BlockSize}
		to = append(to, tree.Flaw{Span: inBytes.Intersect(within), Kind: kind})
	}
	return to
}

// FilesAt lists, sorted, the paths whose inode, name or data lies in the given bytes of the volume.
func (s *Snapshot) FilesAt(spans region.Spans) []string {
	touched := func(b Block) bool { return b != noBlock && spans.Overlaps(region.SpanOf(s.Offset(b), s.BlockSize)) }
	var ids []tree.ID
	for _, f := range s.ordered {
		inData := slices.ContainsFunc(f.runs, func(r run) bool {
			return spans.Overlaps(s.bytesOf(r).Intersect(region.SpanOf(s.Offset(r.block), f.size-r.index*s.BlockSize)))
		})
		if inData || slices.ContainsFunc(f.indirect, touched) || spans.Overlaps(region.SpanOf(s.inodeOffset(f.number), inodeSize)) {
			ids = append(ids, tree.ID(f.number))
		}
	}
	for _, slot := range s.longNames.slots {
		if slot.user != 0 && touched(slot.block) {
			ids = append(ids, tree.ID(slot.user))
		}
	}
	return s.names.Paths(ids...)
}

// ReadAll reads every block in use, so that the layers below find out which of them are unreadable.
func (s *Snapshot) ReadAll() {
	buffer, next := make([]byte, readSize), int64(0)
	for b := range s.owned.without(nil) {
		if int64(b) >= next && s.holds(b) {
			next = min(int64(b)+readSize/s.BlockSize, s.present)
			region.Read(s.region, buffer[:(next-int64(b))*s.BlockSize], s.Offset(b))
		}
	}
}

// target gives "" for a symlink that has none.
func (d *disk) target(f *file) string {
	if f.size > maxTarget {
		return ""
	}
	var text []byte
	for _, b := range f.list(d.blocksFor(f.size)) {
		text = append(text, d.read(b)...)
	}
	text = text[:f.size]
	if bytes.IndexByte(text, 0) >= 0 {
		return ""
	}
	return string(text)
}
