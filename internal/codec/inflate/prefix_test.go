package inflate

import (
	"bytes"
	"compress/zlib"
	"strings"
	"testing"
)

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
