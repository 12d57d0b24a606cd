package ecc

import "slices"

// roots gives the roots of p if it has a full set of distinct ones, of which none is zero. It splits p
// by Berlekamp's trace algorithm, which costs far less than trying every position of the codeword: the
// trace of α^k·x is 0 for some roots and 1 for the others.
func (f *field) roots(p poly) []element {
	s := splitter{field: f, found: make([]element, 0, len(p)-1)}
	if degree := len(p) - 1; degree > 2 {
		s.squares = f.repeatedSquares(p)
		if !slices.Equal(s.squares[f.m], s.squares[0]) {
			return nil // p does not divide x^(2^m) - x, whose roots are the whole field
		}
	}
	s.split(p, 0)
	return s.found
}

// A splitter holds what the factors of one polynomial share. Its squares and traces are modulo that polynomial.
type splitter struct {
	*field
	squares [MaxDegree + 1]poly
	traces  [MaxDegree]poly
	found   []element
}

// split finds the roots of a factor that no trace before the kth divides any further.
func (s *splitter) split(p poly, k int) {
	switch degree := len(p) - 1; degree {
	case 0:
		return
	case 1:
		s.found = append(s.found, s.div(p[0], p[1]))
		return
	case 2:
		s.solveQuadratic(p)
		return
	}
	for ; k < s.m; k++ {
		factor := s.gcd(slices.Clone(s.trace(k)), slices.Clone(p))
		if len(factor) > 1 && len(factor) < len(p) {
			rest, _ := s.divide(slices.Clone(p), factor)
			s.split(factor, k+1)
			s.split(rest, k+1)
			return
		}
	}
}

// trace is that of α^k·x.
func (s *splitter) trace(k int) poly {
	if s.traces[k] == nil {
		s.traces[k] = make(poly, len(s.squares[0]))
		for i, square := range s.squares[:s.m] {
			s.addScaled(s.traces[k], square, s.power(k<<i))
		}
	}
	return s.traces[k]
}

// solveQuadratic scales x so that the equation becomes y² + y = u, and looks that up.
func (s *splitter) solveQuadratic(p poly) {
	scale := s.div(p[1], p[2])
	if scale == 0 {
		return // a double root
	}
	u := s.div(p[0], s.mul(p[1], scale))
	if y := s.quadraticRoots()[u]; y != 0 {
		s.found = append(s.found, s.mul(y, scale), s.mul(y^1, scale))
	}
}

// listQuadraticRoots gives, for each u, a y with y² + y = u, or zero if there is none.
func (f *field) listQuadraticRoots() []element {
	roots := make([]element, f.n+1)
	for i, y := range f.exp[:f.n] {
		roots[f.exp[2*i]^y] = y
	}
	return roots
}

// repeatedSquares gives x^(2^i) modulo p, for i from 0 to m. Each has as many coefficients as p's degree.
func (f *field) repeatedSquares(p poly) (squares [MaxDegree + 1]poly) {
	degree := len(p) - 1
	storage := make(poly, (2*degree+f.m)*degree)
	row := func(i int) poly { return storage[i*degree:][:degree] }
	// Row i is x^i modulo p. A square is the sum of the even rows, each times the square of a coefficient.
	row(degree - 1)[degree-1] = 1
	for i := degree; i < 2*degree-1; i++ {
		copy(row(i)[1:], row(i-1))
		f.addScaled(row(i), p[:degree], f.div(row(i - 1)[degree-1], p[degree]))
	}
	for i := range f.m + 1 {
		squares[i] = row(2*degree - 1 + i)
	}
	squares[0][1] = 1
	for i, square := range squares[1 : f.m+1] {
		for power, c := range squares[i] {
			if 2*power < degree {
				square[2*power] = f.mul(c, c)
			} else {
				f.addScaled(square, row(2*power), f.mul(c, c))
			}
		}
	}
	return squares
}

// gcd works in the storage of a and b.
func (f *field) gcd(a, b poly) poly {
	for len(b) > 0 {
		_, remainder := f.divide(a, b)
		a, b = b, remainder
	}
	return a
}
