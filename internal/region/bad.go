package region

// BadBlocks is a region that knows which of its eraseblocks are marked bad. Their bytes mean
// nothing, and nothing may be written to them.
type BadBlocks interface {
	// BadBlocks gives the parts of s that lie in bad eraseblocks.
	BadBlocks(s Span) Spans
}

// Bad gives the parts of s that r knows to lie in bad eraseblocks.
func Bad(r Region, s Span) Spans {
	if marked, ok := r.(BadBlocks); ok {
		return marked.BadBlocks(s)
	}
	return nil
}

// BadBlocks are those of the base.
func (o *Overlay) BadBlocks(s Span) Spans { return Bad(o.base, s) }

func (s *slice) BadBlocks(span Span) Spans {
	span = span.Intersect(Whole(s))
	if span.Empty() {
		return nil
	}
	return Bad(s.parent, span.Shift(s.start)).Shift(-s.start)
}

// BadBlocks are those of the pieces. A run has none.
func (w *Patchwork) BadBlocks(s Span) Spans {
	var bad []Span
	for from, part := range w.parts(s) {
		if from.source >= 0 {
			bad = append(bad, Bad(w.parent, part.Shift(from.shift())).Shift(-from.shift())...)
		}
	}
	return Merge(bad)
}
