package squashfs

import (
	"iter"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// carve puts the data that no inode claims in lost+found. Only a stream with a checksum tells where
// it ends and that it is one. A file's blocks lie together and all but the last are full, so such a run makes one file.
func (s *surveyor) carve() {
	if s.compressor.first == nil {
		return
	}
	claimed, tails := s.claims()
	var file tree.ID
	for _, gap := range claimed.Gaps(s.super.dataArea().Intersect(region.Whole(s.Region))) {
		for b := range s.streamsIn(gap) {
			used, isFragment := tails[b.start]
			if isFragment && used.Len() >= int64(b.length) {
				continue
			}
			if blocks := s.carved[file]; isFragment || blocks == nil || !s.leadsTo(blocks[len(blocks)-1], b) {
				file = s.makeID()
				s.doubt(file, "inode lost: this is data from one or more files")
			}
			s.carved[file] = append(s.carved[file], b)
		}
	}
}

func (im *image) leadsTo(last, next block) bool {
	return int64(last.length) == im.blockSize() && last.stored().End == next.start
}

// claims gives the data blocks that have an inode, and by where each fragment starts, the parts of it that have one.
func (s *surveyor) claims() (region.Spans, map[int64]region.Spans) {
	var blocks []region.Span
	tails := map[int64]region.Spans{}
	for n := range uint32(len(s.fragments.data) / fragmentEntrySize) {
		if b, c := s.fragment(n); c == intact {
			tails[b.start] = nil
		}
	}
	for _, e := range s.allExtents() {
		if e.inFragment {
			tails[e.block.start] = tails[e.block.start].Add(region.SpanOf(e.skip, e.Len()))
		} else {
			blocks = append(blocks, e.block.stored())
		}
	}
	return region.Merge(blocks), tails
}

// streamsIn yields each valid stream that starts in span.
func (s *survey) streamsIn(span region.Span) iter.Seq[block] {
	return func(yield func(block) bool) {
		// A false header costs a trial, and bytes can be made to be nothing else.
		budget := dataBudgetBase + 16*span.Len()
		dst := make([]byte, s.blockSize())
		for at := span.Start; at < span.End; {
			window := s.bytesAt(region.SpanOf(at, 4*s.blockSize()).Intersect(span))
			for _, c := range s.audit().corrections {
				if c.at >= at && c.at < at+int64(len(window)) {
					c.apply(window, at)
				}
			}
			limit := len(window) - len(dst) // a stream that starts before this lies wholly in the window
			if at+int64(len(window)) == span.End {
				limit = len(window)
			}
			i := 0
			for i < limit && budget > 0 {
				src := window[i:min(i+len(dst), len(window))]
				if !s.compressor.hasHeader(src) {
					i++
					continue
				}
				n, size, err := s.compressor.first(dst, src)
				if err != nil || n == 0 {
					i, budget = i+1, budget-int64(n)-256
					continue
				}
				if !yield(block{at + int64(i), uint32(size), int32(n)}) {
					return
				}
				i += size
			}
			if i == 0 {
				return
			}
			at += int64(i)
		}
	}
}

func carvedExtents(blocks []block) iter.Seq[extent] {
	return func(yield func(extent) bool) {
		var at int64
		for _, b := range blocks {
			if !yield(extent{Span: region.SpanOf(at, int64(b.length)), block: b}) {
				return
			}
			at += int64(b.length)
		}
	}
}
