package region

import "math"

type slice struct {
	parent Region
	start  int64
	limit  int64 // the most it may hold; the parent may end sooner
}

// Slice is at most length bytes of parent from start: fewer, if the parent ends first.
func Slice(parent Region, start, length int64) Region {
	return &slice{parent, max(start, 0), max(length, 0)}
}

// From is all of parent from start. It grows when the parent does.
func From(parent Region, start int64) Region { return Slice(parent, start, math.MaxInt64) }

// Part is a span of parent. It can grow if it ends where the parent does.
func Part(parent Region, span Span) Region {
	if span.End == parent.Size() {
		return From(parent, span.Start)
	}
	return Slice(parent, span.Start, span.Len())
}

func (s *slice) Size() int64 { return max(min(s.limit, s.parent.Size()-s.start), 0) }

func (s *slice) ReadAt(p []byte, off int64) (int, error) {
	p, short := Clip(p, off, s.Size())
	if len(p) == 0 {
		return 0, short
	}
	n, err := s.parent.ReadAt(p, s.start+off)
	if err == nil {
		err = short
	}
	return n, err
}

func (s *slice) WriteAt(p []byte, off int64) (int, error) {
	if off < 0 || int64(len(p)) > s.limit-off {
		return 0, ErrNoRoom
	}
	return s.parent.WriteAt(p, s.start+off)
}

func (s *slice) Origin(off int64) (int64, bool) { return s.parent.Origin(s.start + off) }

func (s *slice) Doubtful(span Span) Spans {
	span = span.Intersect(Whole(s))
	if span.Empty() {
		return nil
	}
	return s.parent.Doubtful(span.Shift(s.start)).Shift(-s.start)
}
