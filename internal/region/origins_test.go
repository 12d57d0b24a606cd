package region

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestOriginsHoldTheSameBytes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	dump := make([]byte, 1<<16)
	for i := range dump {
		dump[i] = byte(random.Uint32())
	}
	for range 50 {
		view := NewPatchwork(NewSource(bytes.NewReader(dump), int64(len(dump))))
		for range 8 {
			view.Append(SpanOf(random.Int64N(50000), 1+random.Int64N(9000)))
		}
		want := make([]byte, view.Size())
		Read(view, want, 0)
		var got []byte
		for _, run := range Origins(view, Whole(view)) {
			got = append(got, dump[run.Start:run.End]...)
		}
		if !bytes.Equal(got, want) {
			t.Fatal("the runs hold other bytes than the view")
		}
	}
}
