package hexlog

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"flashck/internal/host/spool"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

// decodeRecords gives nil for a text that is refused.
func decodeRecords(t *testing.T, text []byte) (*recordFile, []byte) {
	out, err := spool.Create(&spool.Budget{Limit: 1 << 20})
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	f := &recordFile{dialect: detectDialect(region.Bytes(text))}
	if f.dialect == nil || f.decode(out, region.Bytes(text)) != nil {
		return nil, nil
	}
	data, _ := io.ReadAll(io.NewSectionReader(f.image, 0, f.image.Size()))
	return f, data
}

func TestErasedBytesThatWereLeftOutAreNoDamage(t *testing.T) {
	f, got := decodeRecords(t, baseimage.Load(t, "delivered-hex-gaps"))
	if !bytes.Equal(region.TrimErased(got), region.TrimErased(baseimage.Load(t, "wrapped-ubi"))) || len(f.image.Unknown()) > 0 || f.omitted == 0 {
		t.Errorf("%d bytes, unknown %v", len(got), f.image.Unknown())
	}
}

func TestDamagedRecordsNeverGiveWrongBytes(t *testing.T) {
	want := baseimage.Load(t, "wrapped-erofs")
	for _, base := range []string{"delivered-intel-hex", "delivered-s-record"} {
		text := baseimage.Load(t, base)
		lines := bytes.SplitAfter(text, []byte("\n"))
		damaged := [][]byte{text[:len(text)/2]}
		for _, i := range []int{500, 1025} { // in Intel HEX, the second starts a new bank
			damaged = append(damaged, slices.Concat(slices.Concat(lines[:i]...), slices.Concat(lines[i+1:]...)))
		}
		for seed := range uint64(24) {
			random := rand.New(rand.NewPCG(seed, 0))
			at := len(text)/4 + random.IntN(len(text)/2)
			damaged = append(damaged, slices.Concat(text[:at], text[at+1+random.IntN(1<<(seed%12)):]))
		}
		for i, text := range damaged {
			f, got := decodeRecords(t, text)
			if f.ended != (len(got) == len(want)) || f.image.Unknown().Len() > 1024 {
				t.Fatalf("%s, case %d: %d bytes, unknown %v", base, i, len(got), f.image.Unknown())
			}
			for _, sure := range f.image.Unknown().Gaps(region.Whole(f.image)) {
				if !bytes.Equal(got[sure.Start:sure.End], want[sure.Start:sure.End]) {
					t.Errorf("%s, case %d: wrong bytes in %v", base, i, sure)
				}
			}
		}
	}
}

// Each line of the input becomes a record with a right length and checksum.
func FuzzRecords(f *testing.F) {
	f.Add([]byte("\x00\x00\x00data\n\x00\x00\x04\x00\x01\n\x00\x04\x00more\n\x00\x08\x00more\n\x00\x20\x00last\n\x00\x00\x01"))
	f.Fuzz(func(t *testing.T, fields []byte) {
		var intel, motorola []byte
		for line := range bytes.SplitSeq(fields, []byte("\n")) {
			b := append([]byte{byte(len(line) - 3)}, line...)
			intel = fmt.Appendf(intel, ":%X%02X\n", b, -byteSum(b))
			b[0] = byte(len(b))
			motorola = fmt.Appendf(motorola, "S%d%X%02X\n", len(line)%10, b, ^byteSum(b))
		}
		for _, text := range [][]byte{intel, motorola} {
			if file, got := decodeRecords(t, text); file != nil && file.image.Unknown().Len() > int64(len(got)) {
				t.Errorf("%d bytes, unknown %v", len(got), file.image.Unknown())
			}
		}
	})
}
