package inflate

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"testing"

	"flashck/internal/codec/bitflip"
)

func readZlibs(t *testing.T, name string) (src stream, data []byte) {
	src, err := os.ReadFile("testdata/" + name + ".zlib")
	if err != nil {
		t.Fatal(err)
	}
	data = make([]byte, 64<<10)
	n, err := Zlib(data, src)
	if err != nil {
		t.Fatal(err)
	}
	return src, data[:n]
}

func plenty() *bitflip.Work {
	work := bitflip.Work(1 << 30)
	return &work
}

func TestZlibsStreamsAreToldFromOthers(t *testing.T) {
	for _, name := range []string{"level4", "level6", "level9"} {
		src, data := readZlibs(t, name)
		if !isAsZlibWrites(src, data, plenty()) {
			t.Errorf("%s is not taken for zlib's", name)
		}
		if isAsZlibWrites(compress(data, 9), data, plenty()) {
			t.Error("Go's stream is taken for zlib's")
		}
	}
}

// A wrong correction leaves at least three wrong bits, in a stream of the right length.
func TestWrongBitsAreSeldomAsZlibWrites(t *testing.T) {
	const rounds = 30
	valid, data := readZlibs(t, "level9")
	random, passed := rand.New(rand.NewPCG(6, 6)), 0
	for range rounds {
		src := stream(bytes.Clone(valid))
		for flips := 0; flips < 3; {
			bit := random.IntN(src.dataBits())
			src.flip(bit)
			if n, err := Zlib(data, src); errors.Is(err, errChecksum) && n == len(data) {
				flips++
			} else {
				src.flip(bit)
			}
		}
		if isAsZlibWrites(src, data, plenty()) {
			passed++
		}
	}
	if passed > rounds/5 {
		t.Errorf("%d of %d pass", passed, rounds)
	}
}

func TestFlipInZlibsStreamIsConfirmed(t *testing.T) {
	valid, data := readZlibs(t, "level9")
	for bit := 1000; bit < valid.dataBits(); bit += 9973 {
		src := stream(bytes.Clone(valid))
		src.flip(bit)
		if answer, found := Correct(src, len(data), len(data), plenty()); !found || answer.Bit != bit || !answer.Confirmed {
			t.Errorf("bit %d: got %+v, %v", bit, answer, found)
		}
	}
}
