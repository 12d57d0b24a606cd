package misread

import (
	"bytes"
	"slices"

	"flashck/internal/display"
	"flashck/internal/region"
)

// Repetition finds a size such that every second piece of r of that size repeats the one before
// it, or returns nil. The sign lies at the first copy. It tries half of r, powers of two, and their multiples of each stride.
func Repetition(r region.Region, strides ...int64) *Sign {
	var units []int64
	for _, stride := range append(strides, 1) {
		for unit := stride; unit > 0 && 2*unit <= r.Size(); unit *= 2 {
			units = append(units, unit)
		}
	}
	if r.Size()%2 == 0 {
		units = append(units, r.Size()/2)
	}
	slices.Sort(units)
	first := firstWritten(r)
	for _, unit := range slices.Compact(units) {
		switch {
		case first < 0 || !repeats(r, unit, first):
		case 2*unit == r.Size():
			return NewSign(Repeated, unit, "The second half of the dump is an exact copy of the first, damage and all, so only %s of the chip was read.", display.Size(unit))
		default:
			return NewSign(Repeated, unit, "Every second piece of %s repeats the one before it, so half of the chip was never read.", display.Count(unit, "byte"))
		}
	}
	return nil
}

const compared = 4096

// firstWritten is the start of the first sector that is not blank, or negative.
func firstWritten(r region.Region) int64 {
	for at, b := range chunks(r, 0) {
		for piece := range slices.Chunk(b, compared) {
			if !isBlank(piece) {
				return at
			}
			at += compared
		}
	}
	return -1
}

// repeats allows for a few bit flips, but not between a few large pieces: those may be
// partitions that were flashed from one image, of which one is damaged.
func repeats(r region.Region, unit, first int64) bool {
	const fewPieces, leastWritten, flipsInSector = 8, 2, 4
	allowed := flipsInSector
	if r.Size()/unit <= fewPieces {
		allowed = 0
	}
	a, b := make([]byte, compared), make([]byte, compared)
	written := 0
	for at := first / (2 * unit) * (2 * unit); at+unit < r.Size(); {
		n := min(region.Read(r, a, at), region.Read(r, b, at+unit))
		if differences(a[:n], b[:n], at, unit) > allowed {
			return false
		}
		if isFiller := bytes.Count(a[:n], a[:1]) == n; !isFiller {
			written++
		}
		at += compared
		if at/unit%2 == 1 {
			at += unit - at%unit
		}
	}
	return written >= leastWritten
}

// differences counts the bytes of a, which was read at start, that lie in an even piece and differ from b's.
func differences(a, b []byte, start, unit int64) (n int) {
	if bytes.Equal(a, b) {
		return 0
	}
	for i := range a {
		if a[i] != b[i] && (start+int64(i))/unit%2 == 0 {
			n++
		}
	}
	return n
}
