package lzma

import (
	"bytes"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	otherxz "github.com/mikelolasagasti/xz"
	"github.com/ulikunitz/xz"
	otherlzma "github.com/ulikunitz/xz/lzma"

	"flashck/internal/codec/bitflip"
)

func read(t testing.TB, path string) []byte {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// sample is pieces of text. If noisy, it starts with bytes that do not shrink.
func sample(t testing.TB, random *rand.Rand, size, noise int) []byte {
	page, data := read(t, "../testdata/page"), make([]byte, noise)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	for len(data) < size {
		from := random.IntN(len(page))
		data = append(data, page[from:min(from+random.IntN(30), len(page))]...)
	}
	return data[:size]
}

func compress[W io.WriteCloser](t testing.TB, data []byte, newWriter func(io.Writer) (W, error)) []byte {
	var out bytes.Buffer
	w, err := newWriter(&out)
	if err != nil {
		t.Fatal(err)
	}
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

func packXZ(t testing.TB, data []byte) []byte {
	return compress(t, data, xz.WriterConfig{CheckSum: xz.CRC32, DictCap: 1 << 17}.NewWriter)
}

func TestXZDecodesWhatTheLibraryWrites(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for round := range 38 {
		size := 1<<(round%19) + random.IntN(100)
		data := sample(t, random, size, round/19*size/2)
		lc := random.IntN(5)
		src := compress(t, data, xz.WriterConfig{
			CheckSum: []byte{xz.CRC32, xz.CRC64, xz.SHA256}[round%3], NoCheckSum: round%7 == 0, DictCap: 1 << 17,
			Properties: &otherlzma.Properties{LC: lc, LP: random.IntN(5 - lc), PB: random.IntN(5)},
		}.NewWriter)
		dst := make([]byte, size+round%2*1000)
		if n, err := XZ(dst, src); err != nil || !bytes.Equal(dst[:n], data) || XZHasChecksum(src) != (round%7 != 0) {
			t.Fatalf("round %d: %d bytes of %d, error %v", round, n, size, err)
		}
		if n, err := XZ(dst, src[:len(src)*2/3]); err == nil || !bytes.HasPrefix(data, dst[:n]) {
			t.Fatalf("round %d: a stream that is cut short gives no error, or wrong bytes", round)
		}
	}
}

// The checksum that xz stored is of the bytes before the filter.
func TestEveryBranchFilter(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.xz")
	if len(paths) != len(filters) {
		t.Fatalf("%d streams for %d filters", len(paths), len(filters))
	}
	for _, path := range paths {
		src, dst := read(t, path), make([]byte, 128<<10)
		n, err := XZ(dst, src)
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		h, _ := readXZHeader(src)
		again := bytes.Clone(dst[:n])
		if h.filter(again); bytes.Equal(again, dst[:n]) {
			t.Errorf("%s has nothing for its filter to change", path)
		}
	}
}

// withFilter puts a filter in the header of a stream that has no check.
func withFilter(src []byte, id byte, data []byte) []byte {
	h, _ := readXZHeader(src)
	chunks := new(chunkReader)
	chunks.start(h.size)
	_ = chunks.resume(make([]byte, len(data)), src, len(src))
	header := []byte{2, 1, id, 0, lzma2Filter, 1, 10, 0}
	stream := slices.Concat(src[:streamHeaderSize], le.AppendUint32(header, crc32.ChecksumIEEE(header)), src[h.size:chunks.at])
	return append(stream, h.trailer(len(stream), data)...)
}

// The library lacks ARM64 and RISC-V.
func TestBranchFiltersAgreeWithTheLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 7))
	for id, opcodes := range map[byte]string{
		4: "\xe8\xe9\x00\xff", 5: "\x48\x4b\x01\xfd", 6: "\x10\x12\x16\x18\x1d\x50\x14\x0a\x28\x00", 7: "\xeb", 8: "\xf0\xf7\xf8\xff", 9: "\x40\x7f\x00\xff",
	} {
		data := make([]byte, 70_000+random.IntN(16))
		for i := range data {
			data[i] = []byte{opcodes[random.IntN(len(opcodes))], byte(random.Uint32())}[random.IntN(4)/3]
		}
		src := withFilter(compress(t, data, xz.WriterConfig{NoCheckSum: true, DictCap: 1 << 17}.NewWriter), id, data)
		library, err := otherxz.NewReader(bytes.NewReader(src), 0)
		if err != nil {
			t.Fatal(err)
		}
		want, libraryErr := io.ReadAll(library)
		got := make([]byte, len(data))
		if _, err := XZ(got, src); err != nil || libraryErr != nil || !bytes.Equal(got, want) || bytes.Equal(got, data) {
			t.Errorf("filter %d: other bytes than the library's, none changed, or errors %v and %v", id, err, libraryErr)
		}
	}
}

func TestUnsizedStreamMayEndJustShortOfItsRoom(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 8))
	for size := 300; size < 340; size++ {
		data := sample(t, random, size, 0)
		src := slices.Delete(compress(t, data, otherlzma.WriterConfig{DictCap: 4096, Size: int64(size)}.NewWriter), propertiesSize, propertiesSize+8)
		for spare := range 4 {
			dst := make([]byte, size+spare)
			if n, err := Unsized(dst, src); err != nil || !bytes.HasPrefix(dst[:n], data) {
				t.Errorf("%d bytes and %d to spare: %d bytes, error %v", size, spare, n, err)
			}
		}
	}
}

func TestRawStreamsEndInEveryWay(t *testing.T) {
	data := sample(t, rand.New(rand.NewPCG(2, 2)), 5000, 0)
	for _, config := range []otherlzma.WriterConfig{{Size: 5000}, {Size: 5000, EOSMarker: true}, {EOSMarker: true}} {
		config.DictCap = 1 << 16
		src := compress(t, data, config.NewWriter)
		for _, room := range []int{5000, 8192} {
			dst := make([]byte, room)
			if n, err := Alone(dst, src); err != nil || !bytes.Equal(dst[:n], data) {
				t.Errorf("%+v in %d: %d bytes, error %v", config, room, n, err)
			}
			unsized := slices.Concat(src[:propertiesSize], src[propertiesSize+8:])
			if n, err := Unsized(dst, unsized); err != nil || !bytes.Equal(bytes.TrimRight(dst[:n], "\x00"), bytes.TrimRight(data, "\x00")) {
				t.Errorf("%+v in %d, unsized: %d bytes, error %v", config, room, n, err)
			}
			if _, err := Alone(dst, src[:len(src)-9]); err == nil {
				t.Errorf("%+v in %d: a stream that is cut short passes", config, room)
			}
		}
	}
}

func TestCorrectXZFindsAFlipAnywhere(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	streams := [][]byte{packXZ(t, sample(t, random, 20000, 0)), packXZ(t, sample(t, random, 3000, 3000)), read(t, "testdata/arm.xz")}
	for round := range 90 {
		src := bytes.Clone(streams[round%3])
		flipped := []int{random.IntN(8 * len(src)), random.IntN(8 * 40), 8*len(src) - 1 - random.IntN(8*40)}[round/3%3]
		src[flipped/8] ^= 1 << (flipped % 8)
		if _, err := XZ(make([]byte, 128<<10), src); err == nil { // some properties make no difference
			continue
		}
		work := bitflip.Work(1 << 30)
		if bit, ok := CorrectXZ(src, 128<<10, &work); !ok || bit != flipped {
			t.Errorf("round %d: got bit %d, %v; want %d", round, bit, ok, flipped)
		}
	}
}

func TestCorrectXZLeavesTwoFlipsAloneAndKeepsToItsBudget(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	valid := packXZ(t, sample(t, random, 20000, 0))
	for round := range 10 {
		src := bytes.Clone(valid)
		src[100+random.IntN(1000)] ^= 1
		src[len(src)-1-random.IntN(1000)] ^= 2
		work := bitflip.Work(1 << 23)
		if bit, ok := CorrectXZ(src, 20000, &work); ok || work < -1<<20 {
			t.Errorf("round %d: bit %d, %v, with %d left", round, bit, ok, work)
		}
	}
}

func FuzzStreams(f *testing.F) {
	data := sample(f, rand.New(rand.NewPCG(5, 5)), 900, 0)
	f.Add(packXZ(f, data))
	f.Add(read(f, "testdata/x86.xz"))
	f.Add(compress(f, data, otherlzma.WriterConfig{DictCap: 4096}.NewWriter))
	f.Fuzz(func(t *testing.T, src []byte) {
		dst := make([]byte, 80<<10)
		_, _ = Alone(dst, src)
		_, _ = Unsized(dst, src)
		for _, filter := range filters {
			filter(bytes.Clone(src))
		}
		work := bitflip.Work(1 << 18)
		CorrectXZ(src, len(dst), &work)
		n, err := XZ(dst, src)
		other, otherErr := otherxz.NewReader(bytes.NewReader(src), 0)
		if err != nil || otherErr != nil {
			return
		}
		if want, err := io.ReadAll(other); err == nil && !bytes.Equal(dst[:n], want) {
			t.Fatal("the library gives other bytes")
		}
	})
}

func BenchmarkXZ(b *testing.B) {
	data := sample(b, rand.New(rand.NewPCG(6, 6)), 128<<10, 0)
	src := packXZ(b, data)
	b.Run("own", func(b *testing.B) {
		b.SetBytes(int64(len(data)))
		for b.Loop() {
			if _, err := XZ(data, src); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("library", func(b *testing.B) {
		b.SetBytes(int64(len(data)))
		for b.Loop() {
			r, err := otherxz.NewReader(bytes.NewReader(src), 0)
			if err == nil {
				_, err = io.ReadFull(r, data)
			}
			if err != nil {
				b.Fatal(err)
			}
		}
	})
}
