package ecc

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// A field of 2^m elements has φ(2^m-1)/m primitive polynomials.
func TestPrimitivesAreAllFound(t *testing.T) {
	for degree, want := range map[int]int{12: 144, 13: 630, 14: 756, 15: 1800} {
		if got := len(Primitives(degree)); got != want {
			t.Errorf("degree %d has %d, want %d", degree, got, want)
		}
	}
}

func TestCodesOfEveryDegreeAreSievedAndCorrect(t *testing.T) {
	rng, sieve := rand.New(rand.NewPCG(1, 2)), new(Sieve)
	random := func(n int) []byte {
		b := make([]byte, n)
		for i := range b {
			b[i] = byte(rng.Uint32())
		}
		return b
	}
	for round := range 40 {
		all := Primitives(MinDegree + round%4)
		p := all[rng.IntN(len(all))]
		code := BCH(p, []int{1 + rng.IntN(20), p.MaxStrength()}[round/4%2], MSBFirst)
		want := Match{Gap: rng.IntN(9), Start: 8 * rng.IntN(9)}
		want.End = want.Start + code.ParityBits()
		sample := func() Sample {
			s := Sample{random(256), random(140)}
			code.Encode(s.Tail[want.Start/8:], append(slices.Clone(s.Message), make([]byte, want.Gap)...))
			return s
		}
		sieve.Use(p)
		if found := sieve.Matches(sample(), sample(), 8); !slices.Contains(found, want) {
			t.Errorf("%#x: found %v, want %v", p, found, want)
		}
		if !sieve.Confirms(sample(), want) || sieve.Confirms(Sample{random(256), random(140)}, want) {
			t.Errorf("%#x: a codeword is not told from noise", p)
		}

		flips, message := rng.Perm(8 * 256)[:code.Strength()], make([]byte, 256)
		for _, bit := range flips {
			message[bit/8] ^= MSBFirst.Mask(bit)
		}
		difference := make([]byte, ParityBytes(code))
		code.Encode(difference, message)
		located, _ := code.Locate(difference, len(message))
		if !slices.Equal(slices.Sorted(slices.Values(located)), slices.Sorted(slices.Values(flips))) {
			t.Errorf("%#x: %d flips are not located", p, len(flips))
		}
	}
}
