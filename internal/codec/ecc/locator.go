package ecc

import "slices"

// poly holds a polynomial's coefficients, lowest degree first.
type poly []element

func (p poly) trimmed() poly {
	for len(p) > 0 && p[len(p)-1] == 0 {
		p = p[:len(p)-1]
	}
	return p
}

// addScaled adds k·q to p, which is no shorter.
func (f *field) addScaled(p, q poly, k element) {
	if k == 0 {
		return
	}
	exp := f.exp[f.log[k]:]
	for i, c := range q {
		if c != 0 {
			p[i] ^= exp[f.log[c]]
		}
	}
}

// timesRoot multiplies p by (x + root).
func (f *field) timesRoot(p poly, root element) poly {
	product := append(poly{0}, p...)
	f.addScaled(product, p, root)
	return product
}

func (f *field) evaluate(p poly, x element) element {
	var sum element
	for _, c := range slices.Backward(p) {
		sum = f.mul(sum, x) ^ c
	}
	return sum
}

// divide works in p's own storage.
func (f *field) divide(p, by poly) (quotient, remainder poly) {
	degree := len(by) - 1
	if len(p) <= degree {
		return nil, p.trimmed()
	}
	for top := len(p) - 1; top >= degree; top-- {
		p[top] = f.div(p[top], by[degree])
		f.addScaled(p[top-degree:], by[:degree], p[top])
	}
	return p[degree:], p[:degree].trimmed()
}

// locator finds, by the Berlekamp-Massey algorithm, the shortest recurrence that yields the
// syndromes. Its roots are α^-d, for each degree d at which the codeword is wrong.
func (f *field) locator(syndromes []element) poly {
	size := len(syndromes) + 1
	storage := make(poly, 3*size)
	current, previous, saved := storage[:size], storage[size:2*size], storage[2*size:]
	current[0], previous[0] = 1, 1
	length, gap, lastMiss := 0, 1, element(1)
	for i, miss := range syndromes {
		for j := 1; j <= length; j++ {
			miss ^= f.mul(current[j], syndromes[i-j])
		}
		if miss != 0 {
			copy(saved, current)
			f.addScaled(current[gap:], previous[:size-gap], f.div(miss, lastMiss))
			if 2*length <= i {
				previous, saved = saved, previous
				length, gap, lastMiss = i+1-length, 0, miss
			}
		}
		gap++
	}
	return current[:length+1]
}

// errorDegrees gives the degrees at which a codeword of the given number of symbols is wrong.
func (f *field) errorDegrees(locator poly, strength, symbols int) ([]int, bool) {
	count := len(locator) - 1
	if count > strength || locator[count] == 0 {
		return nil, false
	}
	roots := f.roots(make([]element, 0, count), locator, 0)
	degrees := make([]int, len(roots))
	for i, root := range roots {
		degrees[i] = (f.n - int(f.log[root])) % f.n
		if degrees[i] >= symbols {
			return nil, false
		}
	}
	return degrees, len(roots) == count
}

// roots appends the roots of p if it has a full set of distinct ones. It splits p by Berlekamp's
// trace algorithm, which costs far less than trying every position of the codeword: the trace of
// α^k·x is 0 for some roots and 1 for the others.
func (f *field) roots(found []element, p poly, k int) []element {
	switch len(p) {
	case 1:
		return found
	case 2:
		return append(found, f.div(p[0], p[1]))
	}
	squares := f.repeatedSquares(p)
	if !slices.Equal(squares[f.m], squares[0]) {
		return found // p does not divide x^(2^m) - x, whose roots are the whole field
	}
	for ; k < f.m; k++ {
		trace := make(poly, len(p)-1)
		for i, square := range squares[:f.m] {
			f.addScaled(trace, square, f.power(k<<i))
		}
		if factor := f.gcd(slices.Clone(p), trace.trimmed()); len(factor) > 1 && len(factor) < len(p) {
			rest, _ := f.divide(slices.Clone(p), factor)
			return f.roots(f.roots(found, factor, k+1), rest, k+1)
		}
	}
	return found
}

// repeatedSquares gives x^(2^i) modulo p, for i from 0 to m.
func (f *field) repeatedSquares(p poly) []poly {
	size := 2 * len(p)
	squares, storage := make([]poly, f.m+1), make(poly, f.m*size)
	squares[0] = poly{0, 1}
	for i := range f.m {
		square := storage[i*size:][:2*len(squares[i])]
		for degree, c := range squares[i] {
			square[2*degree] = f.mul(c, c)
		}
		_, squares[i+1] = f.divide(square, p)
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
