package region

import (
	"encoding/binary"
	"math/bits"
)

// Swap is a way to reorder the bytes of each word: byte i trades places with byte i XOR the Swap.
type Swap uint8

// The swaps that a programmer or a memory bus can cause.
const (
	SwapBytes16 Swap = 1 // ABCD to BADC
	SwapHalves  Swap = 2 // ABCD to CDAB
	SwapBytes32 Swap = 3 // ABCD to DCBA
)

// Word is the number of bytes that are reordered together.
func (s Swap) Word() int64 {
	if s == SwapBytes16 {
		return 2
	}
	return 4
}

// Apply reorders the whole words of p. Applying it twice changes nothing.
func (s Swap) Apply(p []byte) {
	const lowBytes = 0x00FF00FF
	for ; len(p) >= 4; p = p[4:] {
		word := binary.LittleEndian.Uint32(p)
		if s&SwapBytes16 != 0 {
			word = word&lowBytes<<8 | word>>8&lowBytes
		}
		if s&SwapHalves != 0 {
			word = bits.RotateLeft32(word, 16)
		}
		binary.LittleEndian.PutUint32(p, word)
	}
	if s == SwapBytes16 && len(p) >= 2 {
		p[0], p[1] = p[1], p[0]
	}
}

// Swapped is parent with its words reordered, for reads and for writes.
func Swapped(parent Region, swap Swap) Region { return &swapped{parent, swap} }

type swapped struct {
	parent Region
	swap   Swap
}

func (r *swapped) words(s Span) Span {
	mask := r.swap.Word() - 1
	return Span{s.Start &^ mask, (s.End + mask) &^ mask}
}

func (r *swapped) Size() int64 { return r.parent.Size() }

func (r *swapped) ReadAt(p []byte, off int64) (int, error) {
	p, short := Clip(p, off, r.Size())
	if len(p) == 0 {
		return 0, short
	}
	whole, buffer := r.words(SpanOf(off, int64(len(p)))), p
	if whole.Len() > int64(len(p)) {
		buffer = make([]byte, whole.Len())
	}
	r.swap.Apply(buffer[:Read(r.parent, buffer, whole.Start)])
	return copy(p, buffer[off-whole.Start:]), short
}

func (r *swapped) WriteAt(p []byte, off int64) (int, error) {
	if off < 0 {
		return 0, ErrNoRoom
	}
	end := off + int64(len(p))
	whole := r.words(Span{off, end}).Intersect(Span{0, max(r.Size(), end)})
	buffer := make([]byte, whole.Len())
	Read(r, buffer, whole.Start)
	copy(buffer[off-whole.Start:], p)
	r.swap.Apply(buffer)
	if err := Write(r.parent, buffer, whole.Start); err != nil {
		return 0, err
	}
	return len(p), nil
}

// Origin stays with the word, so that a structure is placed where it starts.
func (r *swapped) Origin(off int64) (int64, bool) { return r.parent.Origin(off) }

func (r *swapped) Doubtful(s Span) Spans {
	s = s.Intersect(Whole(r))
	if s.Empty() {
		return nil
	}
	var doubts Spans
	for _, doubt := range r.parent.Doubtful(r.words(s)) {
		doubts = doubts.Add(r.words(doubt).Intersect(s))
	}
	return doubts
}

func (r *swapped) BadBlocks(s Span) Spans { return Bad(r.parent, s) }
