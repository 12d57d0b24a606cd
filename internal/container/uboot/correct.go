package uboot

import (
	"bytes"
	"hash"
	"io"
	"math/bits"
	"slices"

	"flashck/internal/codec/bitflip"
	"flashck/internal/region"
)

// Other damage passes a CRC-32 as one flipped bit once in 2^29 / length times. So the longer the
// data, the more else must agree.
const (
	longestProvenByCRC   = 1 << 20
	longestInferredByCRC = 16 << 20
	longestLocatedByCRC  = 128 << 20
	// A hash does not say where the bit is, so each is tried. The work grows with the square of the length.
	longestTriedByHash = 8 << 10
)

// flip is one wrong bit: where it is, and what its byte should be.
type flip struct {
	at    int64
	right byte
	// unconfirmed is set if only the CRC of long data speaks for it.
	unconfirmed bool
}

func flipIn(r region.Region, at int64, mask byte) *flip {
	var b [1]byte
	region.Read(r, b[:], at)
	return &flip{at: at, right: b[0] ^ mask}
}

func bitsApart(a, b []byte) (count int) {
	for i := range a {
		count += bits.OnesCount8(a[i] ^ b[i])
	}
	return count
}

// flipBetween is for bytes at an offset that are one bit from the right ones.
func flipBetween(stored, right []byte, at int64) *flip {
	if bitsApart(stored, right) != 1 {
		return nil
	}
	i := 0
	for stored[i] == right[i] {
		i++
	}
	return &flip{at: at + int64(i), right: right[i]}
}

// correct finds the payloads that fail by one bit.
func (im *image) correct() {
	mayTryEachBit := true
	for _, p := range im.payloads {
		if p.failure == "" || p.span.End > im.view.Size() {
			continue
		}
		values, _ := p.digests(im.reader(p))
		p.flip = p.flipInChecksum(values)
		if p.flip == nil {
			p.flip = im.flipByCRC(p, values)
		}
		if p.flip == nil && mayTryEachBit && p.span.Len() <= longestTriedByHash {
			p.flip, mayTryEachBit = im.flipByTrial(p), false
		}
		if p.flip != nil {
			p.failure = ""
		}
	}
}

func (p *payload) flipInChecksum(values [][]byte) (found *flip) {
	wrongBits := 0
	for i, sum := range p.sums {
		if apart := bitsApart(sum.value, values[i]); apart > 0 && len(sum.value) >= 4 {
			found = flipBetween(sum.value, values[i], sum.at)
		}
		wrongBits += bitsApart(sum.value, values[i])
	}
	if wrongBits != 1 {
		return nil
	}
	return found
}

func (im *image) flipByCRC(p *payload, values [][]byte) *flip {
	i := slices.IndexFunc(p.sums, func(sum checksum) bool { return sum.algorithm == crcName })
	if i < 0 || p.span.Len() > longestLocatedByCRC {
		return nil
	}
	located, found := bitflip.IEEE.Locate(int(p.span.Len()), be.Uint32(values[i]), be.Uint32(p.sums[i].value))
	if !found || located.InChecksum {
		return nil
	}
	f := flipIn(im.view, p.span.Start+int64(located.Byte), located.Mask)
	data := func() io.Reader { return io.NewSectionReader(withFlip{im.view, f}, p.span.Start, p.span.Len()) }
	if p.verify(data()) != "" {
		return nil
	}
	if slices.ContainsFunc(p.sums, checksum.isHash) {
		return f
	}
	stream := unpack(io.Discard, data(), p.compression)
	confirmed := stream.ended && int64(located.Byte) < stream.read && unpack(io.Discard, im.reader(p), p.compression).broken
	f.unconfirmed = !confirmed && p.span.Len() > longestProvenByCRC
	if stream.broken || !confirmed && p.span.Len() > longestInferredByCRC {
		return nil
	}
	return f
}

func (sum checksum) isHash() bool { return len(sum.value) >= 16 }

func (im *image) flipByTrial(p *payload) *flip {
	i := slices.IndexFunc(p.sums, checksum.isHash)
	if i < 0 {
		return nil
	}
	data := make([]byte, p.span.Len())
	region.Read(im.view, data, p.span.Start)
	before, clones := algorithms[p.sums[i].algorithm]().(hash.Cloner)
	for at := 0; clones && at < len(data); at++ {
		for mask := byte(1); mask != 0; mask <<= 1 {
			h, err := before.Clone()
			if err != nil {
				return nil
			}
			data[at] ^= mask
			h.Write(data[at:])
			if bytes.Equal(h.Sum(nil), p.sums[i].value) && p.verify(bytes.NewReader(data)) == "" {
				return &flip{at: p.span.Start + int64(at), right: data[at]}
			}
			data[at] ^= mask
		}
		before.Write(data[at : at+1])
	}
	return nil
}

// withFlip reads as if a flip were corrected.
type withFlip struct {
	region.Region
	*flip
}

func (r withFlip) ReadAt(p []byte, off int64) (int, error) {
	n, err := r.Region.ReadAt(p, off)
	if r.at >= off && r.at < off+int64(n) {
		p[r.at-off] = r.right
	}
	return n, err
}

// Beneath makes it a region.Layered.
func (r withFlip) Beneath(s region.Span) (region.Region, region.Spans) {
	return r.Region, region.Spans{s}
}
