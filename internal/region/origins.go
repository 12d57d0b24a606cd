package region

// Origins gives the runs of the dump that hold s, in the order of s. Bytes that have no place in the dump, as unpacked ones, are left out.
func Origins(r Region, s Span) (runs []Span) {
	// Two ends the right distance apart show an unbroken run only if no layer could fit other pieces between them.
	const longest = 4 << 10
	s = s.Intersect(Whole(r))
	for at := s.Start; at < s.End; {
		length := min(longest, s.End-at)
		start, placed := r.Origin(at)
		for length > 1 {
			last, lastPlaced := r.Origin(at + length - 1)
			if placed == lastPlaced && (!placed || last == start+length-1) {
				break
			}
			length /= 2
		}
		at += length
		switch last := len(runs) - 1; {
		case !placed:
		case last >= 0 && runs[last].End == start:
			runs[last].End += length
		default:
			runs = append(runs, SpanOf(start, length))
		}
	}
	return runs
}
