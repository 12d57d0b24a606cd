package inflate

import "encoding/binary"

const adlerModulus = 65521

// adler32 is that of hash/adler32, which would take a quarter of the time of decoding. This sums
// four bytes at once, in the 16-bit lanes of a word.
func adler32(data []byte) uint32 {
	const (
		lanes  = 0x00FF00FF00FF00FF
		sum    = 0x0001000100010001 // as a factor, it adds the lanes up in the top one
		stride = 16
		// The factors that weigh each byte by its distance from the end of the stride.
		firstEven, firstOdd   = 0x0010000E000C000A, 0x000F000D000B0009
		secondEven, secondOdd = 0x0008000600040002, 0x0007000500030001
	)
	a, b := uint64(1), uint64(0)
	for len(data) > 0 {
		part := data[:min(len(data), 1<<20)]
		data = data[len(part):]
		for ; len(part) >= stride; part = part[stride:] {
			first, second := binary.LittleEndian.Uint64(part), binary.LittleEndian.Uint64(part[8:])
			p, q, r, s := first&lanes, first>>8&lanes, second&lanes, second>>8&lanes
			b += stride*a + (p*firstEven+q*firstOdd+r*secondEven+s*secondOdd)>>48
			a += (p + q + r + s) * sum >> 48
		}
		for _, x := range part {
			a += uint64(x)
			b += a
		}
		a, b = a%adlerModulus, b%adlerModulus
	}
	return uint32(b<<16 | a)
}
