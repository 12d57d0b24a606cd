package squashfs

import (
	"io"
	"sync"

	"flashck/internal/codec"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// buffers has a pool for each block size.
var buffers [maxBlockLog + 1]sync.Pool

func newBuffer(blockSize int64) []byte { return make([]byte, blockSize, blockSize+codec.ZstdSpare) }

func (im *image) takeBuffer() *[]byte {
	if b, pooled := buffers[im.super.BlockLog].Get().(*[]byte); pooled {
		return b
	}
	b := newBuffer(im.blockSize())
	return &b
}

func (im *image) returnBuffer(b *[]byte) { buffers[im.super.BlockLog].Put(b) }

// decodeData reads a valid block into dst, which has the block size. It gives the part that it filled, with or without an error.
func (im *image) decodeData(dst []byte, b block) ([]byte, error) {
	buffer := im.takeBuffer()
	defer im.returnBuffer(buffer)
	src := (*buffer)[:b.stored().Len()]
	return im.decodeStored(dst, src[:region.Read(im.Region, src, b.start)], b)
}

func (im *image) decodeStored(dst, src []byte, b block) ([]byte, error) {
	if !b.isFragment() {
		dst = dst[:b.length]
	}
	n, err := im.decodeBlock(dst, src, b.isPlain())
	switch {
	case int64(len(src)) < b.stored().Len():
		err = io.ErrUnexpectedEOF
	case err == nil && n < int(b.length):
		err = codec.ErrLength
	}
	return dst[:n], err
}

// decoded is the bytes of a block, as far as they are known.
type decoded struct {
	data []byte
	// uncertain has the offsets in data that may be wrong.
	uncertain region.Spans
}

// load reads a block into dst. need is how much of it the files use. What is done about damage is
// decided by the audit, for all blocks together, so that it does not depend on the order of reads.
func (s *survey) load(dst []byte, b block, need int64) decoded {
	data, err := s.decodeData(dst, b)
	switch {
	case err != nil || int64(len(data)) < need:
		return s.loadDamaged(dst, b)
	case b.isPlain():
		doubts := s.Doubtful(b.stored())
		if hasBlankEdge(data) {
			doubts = region.Merge(append(s.audit().blanked.Within(b.stored()), doubts...))
		}
		return decoded{data, doubts.Shift(-b.start)}
	case len(s.Doubtful(b.stored())) > 0 && !s.hasChecksum(b.stored(), b.isPlain()):
		return decoded{data, region.Spans{{End: int64(len(data))}}}
	}
	return decoded{data: data}
}

func (s *survey) loadDamaged(dst []byte, b block) decoded {
	src := s.bytesAt(b.stored())
	flip, hasFlip := s.audit().flips[b]
	if !hasFlip { // a carved block may be a fragment, which the audit knows without its length
		flip, hasFlip = s.audit().flips[block{start: b.start, word: b.word}]
	}
	switch {
	case hasFlip:
		flip.apply(src, b.start)
	case !b.isPlain():
		src = beforeErased(src)
	}
	data, err := s.decodeStored(dst, src, b)
	if hasFlip && err == nil && s.audit().failures[b] == nil {
		return decoded{data: data}
	}
	return decoded{data, region.Spans{{End: int64(len(data))}}}
}

func (s *survey) ReadFile(id tree.ID, span region.Span, emit tree.Emit) (flaws []tree.Flaw, _ error) {
	in, exists := s.inodeOf(id)
	extents := s.extents(&in)
	if s.carved[id] != nil {
		extents = carvedExtents(s.carved[id])
	} else if !exists || in.kind != regularType {
		return nil, nil
	}
	buffer := s.takeBuffer()
	defer s.returnBuffer(buffer)
	for e := range extents {
		part := e.Intersect(span)
		switch {
		case e.Start >= span.End:
			return flaws, nil
		case part.Empty():
			continue
		case e.isLost():
			flaws = tree.AddFlaw(flaws, part, tree.Lost)
			continue
		}
		deliver := func(d decoded) (err error) {
			flaws, err = e.deliver(d, part, emit, flaws)
			return err
		}
		var err error
		switch {
		case e.inFragment:
			err = s.cache.use(e.block, func(dst []byte) decoded { return s.load(dst, e.block, s.fragmentUse[in.fragment]) }, deliver)
		case part != e.Span: // the next read is likely to want the rest
			err = s.cache.use(e.block, func(dst []byte) decoded { return s.load(dst, e.block, e.Len()) }, deliver)
		default:
			err = deliver(s.load(*buffer, e.block, e.Len()))
		}
		if err != nil {
			return flaws, err
		}
	}
	return flaws, nil
}

// deliver emits what is known of a part of e, from its block, and adds the part's flaws.
func (e *extent) deliver(d decoded, part region.Span, emit tree.Emit, flaws []tree.Flaw) ([]tree.Flaw, error) {
	origin := e.Start - e.skip // where the block would start in the file
	known := part.Intersect(region.SpanOf(origin, int64(len(d.data))))
	if !known.Empty() {
		if err := emit(known.Start, d.data[known.Start-origin:known.End-origin]); err != nil {
			return flaws, err
		}
	}
	doubts := d.uncertain.Shift(origin)
	if e.condition != intact {
		doubts = region.Spans{known}
	}
	for _, doubt := range doubts.Within(known) {
		flaws = tree.AddFlaw(flaws, doubt, tree.Uncertain)
	}
	return tree.AddFlaw(flaws, region.Span{Start: max(known.End, part.Start), End: part.End}, tree.Lost), nil
}
