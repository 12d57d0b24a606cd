package unpack

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"io"
	"iter"

	"flashck/internal/region"
)

// A bzip2 file states no size. Its blocks start at any bit, with a magic of 48 bits and the CRC of their output.
const (
	bzip2BlockMagic = 0x314159265359
	bzip2EndMagic   = 0x177245385090
	bzip2MagicBits  = 48
)

// leastBzip2Size is a lower bound on what r unpacks to. A bomb repeats one tiny block, so
// decoding each such block once lets it be refused at the cost of a few. It gives up counting at limit.
func leastBzip2Size(r region.Region, limit int64) (total int64) {
	const longestBits, mostKinds = 4096 * 8, 4096
	type kind struct {
		copies int64
		size   int64
	}
	kinds := map[string]*kind{}
	for place := range bzip2BlockBits(r) {
		if place.Len() > longestBits {
			continue
		}
		block := bitsAt(r, place)
		k := kinds[string(block)]
		if k == nil {
			if len(kinds) < mostKinds {
				kinds[string(block)] = &kind{copies: 1}
			}
			continue
		}
		k.copies++
		if k.copies == 2 {
			// The stream fails for want of an end, once the block has been given.
			k.size, _ = io.Copy(io.Discard, bzip2.NewReader(bytes.NewReader(append([]byte("BZh9"), block...))))
			total += k.size
		}
		total += k.size
		if total > limit {
			break
		}
	}
	return total
}

// bzip2BlockBits yields the place of each block, counted in bits, until the streams end.
func bzip2BlockBits(r region.Region) iter.Seq[region.Span] {
	const (
		mask = 1<<bzip2MagicBits - 1
		// toNextStream is an end magic, a CRC, padding, a stream's header and its first magic.
		toNextStream = 2*bzip2MagicBits + 32 + 7 + 32
	)
	return func(yield func(region.Span) bool) {
		in := bufio.NewReaderSize(io.NewSectionReader(r, 0, r.Size()), 1<<16)
		var window uint64
		var last int64 // where the last magic started
		inBlock := false
		for read := int64(8); inBlock || read-last < toNextStream+8; read += 8 {
			b, err := in.ReadByte()
			if err != nil {
				return
			}
			window = window<<8 | uint64(b)
			for shift := range int64(8) {
				magic := window >> shift & mask
				if magic != bzip2BlockMagic && magic != bzip2EndMagic {
					continue
				}
				start := read - shift - bzip2MagicBits
				if inBlock && !yield(region.Span{Start: last, End: start}) {
					return
				}
				last, inBlock = start, magic == bzip2BlockMagic
			}
		}
	}
}

// bitsAt moves those bits of r to the start of a byte, and pads them with zeros.
func bitsAt(r region.Region, bits region.Span) []byte {
	length, shift := (bits.Len()+7)/8, bits.Start%8
	b := make([]byte, length+1)
	region.Read(r, b, bits.Start/8)
	for i := range length {
		b[i] = b[i]<<shift | b[i+1]>>(8-shift)
	}
	b[length-1] &= 0xFF << (length*8 - bits.Len())
	return b[:length]
}
