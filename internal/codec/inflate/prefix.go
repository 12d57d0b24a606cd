package inflate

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
	for b.final = false; !b.final && done < len(dst) && err == nil; {
		at, err = b.readHeader(s, at)
		if err == nil {
			at, done, err = b.decode(dst[:cap(dst)], done, s, at)
		}
	}
	return min(done, len(dst))
}
