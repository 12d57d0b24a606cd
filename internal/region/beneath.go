package region

// Layered is a region that presents part of another.
type Layered interface {
	// Beneath gives that other region, and the bytes of it that a write to s may change.
	Beneath(s Span) (Region, Spans)
}

// Footprint gives the bytes of base that a write to the spans of r may change. There are none if r does not lie on base.
func Footprint(r Region, spans Spans, base Region) Spans {
	for r != base {
		layer, ok := r.(Layered)
		if !ok || len(spans) == 0 {
			return nil
		}
		var all []Span
		for _, s := range spans {
			var parts Spans
			r, parts = layer.Beneath(s)
			all = append(all, parts...)
		}
		spans = Merge(all)
	}
	return spans
}

// Beneath is the same bytes of the base.
func (o *Overlay) Beneath(s Span) (Region, Spans) { return o.base, Spans{s} }

func (s *slice) Beneath(span Span) (Region, Spans) {
	return s.parent, Spans{}.Add(span.Intersect(Whole(s)).Shift(s.start))
}

func (r *swapped) Beneath(s Span) (Region, Spans) { return r.parent, Spans{r.words(s)} }

// Beneath is the pieces of the parent. A run has none.
func (w *Patchwork) Beneath(s Span) (Region, Spans) {
	var stored []Span
	for from, part := range w.parts(s) {
		if from.source >= 0 {
			stored = append(stored, part.Shift(from.shift()))
		}
	}
	return w.parent, Merge(stored)
}

// Locate is Footprint, but outer may also be a slice that lies beside r, and holds the same bytes.
func Locate(r Region, spans Spans, outer Region) Spans {
	start := int64(0)
	for base := outer; ; {
		if found := Footprint(r, spans, base); len(found) > 0 {
			return found.Shift(-start).Within(Whole(outer))
		}
		part, isSlice := base.(*slice)
		if !isSlice {
			return nil
		}
		base, start = part.parent, start+part.start
	}
}
