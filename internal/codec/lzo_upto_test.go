package codec

import (
	"bytes"
	"math/rand/v2"
	"os"
	"testing"

	lzo "github.com/anchore/go-lzo"
)

func FuzzLZOUpTo(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, name := range []string{"testdata/page.lzo1", "testdata/page.lzo999"} {
		valid, err := os.ReadFile(name)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(valid)
		for range 100 {
			damaged := bytes.Clone(valid)
			damaged[random.IntN(len(damaged))] = byte(random.Uint32())
			f.Add(damaged)
		}
	}
	f.Fuzz(func(t *testing.T, src []byte) {
		got, want := make([]byte, 40<<10), make([]byte, 40<<10)
		n, err := LZOUpTo(got, src)
		m, libraryErr := lzo.Decompress(src, want)
		if (err == nil) != (libraryErr == nil) || err == nil && !bytes.Equal(got[:n], want[:m]) {
			t.Errorf("%d bytes and error %v; the library gives %d and %v", n, err, m, libraryErr)
		}
	})
}

func BenchmarkLZOUpTo(b *testing.B) {
	src, err := os.ReadFile("testdata/page.lzo999")
	if err != nil {
		b.Fatal(err)
	}
	dst := make([]byte, 40<<10)
	for name, decode := range map[string]func(dst, src []byte) (int, error){
		"own": LZOUpTo, "library": func(dst, src []byte) (int, error) { return lzo.Decompress(src, dst) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := decode(dst, src); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
