package inflate

import (
	"bytes"
	"compress/zlib"
	stdadler "hash/adler32"
	"io"
	"math/rand/v2"
	"os"
	"testing"

	otherzlib "github.com/klauspost/compress/zlib"

	"flashck/internal/codec/bitflip"
)

// sample mixes text, noise and long repeats.
func sample(t testing.TB, random *rand.Rand, size int) []byte {
	page, err := os.ReadFile("../testdata/page")
	if err != nil {
		t.Fatal(err)
	}
	var data []byte
	for len(data) < size {
		switch from := random.IntN(len(page)); random.IntN(20) {
		case 0:
			for range random.IntN(100) {
				data = append(data, byte(random.Uint32()))
			}
		case 1:
			data = append(data, bytes.Repeat(page[from:min(from+1+random.IntN(20), len(page))], random.IntN(40))...)
		default:
			data = append(data, page[from:min(from+random.IntN(30), len(page))]...)
		}
	}
	return data[:size]
}

func compress(data []byte, level int) []byte {
	var out bytes.Buffer
	w, _ := zlib.NewWriterLevel(&out, level)
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

func TestZlibDecodesWhatTheLibraryWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for round := range 120 {
		data := sample(t, random, random.IntN(1<<(round%18+1)))
		src := compress(data, round%12-2)
		dst := make([]byte, len(data)+round%2*1000)
		if n, err := Zlib(dst, src); err != nil || !bytes.Equal(dst[:n], data) {
			t.Fatalf("round %d: %d bytes of %d, error %v", round, n, len(data), err)
		}
		if _, err := Zlib(dst[:max(len(data)-1, 0)], src); err == nil && len(data) > 0 {
			t.Fatalf("round %d: the data fits in too little room", round)
		}
		if n, err := Zlib(dst, src[:len(src)*2/3]); err == nil || !bytes.HasPrefix(data, dst[:n]) {
			t.Fatalf("round %d: a stream that is cut short gives no error, or wrong bytes", round)
		}
	}
}

func TestAdlerDoesNotOverflow(t *testing.T) {
	data := bytes.Repeat([]byte{0xFF}, 3<<20+5)
	if got, want := adler32(data), stdadler.Checksum(data); got != want {
		t.Errorf("got %#x, want %#x", got, want)
	}
}

func TestCorrectFindsAFlipAnywhere(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	const rounds = 150
	missed := 0
	for round := range rounds {
		data := sample(t, random, 200+random.IntN(6000))
		src, dst := stream(compress(data, []int{0, 1, 9, 9}[round%4])), make([]byte, len(data))
		src.flip([]int{random.IntN(8 * len(src)), random.IntN(8 * len(src)), random.IntN(400), 8*len(src) - 1 - random.IntN(32)}[random.IntN(4)])
		if _, err := Zlib(dst, src); err == nil { // it was padding
			continue
		}
		work := bitflip.Work(1 << 28)
		answer, found := Correct(src, len(data)*min(round%10, 1), len(data), &work)
		if !found || answer.Chance == 1 {
			missed++
			continue
		}
		src.flip(answer.Bit)
		if n, err := Zlib(dst, src); err != nil || !bytes.Equal(dst[:n], data) {
			t.Errorf("round %d: bit %d gives other data, or error %v", round, answer.Bit, err)
		}
	}
	if missed > rounds/50 {
		t.Errorf("%d flips of %d were not found", missed, rounds)
	}
}

func TestCorrectLeavesNoiseAloneAndKeepsToItsBudget(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for round := range 20 {
		data := sample(t, random, 8192)
		src := compress(data, 9)
		for at, i := random.IntN(len(src)-16), 0; i < 16; i++ {
			src[at+i] = byte(random.Uint32())
		}
		work := bitflip.Work(1 << 22)
		if answer, found := Correct(src, len(data), len(data), &work); found || work < -1<<20 {
			t.Errorf("round %d: bit %d, %v, with %d left", round, answer.Bit, found, work)
		}
	}
}

func FuzzZlib(f *testing.F) {
	for level := range 3 {
		f.Add(compress(sample(f, rand.New(rand.NewPCG(4, 4)), 100<<(2*level)), 4*level))
	}
	f.Fuzz(func(t *testing.T, src []byte) {
		dst := make([]byte, 4096)
		n, err := Zlib(dst, src)
		if err != nil {
			work := bitflip.Work(1 << 20)
			Correct(src, len(src)%2*n, len(dst), &work)
			return
		}
		r, err := zlib.NewReader(bytes.NewReader(src))
		if err != nil {
			t.Fatal(err)
		}
		if want, err := io.ReadAll(r); err != nil || !bytes.Equal(dst[:n], want) {
			t.Fatalf("the library gives other bytes, or error %v", err)
		}
	})
}

func BenchmarkZlib(b *testing.B) {
	data := sample(b, rand.New(rand.NewPCG(5, 5)), 128<<10)
	src := compress(data, 9)
	b.Run("own", func(b *testing.B) {
		b.SetBytes(int64(len(data)))
		for b.Loop() {
			if _, err := Zlib(data, src); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("library", func(b *testing.B) {
		b.SetBytes(int64(len(data)))
		r, err := otherzlib.NewReader(bytes.NewReader(src))
		for err == nil && b.Loop() {
			_ = r.(otherzlib.Resetter).Reset(bytes.NewReader(src), nil)
			_, err = io.ReadFull(r, data)
		}
		if err != nil {
			b.Fatal(err)
		}
	})
}
