package erofs

import (
	"math"
	"slices"
	"strings"

	"flashck/internal/region"
	"flashck/internal/round"
	"flashck/internal/tree"
)

const (
	// A file with more zeros than this, in holes and losses, is chunked so that they take no room.
	maxWrittenZeros = 16 << 20
	maxChunks       = 1 << 20
	// A dump is taken to hold at least one part in this many of its image, whatever size that claims.
	maxShortfall = 64
)

// planBody picks the form of an inode's content. prefix is the length of the inode and its xattrs.
func (b *builder) planBody(id tree.ID, in *inode, prefix int64) body {
	switch {
	case in.mode.IsDir():
		return b.planDir(id, prefix)
	case !in.hasContent():
		return body{write: func() (uint32, []byte, error) { return in.data, nil, nil }}
	case in.length == 0:
		return b.planFlat(0, prefix, b.contentOf(in))
	}
	if in.compressed() && in.mode.Type() == tree.Regular {
		if content, fits := b.planCompressed(in, prefix); fits {
			return content
		}
	}
	held := b.held(in)
	zeros := in.length - held.Len()
	if b.fillsLosses && !in.compressed() {
		zeros -= b.lost(in).Len()
	}
	if in.mode.Type() == tree.Regular && (in.layout == chunked || zeros > maxWrittenZeros) {
		return b.planChunks(in, held)
	}
	return b.planFlat(in.length, prefix, b.contentOf(in))
}

// lossesFitOldImage reports whether zeros for all lost data take no more room than the old image had.
func (b *builder) lossesFitOldImage() bool {
	room := b.v.Size()
	if room/maxShortfall > b.v.image.Size() {
		room = maxShortfall * b.v.image.Size()
	}
	for nid := range b.flaws {
		if in := b.inode(nid); in != nil && !in.compressed() {
			room -= b.lost(in).Len()
		}
		if room < 0 {
			return false
		}
	}
	return true
}

func (b *builder) lost(in *inode) region.Spans {
	var lost []region.Span
	for _, fl := range b.flaws[in.nid] {
		if fl.lost {
			lost = append(lost, fl.Span)
		}
	}
	return region.Merge(lost)
}

// held is the parts of a file that are neither holes nor lost.
func (b *builder) held(in *inode) region.Spans {
	var held region.Spans
	lost := b.lost(in)
	for e := range b.v.allExtents(in) {
		if e.kind != hole {
			for _, span := range lost.Gaps(e.Intersect(region.Span{End: in.length})) {
				held = held.Add(span)
			}
		}
	}
	return held
}

// content fills p from an offset in a file.
type content func(p []byte, off int64)

func (b *builder) contentOf(in *inode) content {
	return func(p []byte, off int64) { b.v.readInto(p, in, off) }
}

// copyContent writes a span of a file to new blocks, and returns the first.
func (b *builder) copyContent(read content, span region.Span) uint32 {
	const step = 1 << 20
	first := b.nextBlock()
	for at := span.Start; at < span.End; at += step {
		b.buffer = resize(b.buffer, min(step, span.End-at))
		read(b.buffer, at)
		b.append(b.buffer)
	}
	b.endBlock()
	return first
}

// fitsInline reports whether length bytes can follow prefix within one block, wherever place puts the record.
func (b *builder) fitsInline(prefix, length int64) bool {
	return length > 0 && prefix%b.v.BlockSize()+length <= b.v.BlockSize()
}

func (b *builder) planFlat(size, prefix int64, read content) body {
	plan := body{layout: flatPlain, size: size}
	if tail := size % b.v.BlockSize(); b.fitsInline(prefix, tail) {
		plan.layout, plan.length = flatInline, tail
	}
	plan.write = func() (uint32, []byte, error) {
		first, tail := uint32(0), make([]byte, plan.length)
		if size > plan.length {
			first = b.copyContent(read, region.Span{End: size - plan.length})
		}
		read(tail, size-plan.length)
		return first, tail, nil
	}
	return plan
}

func (b *builder) planDir(id tree.ID, prefix int64) body {
	self, parent := dirent{nid: NID(id), name: "."}, dirent{nid: NID(b.names.Parent(id)), name: ".."}
	entries := []dirent{self, parent}
	for _, e := range b.ReadDir(id) {
		entries = append(entries, dirent{nid: NID(e.ID), name: e.Name})
	}
	slices.SortFunc(entries, func(x, y dirent) int { return strings.Compare(x.name, y.name) })
	blocks, size := splitDir(entries, b.v.BlockSize())
	return b.planFlat(size, prefix, func(p []byte, off int64) {
		clear(p)
		for at := int64(0); at < int64(len(p)); at += b.v.BlockSize() {
			block := slices.Clone(blocks[(off+at)>>b.v.blockBits])
			for i, d := range block {
				block[i].nid, block[i].kind = b.nids[tree.ID(d.nid)], direntKind(b.reconciled(tree.ID(d.nid)).mode)
			}
			copy(p[at:], encodeDirBlock(block))
		}
	})
}

// planChunks keeps holes, and keeps the chunks that files shared shared.
func (b *builder) planChunks(in *inode, held region.Spans) body {
	shift := uint32(0)
	if in.layout == chunked {
		shift = in.data & chunkShiftBits
	}
	count := func() int64 { return round.Units(in.length, b.v.BlockSize()<<shift) }
	tooMany := func() bool {
		if len(held) == 0 {
			return count() > 1 // one hole will do
		}
		return count() > maxChunks && in.layout != chunked
	}
	for shift < chunkShiftBits && tooMany() {
		shift++
	}
	size := b.v.BlockSize() << shift
	b.super.features |= featureChunks
	return body{layout: chunked, size: in.length, length: 4 * count(), write: func() (uint32, []byte, error) {
		var table []byte
		for at := int64(0); at < in.length; at += size {
			block := uint32(math.MaxUint32)
			if span := (region.Span{Start: at, End: min(at+size, in.length)}); held.Overlaps(span) {
				block = b.copyChunk(in, span)
			}
			table = le.AppendUint32(table, block)
		}
		return shift, table, nil
	}}
}

func (b *builder) copyChunk(in *inode, span region.Span) uint32 {
	write := func() uint32 { return b.copyContent(b.contentOf(in), span) }
	if in.layout == chunked {
		for e := range b.v.extents(in, span) {
			if e.kind == stored && e.Span == span {
				return b.once(&e, write)
			}
		}
	}
	return write()
}

// once calls write for the first file that refers to an extent, and gives later ones the same blocks.
func (b *builder) once(e *extent, write func() uint32) uint32 {
	key := b.v.keyOf(e)
	if e.kind == encoded {
		key.decoded, key.partial = 0, false
	}
	block, copied := b.copies[key]
	if !copied {
		block = write()
		b.copies[key] = block
	}
	return block
}
