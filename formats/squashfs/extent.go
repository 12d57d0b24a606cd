package squashfs

import (
	"fmt"
	"iter"

	"flashck/internal/display"
	"flashck/internal/region"
)

// dataPlain is set in the stored size of a data block or fragment that is not compressed.
const dataPlain = 1 << 24

// A block is a data block or a fragment.
type block struct {
	start int64
	word  uint32 // its stored size, and dataPlain
	// length is what a data block decodes to. It is zero for a fragment, whose length is stored nowhere.
	length int32
}

func (b block) stored() region.Span { return region.SpanOf(b.start, int64(b.word&^dataPlain)) }
func (b block) isPlain() bool       { return b.word&dataPlain != 0 }
func (b block) isFragment() bool    { return b.length == 0 }

// An extent is a range of a file, and where its bytes are.
type extent struct {
	region.Span
	block      block
	inFragment bool
	// skip is how many bytes of the fragment come before it.
	skip int64
	// condition is that of its entry in the fragment table.
	condition condition
	// invalid says why its bytes cannot be found, as a phrase that follows "inode 7".
	invalid string
}

func (e *extent) isLost() bool { return e.invalid != "" || e.condition == lost }

// extents yields all of a regular file but its holes, in order.
func (s *survey) extents(in *inode) iter.Seq[extent] {
	return func(yield func(extent) bool) {
		start, at := in.startBlock, int64(0)
		for list := in.blockList; len(list) > 0; list, at = list[blockWordSize:], at+s.blockSize() {
			e := extent{Span: region.Span{Start: at, End: min(at+s.blockSize(), in.fileSize)}}
			e.block = block{start, le.Uint32(list), int32(e.Len())}
			if e.block.stored().Empty() {
				continue
			}
			e.invalid = s.whyInvalid(e.block)
			if e.invalid != "" {
				e.End = min(in.tail(s.blockSize()).Start, in.fileSize) // the places of the later blocks depend on this one
				if !yield(e) {
					return
				}
				break
			}
			if !yield(e) {
				return
			}
			start = e.block.stored().End
		}
		if !in.tail(s.blockSize()).Empty() {
			yield(s.tailOf(in))
		}
	}
}

func (s *survey) tailOf(in *inode) extent {
	e := extent{Span: in.tail(s.blockSize()), inFragment: true, skip: int64(in.offset)}
	switch {
	case in.fragment >= s.super.Fragments:
		e.invalid = fmt.Sprintf("ends in fragment %d, and the image has %s", in.fragment, display.Count(s.super.Fragments, "fragment"))
	case e.skip+e.Len() > s.blockSize():
		e.invalid = fmt.Sprintf("has %d bytes at offset %d of a fragment, which holds at most %d", e.Len(), e.skip, s.blockSize())
	default:
		e.block, e.condition = s.fragment(in.fragment)
		e.invalid = s.whyInvalid(e.block)
	}
	return e
}

func (s *survey) fragment(n uint32) (block, condition) {
	c := s.fragments.entry(int64(n), fragmentEntrySize)
	b := block{start: int64(min(c.u64(), maxImageSize)), word: c.u32()}
	return b, c.condition()
}

func (s *survey) whyInvalid(b block) string {
	switch stored := b.stored(); {
	case stored.Empty() || stored.Len() > s.blockSize():
		return fmt.Sprintf("has a block of %s bytes, and the block size is %s", display.Number(stored.Len()), display.Number(s.blockSize()))
	case stored.Intersect(s.super.dataArea()) != stored:
		return fmt.Sprintf("has a block at offset %#x, and the data ends at %#x", stored.Start, s.super.InodeTableStart)
	}
	return ""
}
