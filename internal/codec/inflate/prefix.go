package inflate

import "sync"

// Prefix decodes a zlib stream until dst is full, and returns how much of it it filled. It tests
// no checksum, and reads no block after the one that fills dst: in a stream of one page, the empty
// blocks of a flush cost as much as the data. It may write up to the capacity of dst, and is faster with some to spare.
func Prefix(dst, src []byte) int {
	if !HasHeader(src) {
		return 0
	}
	b := blocks.Get().(*block)
	defer blocks.Put(b)
	s, at, done := stream(src), headerBits, 0
	var err error
	for final := false; !final && done < len(dst) && err == nil; {
		head, current := s.peek(at), b
		final = head&1 != 0
		if head>>1&3 == fixed {
			current, at = fixedBlock(), at+3
		} else {
			at, err = b.readHeader(s, at)
		}
		if err == nil {
			at, done, err = current.decode(dst[:cap(dst)], done, s, at)
		}
	}
	return min(done, len(dst))
}

// fixedBlock is shared, and never changed. A flush within a page leaves two such blocks.
var fixedBlock = sync.OnceValue(func() *block {
	b := new(block)
	_, _ = b.readHeader(stream{fixed << 1, trailerSize: 0}, 0) // the fixed codes are valid
	return b
})
