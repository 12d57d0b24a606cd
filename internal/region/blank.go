package region

import "slices"

// TrimBlank drops what is erased or zero from both ends of a span, in whole sectors.
func TrimBlank(r Region, span Span) Span {
	const sector = 512
	buffer := make([]byte, min(span.Len(), 256<<10))
	blank := func(b []byte) bool { return IsZero(b) || IsErased(b) }
	for found := false; !found && !span.Empty(); {
		b := buffer[:min(int64(len(buffer)), span.Len())]
		Read(r, b, span.Start)
		for piece := range slices.Chunk(b, sector) {
			found = !blank(piece)
			if found {
				break
			}
			span.Start += int64(len(piece))
		}
	}
	for !span.Empty() {
		b := buffer[:min(int64(len(buffer)), span.Len())]
		for Read(r, b, span.End-int64(len(b))); len(b) > 0; {
			piece := b[max(len(b)-sector, 0):]
			if !blank(piece) {
				return span
			}
			b, span.End = b[:len(b)-len(piece)], span.End-int64(len(piece))
		}
	}
	return span
}
