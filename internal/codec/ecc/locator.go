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

// evaluateAll gives p at α^-d, for each degree d of a codeword with so many symbols.
func (f *field) evaluateAll(p poly, symbols int) []element {
	values := make([]element, symbols)
	for power, c := range p {
		if c == 0 {
			continue
		}
		exponent := int(f.log[c])
		for degree := range values {
			values[degree] ^= f.exp[exponent]
			exponent -= power
			if exponent < 0 {
				exponent += f.n
			}
		}
	}
	return values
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

// How many syndromes the search for a locator moves on at a time. In a binary code, each even
// syndrome is the square of an earlier one, and tells nothing new.
const eachSyndrome, oddSyndromes = 1, 2

// locator finds, by the Berlekamp-Massey algorithm, the shortest recurrence that yields the
// syndromes. Its roots are α^-d, for each degree d at which the codeword is wrong.
func (f *field) locator(syndromes []element, step int) poly {
	size := len(syndromes) + 1
	storage := make(poly, 3*size)
	current, previous, spare := storage[:size], storage[size:size+1:2*size], storage[2*size:2*size]
	current[0], previous[0] = 1, 1
	length, gap, lastMiss := 0, 1, element(1)
	for i := 0; i < len(syndromes); i, gap = i+step, gap+step {
		miss := syndromes[i]
		for j := 1; j <= length; j++ {
			miss ^= f.mul(current[j], syndromes[i-j])
		}
		if miss == 0 {
			continue
		}
		before := append(spare, current[:length+1]...)
		f.addScaled(current[gap:], previous, f.div(miss, lastMiss))
		if 2*length <= i {
			previous, spare = before, previous[:0]
			length, gap, lastMiss = i+1-length, 0, miss
		}
	}
	return current[:length+1]
}

// errorDegrees gives the degrees at which a codeword of the given number of symbols is wrong.
func (f *field) errorDegrees(locator poly, strength, symbols int) ([]int, bool) {
	count := len(locator) - 1
	if count > strength || locator[count] == 0 {
		return nil, false
	}
	roots := f.roots(locator)
	degrees := make([]int, len(roots))
	for i, root := range roots {
		degrees[i] = (f.n - int(f.log[root])) % f.n
		if degrees[i] >= symbols {
			return nil, false
		}
	}
	return degrees, len(roots) == count
}
