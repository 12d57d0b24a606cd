package ecc

import (
	"crypto/subtle"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestOneFlipPastTheStrengthIsAmongFewSets(t *testing.T) {
	const length, rounds = 512, 100
	random := rand.New(rand.NewPCG(1, 2))
	for strength, order := range map[int]Order{4: MSBFirst, 8: LSBFirst, 16: MSBFirst} {
		code, listed := BCH(0x201b, strength, order), 0
		for range rounds {
			flips := random.Perm(8*length + code.ParityBits())[:strength+1]
			word, difference := make([]byte, length+ParityBytes(code)), make([]byte, ParityBytes(code))
			for _, bit := range flips {
				word[bit/8] ^= order.Mask(bit)
			}
			code.Encode(difference, word[:length])
			subtle.XORBytes(difference, difference, word[length:])
			sets := LocateOneMore(code, difference, length)
			listed += len(sets)
			slices.Sort(flips)
			if !slices.ContainsFunc(sets, func(set []int) bool { return slices.Equal(slices.Sorted(slices.Values(set)), flips) }) {
				t.Errorf("BCH-%d: %v is not among %v", strength, flips, sets)
			}
		}
		if listed > 4*rounds {
			t.Errorf("BCH-%d: %d sets for %d codewords", strength, listed, rounds)
		}
	}
}
