package unpack

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"slices"
	"strings"
	"testing"

	"flashck/internal/host/spool"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

var codecs = []Codec{Gzip, XZ, Zstd, Bzip2, LZ4}

func unpacked(t *testing.T, packed []byte, limit int64) ([]byte, Outcome, error) {
	out, err := spool.Create(&spool.Budget{Limit: limit})
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	outcome, err := To(out, region.Bytes(packed), Detect(packed))
	data, _ := io.ReadAll(io.NewSectionReader(out, 0, out.Size()))
	return data, outcome, err
}

// eachCodec gives what the codec's own tool wrote, and what that holds.
func eachCodec(t *testing.T, test func(t *testing.T, packed, plain []byte)) {
	for _, codec := range codecs {
		t.Run(string(codec), func(t *testing.T) {
			test(t, baseimage.Load(t, "wrapped-"+string(codec)), baseimage.Load(t, "wrapped-ubi"))
		})
	}
}

func TestSoundStreams(t *testing.T) {
	eachCodec(t, func(t *testing.T, packed, plain []byte) {
		for name, c := range map[string]struct {
			packed, want []byte
			ending       Ending
		}{
			"one":     {packed, plain, Complete},
			"joined":  {slices.Concat(packed, packed), slices.Concat(plain, plain), Complete},
			"trailer": {slices.Concat(packed, []byte("a vendor's signature")), plain, Trailed},
			"XMODEM":  {slices.Concat(packed, bytes.Repeat([]byte{0x1A}, 100)), plain, Trailed},
		} {
			if got, outcome, err := unpacked(t, c.packed, 1<<20); err != nil || outcome.Ending != c.ending || !bytes.Equal(got, c.want) {
				t.Errorf("%s: %d bytes, %+v, error %v", name, len(got), outcome, err)
			}
		}
	})
}

func TestACutStreamGivesAPrefix(t *testing.T) {
	eachCodec(t, func(t *testing.T, packed, plain []byte) {
		twice := slices.Concat(packed, packed)
		for size := HeadSize; size < len(twice); size += 47 {
			if size >= len(packed) && size < len(packed)+HeadSize {
				continue
			}
			got, outcome, err := unpacked(t, twice[:size], 1<<20)
			if err != nil || outcome.Ending != Truncated || !bytes.HasPrefix(slices.Concat(plain, plain), got) {
				t.Errorf("cut at %d: %d bytes, %+v, error %v", size, len(got), outcome, err)
			}
		}
	})
}

func TestWrongBytesAreNeverVouchedFor(t *testing.T) {
	eachCodec(t, func(t *testing.T, packed, plain []byte) {
		for at := HeadSize; at < len(packed); at += 11 {
			damaged := bytes.Clone(packed)
			damaged[at] ^= 1 << (at % 8)
			got, outcome, err := unpacked(t, damaged, 1<<20)
			if !outcome.Unsure.Empty() {
				got = got[:outcome.Unsure.Start]
			}
			if err == nil && (!bytes.HasPrefix(plain, got) || outcome.Ending <= Trailed && len(got) != len(plain)) {
				t.Errorf("flip at %d: %d bytes pass as sound, %+v", at, len(got), outcome)
			}
		}
	})
}

func TestOutputPastTheLimitIsRefused(t *testing.T) {
	eachCodec(t, func(t *testing.T, packed, plain []byte) {
		_, _, err := unpacked(t, packed, int64(len(plain))-1)
		if _, ok := errors.AsType[*spool.LimitError](err); !ok {
			t.Errorf("got %v", err)
		}
	})
}

func TestLZMAGivesWhatComesBeforeACutOrATrailer(t *testing.T) {
	packed, plain := baseimage.Load(t, "wrapped-lzma"), baseimage.Load(t, "wrapped-ubi")
	if got, outcome, _ := unpacked(t, append(packed, "signed"...), 1<<20); !bytes.Equal(got, plain) || outcome.Trailer != 6 || !outcome.Unsummed {
		t.Errorf("%d bytes, %+v", len(got), outcome)
	}
	if got, outcome, _ := unpacked(t, packed[:len(packed)-20], 1<<20); len(got) < len(plain)/2 || !bytes.HasPrefix(plain, got) || outcome.Ending != Truncated {
		t.Errorf("%d bytes, %+v", len(got), outcome)
	}
}

func TestACutLZ4BlockGivesItsStart(t *testing.T) {
	if got, _, _ := unpacked(t, baseimage.Load(t, "wrapped-lz4")[:400], 1<<20); len(got) < 16<<10 {
		t.Errorf("%d bytes", len(got))
	}
}

func TestABzip2BombIsRefusedBeforeItIsUnpacked(t *testing.T) {
	packed, plain := baseimage.Load(t, "wrapped-bzip2"), baseimage.Load(t, "wrapped-ubi")
	bomb := bytes.Repeat(packed, 100)
	if got := leastBzip2Size(region.Bytes(bomb), 1<<40); got != 100*int64(len(plain)) {
		t.Errorf("100 streams of %d bytes are said to hold %d", len(plain), got)
	}
	if got, _, err := unpacked(t, bomb, 50*int64(len(plain))); len(got) > 0 || err == nil {
		t.Errorf("%d bytes, error %v", len(got), err)
	}
}

func TestXZStatesItsSize(t *testing.T) {
	packed, plain := baseimage.Load(t, "wrapped-xz"), baseimage.Load(t, "wrapped-ubi")
	if got := statedXZSize(region.Bytes(bytes.Repeat(packed, 3))); got != 3*uint64(len(plain)) {
		t.Errorf("three streams state %d bytes", got)
	}
}

func TestAWindowPastTheLimitIsRefused(t *testing.T) {
	const oneGiB = "\x28\xb5\x2f\xfd\x00\xa0\x01\x00\x00\x00"
	if _, _, err := unpacked(t, []byte(oneGiB), 1<<20); err == nil || !strings.Contains(err.Error(), "window") {
		t.Errorf("got %v", err)
	}
}

// The checksums come last, so the decoders are reached whatever those hold.
func FuzzTo(f *testing.F) {
	for _, codec := range append(codecs, LZMA) {
		f.Add(baseimage.Load(f, "wrapped-"+string(codec)))
	}
	f.Fuzz(func(t *testing.T, packed []byte) {
		const limit = 1 << 18
		if Detect(packed) == "" {
			return
		}
		packed = withSealedXZIndex(packed)
		ReadStart(region.Bytes(packed), Detect(packed), make([]byte, 512))
		if got, outcome, _ := unpacked(t, packed, limit); len(got) > limit || outcome.Unsure.End > int64(len(got)) {
			t.Errorf("%d bytes, %+v", len(got), outcome)
		}
	})
}

// withSealedXZIndex renews the CRC of the index that the footer of an xz file points to.
func withSealedXZIndex(packed []byte) []byte {
	const sumSize, footerSize = 4, 12
	sumAt := len(packed) - footerSize - sumSize
	if sumAt < 0 || !bytes.HasSuffix(packed, []byte("YZ")) {
		return packed
	}
	packed = bytes.Clone(packed)
	if length := 4 * int64(binary.LittleEndian.Uint32(packed[len(packed)-8:])); length <= int64(sumAt) {
		binary.LittleEndian.PutUint32(packed[sumAt:], crc32.ChecksumIEEE(packed[sumAt-int(length):sumAt]))
	}
	return packed
}
