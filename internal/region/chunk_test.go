package region

import (
	"bytes"
	"math/rand/v2"
	"path/filepath"
	"testing"
)

// heavilyEdited has more edits than fit in memory. It also gives what it should read as.
func heavilyEdited(t *testing.T) (*Overlay, []byte) {
	random, want := rand.New(rand.NewPCG(3, 4)), make([]byte, 2*chunksInMemory*chunkSize)
	o := NewOverlay(Bytes(bytes.Clone(want)))
	for range 3 * chunksInMemory {
		p := bytes.Repeat([]byte{byte(0xFC + random.IntN(4))}, 1+random.IntN(3*chunkSize))
		at := random.IntN(len(want) - len(p))
		copy(want[at:], p)
		if err := Write(o, p, int64(at)); err != nil {
			t.Fatal(err)
		}
	}
	return o, want
}

func holdsExactly(t *testing.T, o *Overlay, want []byte) {
	t.Helper()
	read, replayed := make([]byte, len(want)), make([]byte, len(want))
	Read(o, read, 0)
	for e := range o.Edits() {
		copy(replayed[e.At:], e.New)
	}
	if !bytes.Equal(read, want) || !bytes.Equal(replayed, want) || o.Err() != nil {
		t.Errorf("the overlay has lost edits: %v", o.Err())
	}
}

func TestALargeOverlaySpillsToAFile(t *testing.T) {
	o, want := heavilyEdited(t)
	holdsExactly(t, o, want)
	if o.store.inMemory > chunksInMemory || o.store.slots == 0 {
		t.Errorf("%d chunks are in memory, and %d in the file", o.store.inMemory, o.store.slots)
	}
	o.store.file.Close()
	if Read(o, want, 0); o.Err() == nil {
		t.Error("a file that cannot be read goes unnoticed")
	}
}

func TestAnOverlayNeedsNoTemporaryFile(t *testing.T) {
	missing := filepath.Join(t.TempDir(), "missing")
	t.Setenv("TMPDIR", missing)
	t.Setenv("TMP", missing)
	o, want := heavilyEdited(t)
	holdsExactly(t, o, want)
}
