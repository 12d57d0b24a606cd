package codec

import (
	"math/rand/v2"
	"testing"

	"github.com/pierrec/lz4/v4"
)

// agreeOnLZ4 fails unless IsLZ4 takes just the blocks that the library decodes, at just their size.
// It reports whether the block is valid.
func agreeOnLZ4(t *testing.T, out, block []byte) bool {
	size, err := lz4.UncompressBlock(block, out)
	valid := err == nil
	if !valid {
		size = LZ4Prefix(out, block) // the size that is most likely to mislead
	}
	said := IsLZ4(size, block)
	if said && !valid || IsLZ4(size+1, block) && size < len(out) || size > 0 && IsLZ4(size-1, block) {
		t.Fatalf("IsLZ4 takes %x, which is valid: %v, with %d bytes", block, valid, size)
	}
	// The library also takes a block that ends with a match. IsLZ4 leaves those to it.
	if valid && !said && !IsLZ4(size, append(block[:len(block):len(block)], 0)) {
		t.Fatalf("IsLZ4 refuses %x, which decodes to %d bytes", block, size)
	}
	return said
}

func TestIsLZ4AgreesWithTheLibrary(t *testing.T) {
	random, out, refused := rand.New(rand.NewPCG(1, 1)), make([]byte, 1<<17), 0
	_, theirs := sample{name: "lz4"}.load(t)
	for round := range 2000 {
		block, err := EncodeLZ4(repetitive(random))
		if round%2 == 0 {
			block = append(block[:0], theirs...)
		}
		if err != nil || !agreeOnLZ4(t, out, block) {
			t.Fatalf("a valid block is refused (%v)", err)
		}
		block[random.IntN(len(block))] ^= 1 << random.IntN(8)
		if !agreeOnLZ4(t, out, block) {
			refused++
		}
		agreeOnLZ4(t, out, block[:random.IntN(len(block))])
	}
	if refused < 200 {
		t.Errorf("only %d damaged blocks were refused", refused)
	}
}

func FuzzIsLZ4(f *testing.F) {
	_, block := sample{name: "lz4"}.load(f)
	f.Add(block)
	f.Add([]byte("\xFF\x00fifteen literals\x01\x00\xFF\x00\x10a"))
	out := make([]byte, 1<<17)
	f.Fuzz(func(t *testing.T, block []byte) { agreeOnLZ4(t, out, block) })
}

func BenchmarkValidatePage(b *testing.B) {
	for name, isValid := range map[string]func(int, []byte) bool{"lz4": IsLZ4, "lzo1": IsLZO} {
		b.Run(name, func(b *testing.B) {
			page, stream := sample{name: name}.load(b)
			b.SetBytes(int64(len(page)))
			for b.Loop() {
				if !isValid(len(page), stream) {
					b.Fatal("refused")
				}
			}
		})
	}
}
