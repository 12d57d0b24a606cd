package ecc

import (
	"math/bits"
	"sync"
)

// Polynomial is the primitive polynomial that defines a field GF(2^m), as 0x201B.
type Polynomial uint16

// Degree is m.
func (p Polynomial) Degree() int { return bits.Len16(uint16(p)) - 1 }

// element is a member of a field. The generator α is 2.
type element uint16

type field struct {
	m, n int       // n = 2^m - 1 is the order of α
	exp  []element // twice round, so that a sum of two logarithms needs no reduction
	log  []uint16

	quadraticRoots func() []element
}

var fields sync.Map // Polynomial to *field

func fieldOf(p Polynomial) *field {
	if f, ok := fields.Load(p); ok {
		return f.(*field)
	}
	f := &field{m: p.Degree(), n: 1<<p.Degree() - 1}
	f.exp, f.log = make([]element, 2*f.n), make([]uint16, f.n+1)
	x := element(1)
	for i := range f.n {
		f.exp[i], f.exp[i+f.n], f.log[x] = x, x, uint16(i)
		x = x<<1 ^ element(p)&-(x>>(f.m-1))
	}
	f.quadraticRoots = sync.OnceValue(f.listQuadraticRoots)
	fields.Store(p, f)
	return f
}

func (f *field) mul(a, b element) element {
	if a == 0 || b == 0 {
		return 0
	}
	return f.exp[int(f.log[a])+int(f.log[b])]
}

func (f *field) div(a, b element) element {
	if a == 0 {
		return 0
	}
	return f.exp[int(f.log[a])+f.n-int(f.log[b])]
}

// power is α^i, for any i that is not negative.
func (f *field) power(i int) element { return f.exp[i%f.n] }
