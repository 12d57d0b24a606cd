package misread

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/region"
)

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(b)
	return b
}

func TestConversionNamesWhatWasDone(t *testing.T) {
	data := noise(2 << 20)
	var latin1 []rune
	for _, c := range data {
		latin1 = append(latin1, rune(c))
	}
	for want, changed := range map[string][]byte{
		"follows a carriage return": bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n")),
		"(CR LF)":                   bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")),
		"0x11 and 0x13":             slices.DeleteFunc(bytes.Clone(data), func(c byte) bool { return c == 0x11 || c == 0x13 }),
		"UTF-8":                     []byte(string(latin1)),
	} {
		if sign := TakeCensus(region.Bytes(changed)).Conversion(); sign == nil || !strings.Contains(sign.Evidence, want) {
			t.Errorf("got %v, want a sign that says %q", sign, want)
		}
	}
	for name, sound := range map[string][]byte{"noise": data, "copies": bytes.Repeat(data[:100<<10], 30)} {
		if sign := TakeCensus(region.Bytes(sound)).Conversion(); sign != nil {
			t.Errorf("%s: %s", name, sign.Evidence)
		}
	}
}

func TestStuckFindsEachLineOnlyInDamage(t *testing.T) {
	for i := range 16 {
		line, data := Line{i % 8, i >= 8}, noise(64<<10)
		for at := 10_000; at < 14_000; at++ {
			data[at] = line.Pass(data[at])
		}
		for _, damaged := range []bool{false, true} {
			sign := Stuck(region.Bytes(data), Witnesses{func([]byte, Line) bool { return false }, func(region.Span) bool { return damaged }})
			if found := sign != nil && strings.Contains(sign.Evidence, fmt.Sprintf("D%d was stuck: that bit is %d", i%8, i/8)); found != damaged {
				t.Errorf("%+v, damaged %v: got %v", line, damaged, sign)
			}
		}
	}
}

func TestWearIsNoFailurePattern(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, bytesPerError := range []float64{100, 300, 1000, 3000, 30_000} {
		var worn, shuffled []Trial
		for at := int64(0); at < 4<<20; {
			span := region.SpanOf(at, []int64{64, 160, 160, 4144}[random.IntN(4)])
			worn = append(worn, Trial{span, random.ExpFloat64()*bytesPerError > float64(span.Len())})
			shuffled = append(shuffled, Trial{span, span.Start/2048 == (span.End-1)/2048})
			at = span.End
		}
		if sign := FailurePattern(worn); sign != nil {
			t.Errorf("an error in %v bytes: %s", bytesPerError, sign.Evidence)
		}
		if FailurePattern(shuffled) == nil {
			t.Error("pages out of order go unnoticed")
		}
	}
}

func TestCensusCountsEachPairOnceWhereChunksMeet(t *testing.T) {
	for shift := -3; shift <= 1; shift++ {
		data := make([]byte, 2*chunkSize+8)
		copy(data[chunkSize+shift:], "\r\n\x01")
		copy(data[2*chunkSize+shift:], "\x0c\nA")
		c := TakeCensus(region.Bytes(data))
		if c.crlf != 1 || c.binaryCRLF != 1 || c.lookalikes[2]['A'] != 1 || c.values.sum(0, 0xFF) != int64(len(data)) {
			t.Errorf("%d from a chunk's end: %d CR LF, %d of them binary, and %d lookalikes", shift, c.crlf, c.binaryCRLF, c.lookalikes[2]['A'])
		}
	}
}
