package codec

import (
	"bytes"
	"math/rand/v2"
	"testing"

	lzo "github.com/anchore/go-lzo"
)

// agreeWithLibrary fails unless the page decoder takes just the streams that the library does, and
// gives the same bytes, and IsLZO agrees. It reports whether the stream is valid.
func agreeWithLibrary(t *testing.T, s *lzoScratch, stream []byte) bool {
	want := make([]byte, lzoPage)
	n, err := lzo.Decompress(stream, want)
	got := make([]byte, n)
	valid := s.decode(got, stream)
	// The last two bits of the end mark mean nothing, and a stream that sets them is left to the library.
	if valid != (err == nil) && (valid || bytes.HasSuffix(stream, []byte(lzoEnd))) || valid && !bytes.Equal(got, want[:n]) {
		t.Fatalf("valid: %v; the library gives %d bytes and %v, for %x", valid, n, err, stream)
	}
	if IsLZO(n, stream) != valid || IsLZO(n+1, stream) {
		t.Fatalf("IsLZO does not say that the stream is valid: %v, with %d bytes, for %x", valid, n, stream)
	}
	return valid
}

// randomLZO writes instructions of every kind, of which some reach too far.
func randomLZO(random *rand.Rand) []byte {
	var stream []byte
	state := 0
	literals := func(n int) {
		for range n {
			stream = append(stream, byte(random.Uint32()))
		}
		state = n
	}
	long := func() int {
		zeros, last := random.IntN(2), 1+random.IntN(255)
		stream = append(append(stream, make([]byte, zeros)...), byte(last))
		return 255*zeros + last
	}
	first := 1 + random.IntN(238)
	stream = append(stream, byte(17+first))
	literals(first)
	for range random.IntN(150) {
		op := byte(random.Uint32()) >> random.IntN(5)
		if op>>4 == 1 || op < 16 && state > 3 && len(stream) < 1000 {
			continue
		}
		stream = append(stream, op)
		switch {
		case op == 0 && state == 0:
			literals(18 + long())
		case op < 16 && state == 0:
			literals(3 + int(op))
		case op>>5 == 1:
			if op == 32 {
				long()
			}
			operand := random.IntN(4 * len(stream))
			stream = append(stream, byte(operand), byte(operand>>8))
			literals(operand & 3)
		default:
			stream = append(stream, byte(random.IntN(len(stream)/8+1)))
			literals(int(op & 3))
		}
	}
	return append(stream, lzoEnd...)
}

func TestLZOAgreesWithTheLibrary(t *testing.T) {
	const rounds = 3000
	random, s, valid := rand.New(rand.NewPCG(1, 1)), new(lzoScratch), 0
	for range rounds {
		stream := randomLZO(random)
		if len(stream) > lzoPage {
			continue
		}
		if agreeWithLibrary(t, s, stream) {
			valid++
		}
		stream[random.IntN(len(stream))] ^= 1 << random.IntN(8)
		agreeWithLibrary(t, s, stream)
	}
	if valid < rounds/10 {
		t.Errorf("only %d of %d streams were valid", valid, rounds)
	}
}

func TestLZODecodesMoreThanAPage(t *testing.T) {
	const zeros = 40
	stream := append(append([]byte{18, 'x', 32}, make([]byte, zeros)...), "\x01\x00\x00"+lzoEnd...)
	want := bytes.Repeat([]byte("x"), 1+33+255*zeros+1)
	if got := guarded(t, len(want)); LZO(got, stream) != nil || !bytes.Equal(got, want) {
		t.Error("decoded wrongly")
	}
}

func FuzzLZO(f *testing.F) {
	for _, name := range []string{"lzo1", "lzo999"} {
		_, stream := sample{name: name}.load(f)
		f.Add(stream[:len(stream)-len(lzoEnd)])
	}
	f.Add([]byte{18, 'x', 32, 0, 1, 0, 0})
	s := new(lzoScratch)
	f.Fuzz(func(t *testing.T, stream []byte) {
		stream = bytes.Clone(stream[:min(len(stream), lzoPage-len(lzoEnd))])
		agreeWithLibrary(t, s, append(stream, lzoEnd...))
	})
}

func BenchmarkIsLZO(b *testing.B) {
	page, stream := sample{name: "lzo1"}.load(b)
	b.SetBytes(int64(len(page)))
	for b.Loop() {
		if !IsLZO(len(page), stream) {
			b.Fatal("refused")
		}
	}
}
