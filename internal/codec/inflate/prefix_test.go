package inflate

import (
	"bytes"
	"compress/zlib"
	"encoding/hex"
	"strings"
	"testing"
)

func TestPrefixReadsBlocksWithTheFixedCodes(t *testing.T) {
	// From zlib: "one, " and a partial flush, then "two, one, two" and the end.
	packed, _ := hex.DecodeString("789ccacf4bd5510008b092f27c1d857c280b0039d4061d")
	dst := make([]byte, 18)
	if n := Prefix(dst, packed); string(dst[:n]) != "one, two, one, two" {
		t.Errorf("got %q", dst[:n])
	}
}

func TestPrefixGoesOnOverFlushesAndStopsWhereTheStreamIsCut(t *testing.T) {
	text := []byte(strings.Repeat("one line of a log, and then another\n", 100))
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(text[:1000])
	_ = w.Flush()
	flushed := packed.Len()
	_, _ = w.Write(text[1000:])
	_ = w.Close()
	for size, want := range map[int]int{packed.Len(): len(text), flushed + trailerSize: 1000, 1: 0} {
		dst := make([]byte, len(text), len(text)+300)
		if n := Prefix(dst, packed.Bytes()[:size]); n != want || !bytes.Equal(dst[:n], text[:n]) {
			t.Errorf("%d bytes of the stream gave %d, want %d", size, n, want)
		}
	}
}
