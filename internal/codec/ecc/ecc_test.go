package ecc

import (
	"bytes"
	"crypto/subtle"
	"encoding/hex"
	"math/rand/v2"
	"slices"
	"testing"
)

var codes = []struct {
	name   string
	code   Code
	length int
}{
	{"hamming-256", Hamming(Linux, 256), 256},
	{"hamming-512", Hamming(Linux, 512), 512},
	{"smartmedia", Hamming(SmartMedia, 256), 256},
	{"omap-hamming", Hamming(OMAP, 512), 512},
	{"bch1", BCH(0x201B, 1, MSBFirst), 512},
	{"bch4", BCH(0x201B, 4, MSBFirst), 516},
	{"bch8", BCH(0x201B, 8, MSBFirst), 512},
	{"bch8-lsb", BCH(0x201B, 8, LSBFirst), 522},
	{"bch12", BCH(0x5803, 12, MSBFirst), 518},
	{"bch16", BCH(0x201B, 16, MSBFirst), 512},
	{"bch40-lsb", BCH(0x4443, 40, LSBFirst), 1034},
	{"bch64", BCH(0x402B, 64, MSBFirst), 1024},
	{"reed-solomon", ReedSolomon, 516},
}

func parityOf(c Code, message []byte) []byte {
	parity := make([]byte, ParityBytes(c))
	c.Encode(parity, message)
	return parity
}

func randomCodeword(c Code, length int, rng *rand.Rand) []byte {
	message := make([]byte, length)
	for i := range message {
		message[i] = byte(rng.Uint32())
	}
	return append(message, parityOf(c, message)...)
}

func flip(c Code, codeword []byte, flips []int) {
	for _, bit := range flips {
		codeword[bit/8] ^= c.Order().Mask(bit)
	}
}

func locate(c Code, codeword []byte, length int) ([]int, bool) {
	difference := parityOf(c, codeword[:length])
	subtle.XORBytes(difference, difference, codeword[length:])
	return c.Locate(difference, length)
}

// The values are what Linux 6.12 computes, in lib/bch.c, lib/reed_solomon and ecc-sw-hamming.c.
// Its Hamming parity is stored inverted.
func TestParityMatchesLinux(t *testing.T) {
	want := map[string]string{
		"hamming-256": "0ffcff", "hamming-512": "03c0cf", "smartmedia": "fc0fff",
		"bch1":      "0050",
		"bch4":      "967d2697d94cd0",
		"bch8":      "8f1794aedabb8e8c5a114f7a5a",
		"bch8-lsb":  "12e98430cb00fabf576c5c3447",
		"bch12":     "7705513712b872886d2e53084b675aa2404b9c65ac",
		"bch16":     "2f9e43ffc2ec8ed1188d97983bf15981350cb8f42047f673da15",
		"bch40-lsb": "8a4989d914d383fe5e94ab6a202e3658e9409796004626490940edfbca5ee616c40924d9916cb989e2b80b3ab877e624e03426010c8864c80c453f54e8f565e94ad2d0d1fd82",
		"bch64": "9b66f9a715b1dbe4e7b42a0c8a0325941b90975d88d7f2d76376c81446b5d8dec8481fbc1d74e9e8a72e041546864bcae5057ff9f53bee93" +
			"a4e7ef25daca7c3c7dffb8cb6664e9f24aebea9733112cdd627a7327b4ff146c747de6d8ea0e5f8f5f91d9156bc1b68480e5f433b2fbba87",
		"reed-solomon": "32b665142f8a222c5eb8",
	}
	message := make([]byte, 1100)
	for i, x := 0, uint32(1); i < len(message); i++ {
		x = x*1664525 + 1013904223
		message[i] = byte(x >> 24)
	}
	for _, c := range codes {
		if c.name == "omap-hamming" {
			continue // only the hardware computes it
		}
		got := parityOf(c.code, message[:c.length])
		if _, inverted := c.code.(*hamming); inverted {
			subtle.XORBytes(got, got, []byte{0xFF, 0xFF, 0xFF})
		}
		if hex.EncodeToString(got) != want[c.name] {
			t.Errorf("%s: parity is %x, want %s", c.name, got, want[c.name])
		}
	}
}

// The inverses of these values are the masks in Linux's OMAP driver.
func TestBCHMatchesLinuxOnErasedData(t *testing.T) {
	for strength, want := range map[int]string{4: "d7ec33c6695380", 8: "10aed1f6126c653d68861adb4a"} {
		got := parityOf(BCH(0x201B, strength, MSBFirst), bytes.Repeat([]byte{0xFF}, 512))
		if hex.EncodeToString(got) != want {
			t.Errorf("strength %d: parity is %x, want %s", strength, got, want)
		}
	}
}

func TestLocateFindsEveryErrorWithinTheStrength(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, c := range codes {
		total := 8*c.length + c.code.ParityBits()
		for round := range 150 {
			codeword := randomCodeword(c.code, c.length, rng)
			want := rng.Perm(total)[:round%(c.code.Strength()+1)]
			if len(want) == 1 {
				want[0] = []int{want[0], 0, 8*c.length - 1, 8 * c.length, total - 1}[rng.IntN(5)]
			}
			flip(c.code, codeword, want)
			got, ok := locate(c.code, codeword, c.length)
			slices.Sort(got)
			if slices.Sort(want); !ok || !slices.Equal(got, want) {
				t.Fatalf("%s: located %v (%t), want %v", c.name, got, ok, want)
			}
		}
	}
}

func TestOneErrorTooManyIsNearlyAlwaysRefused(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, c := range codes {
		if c.name == "bch1" {
			continue // it has no distance to spare
		}
		accepted := 0
		for range 100 {
			codeword := randomCodeword(c.code, c.length, rng)
			for _, at := range rng.Perm(c.length)[:c.code.Strength()+1] {
				codeword[at] ^= 1 << rng.IntN(8)
			}
			if _, ok := locate(c.code, codeword, c.length); ok {
				accepted++
			}
		}
		if accepted > 2 {
			t.Errorf("%s: %d of 100 were miscorrected", c.name, accepted)
		}
	}
}

func TestReedSolomonCorrectsWholeBytes(t *testing.T) {
	want := randomCodeword(ReedSolomon, 516, rand.New(rand.NewPCG(3, 3)))
	codeword := bytes.Clone(want)
	for _, at := range []int{0, 77, 78, 515} {
		codeword[at] ^= 0xFF
	}
	flips, ok := locate(ReedSolomon, codeword, 516)
	if flip(ReedSolomon, codeword, flips); !ok || !bytes.Equal(codeword, want) {
		t.Errorf("located %v (%t)", flips, ok)
	}
}

// Whatever the parity says, the flips that Locate names must lead to a codeword.
func FuzzLocate(f *testing.F) {
	for i := range codes {
		f.Add(uint8(i), []byte{0x80, 1})
	}
	f.Fuzz(func(t *testing.T, pick uint8, parity []byte) {
		c := codes[int(pick)%len(codes)]
		codeword := make([]byte, c.length+ParityBytes(c.code))
		copy(codeword[c.length:], parity)
		for bit := 8*c.length + c.code.ParityBits(); bit < 8*len(codeword); bit++ {
			codeword[bit/8] &^= c.code.Order().Mask(bit)
		}
		if flips, ok := locate(c.code, codeword, c.length); ok {
			flip(c.code, codeword, flips)
			if !bytes.Equal(parityOf(c.code, codeword[:c.length]), codeword[c.length:]) {
				t.Errorf("%s: flipping %v gives no codeword", c.name, flips)
			}
		}
	})
}

func BenchmarkEncode(b *testing.B) {
	for _, c := range codes {
		b.Run(c.name, func(b *testing.B) {
			codeword := randomCodeword(c.code, c.length, rand.New(rand.NewPCG(4, 4)))
			b.SetBytes(int64(c.length))
			for b.Loop() {
				c.code.Encode(codeword[c.length:], codeword[:c.length])
			}
		})
	}
}

func BenchmarkLocateAtFullStrength(b *testing.B) {
	for _, c := range codes {
		b.Run(c.name, func(b *testing.B) {
			rng := rand.New(rand.NewPCG(5, 5))
			codeword := randomCodeword(c.code, c.length, rng)
			flip(c.code, codeword, rng.Perm(8 * c.length)[:c.code.Strength()])
			for b.Loop() {
				locate(c.code, codeword, c.length)
			}
		})
	}
}
