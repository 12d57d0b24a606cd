package codec

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/anchore/go-lzo"
)

func TestLibraryReadsEncodedLZO(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 300 {
		var want []byte
		for range 1 + random.IntN(40) {
			length, distance := 1+random.IntN(1<<random.IntN(11)), random.IntN(len(want)+1)
			isMatch := distance > 0 && random.IntN(2) == 0
			for range length {
				next := byte(random.Uint32())
				if isMatch {
					next = want[len(want)-distance]
				}
				want = append(want, next)
			}
		}
		got := make([]byte, len(want))
		if n, err := lzo.Decompress(EncodeLZO(want), got); err != nil || !bytes.Equal(got[:n], want) {
			t.Fatalf("round %d: %d of %d bytes, %v", round, n, len(want), err)
		}
	}
	if n := len(EncodeLZO(bytes.Repeat([]byte("flash "), 600))); n > 40 {
		t.Errorf("a repeated word takes %d bytes", n)
	}
}
