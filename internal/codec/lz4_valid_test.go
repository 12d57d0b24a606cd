package codec

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/pierrec/lz4/v4"
)

// lz4Judge holds AreLZ4 to the library, for a block alone and beside a valid one.
type lz4Judge struct {
	out       []byte
	neighbour LZ4Block
}

func newLZ4Judge(t testing.TB) lz4Judge {
	page, stream := sample{name: "lz4"}.load(t)
	return lz4Judge{make([]byte, 1<<17), LZ4Block{stream, len(page)}}
}

func (j lz4Judge) takes(t *testing.T, stream []byte, size int) bool {
	block := LZ4Block{stream, size}
	alone := AreLZ4([]LZ4Block{block})
	for _, company := range [][]LZ4Block{{block, block}, {block, j.neighbour}, {j.neighbour, block, j.neighbour}} {
		if AreLZ4(company) != alone {
			t.Fatalf("%x is valid: %v alone, and not so among %d blocks", stream, alone, len(company))
		}
	}
	return alone
}

// agree fails unless AreLZ4 takes just what the library decodes, at just its size. It reports whether it did take it.
func (j lz4Judge) agree(t *testing.T, stream []byte) bool {
	size, err := lz4.UncompressBlock(stream, j.out)
	valid := err == nil
	if !valid {
		size = LZ4Prefix(j.out, stream) // the size that is most likely to mislead
	}
	taken := j.takes(t, stream, size)
	takesOtherSize := size > 0 && j.takes(t, stream, size-1) || size < len(j.out) && j.takes(t, stream, size+1)
	if taken && !valid || takesOtherSize {
		t.Fatalf("%x is taken, and is valid: %v, with %d bytes", stream, valid, size)
	}
	// The library also takes a block that lacks its last, empty literals. AreLZ4 leaves those to it.
	if valid && !taken && !j.takes(t, append(slices.Clip(stream), 0), size) {
		t.Fatalf("%x is refused, and decodes to %d bytes", stream, size)
	}
	return taken
}

func TestAreLZ4AgreesWithTheLibrary(t *testing.T) {
	random, judge, refused := rand.New(rand.NewPCG(1, 1)), newLZ4Judge(t), 0
	for round := range 2000 {
		stream, err := EncodeLZ4(repetitive(random))
		if round%2 == 0 {
			stream = slices.Clone(judge.neighbour.Stream)
		}
		if err != nil || !judge.agree(t, stream) {
			t.Fatalf("a valid block is refused (%v)", err)
		}
		stream[random.IntN(len(stream))] ^= 1 << random.IntN(8)
		if !judge.agree(t, stream) {
			refused++
		}
		judge.agree(t, stream[:random.IntN(len(stream))])
	}
	if refused < 200 {
		t.Errorf("only %d damaged blocks were refused", refused)
	}
}

// With the same stream on both sides, the first cursor must stop just where the portable loop does.
// So the assembler reads no further than that, which Go's bounds checks watch.
func checkPairAgainstTwin(t *testing.T, stream []byte) {
	twin := lz4Cursor{src: stream, size: 1 << 30}
	for valid := len(stream) > 0; valid && !twin.ended; valid = twin.step() {
		a, b := twin, twin
		lz4SkipPair(&a, &b)
		twin.skipRegular()
		if a.at != twin.at || a.done != twin.done || b.at != twin.at || b.done != twin.done {
			t.Fatalf("the pair stops at %d and %d, and its twin at %d, in %x", a.at, b.at, twin.at, stream)
		}
	}
}

func TestLZ4PairStopsWhereItsTwinDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 2000 {
		stream, _ := EncodeLZ4(repetitive(random))
		checkPairAgainstTwin(t, stream[:random.IntN(len(stream)+1)])
	}
}

func FuzzAreLZ4(f *testing.F) {
	judge := newLZ4Judge(f)
	f.Add(judge.neighbour.Stream)
	f.Add([]byte("\xFF\x00fifteen letters\x01\x00\xFF\x00\x10a"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		judge.agree(t, stream)
		checkPairAgainstTwin(t, stream)
	})
}

func BenchmarkAreLZ4(b *testing.B) {
	block := newLZ4Judge(b).neighbour
	b.SetBytes(2 * int64(block.Size))
	for b.Loop() {
		if !AreLZ4([]LZ4Block{block, block}) {
			b.Fatal("refused")
		}
	}
}
