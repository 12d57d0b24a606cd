package android_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"slices"
	"testing"

	"flashck/internal/container/android"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/corrupt"
)

func content(r region.Region) []byte {
	data, _ := io.ReadAll(io.NewSectionReader(r, 0, min(r.Size(), 1<<20)))
	return data
}

func words(values ...uint32) []byte {
	b, _ := binary.Append(nil, binary.LittleEndian, values)
	return b
}

// sparse has blocks of 8 bytes.
func sparse(blocks, chunks uint32, body ...[]byte) region.Region {
	return region.Bytes(slices.Concat([]byte(android.SparseMagic), words(1, 12<<16|28, 8, blocks, chunks, 0), slices.Concat(body...)))
}

func TestWhatImg2simgWrote(t *testing.T) {
	packed, want := baseimage.Load(t, "wrapped-sparse"), baseimage.Load(t, "wrapped-ubi")
	if s := android.OpenSparse(region.Bytes(packed)); s.Truncated || s.Corrupt || !bytes.Equal(content(s.Image), want) {
		t.Errorf("%+v", s)
	}
	for size := 28; size < len(packed); size += 1 + (len(packed)-size)/8 {
		if s := android.OpenSparse(region.Bytes(packed[:size])); !s.Truncated || !bytes.HasPrefix(want, content(s.Image)) {
			t.Errorf("cut at %d: %+v", size, s)
		}
	}
}

func TestEachKindOfChunk(t *testing.T) {
	skip := words(0xCAC3, 1, 12)
	s := android.OpenSparse(sparse(5, 6, skip, words(0xCAC1, 1, 20), []byte("raw data"), skip, words(0xCAC2, 1, 16), []byte("fill"), words(0xCAC4, 0, 16, 0), skip))
	blank := string(make([]byte, 8))
	if got := string(content(s.Image)); got != blank+"raw data"+blank+"fillfill"+blank || !s.Summed || s.Corrupt || s.Patterned != 8 {
		t.Errorf("%q, %+v", got, s)
	}
	if got := s.Image.Unknown(); !slices.Equal(got, region.Spans{{Start: 0, End: 8}, {Start: 32, End: 40}}) {
		t.Errorf("unknown: %v", got)
	}
}

func TestChunksPastTheLimitAreRefused(t *testing.T) {
	const chunks = android.MaxChunks + 1
	if s := android.OpenSparse(sparse(0, chunks, bytes.Repeat(words(0xCAC3, 0, 12), chunks))); !s.Corrupt || s.Chunks != android.MaxChunks {
		t.Errorf("%+v", s)
	}
}

func FuzzSparse(f *testing.F) {
	f.Add(uint32(2), uint32(2), slices.Concat(words(0xCAC1, 1, 20, 1, 2), words(0xCAC2, 1, 16, 3)))
	f.Fuzz(func(t *testing.T, blocks, chunks uint32, body []byte) {
		s := android.OpenSparse(sparse(blocks, chunks, body))
		if size := s.Image.Size(); size > s.Declared || size < s.Declared && !s.Corrupt && !s.Truncated || int64(len(content(s.Image))) != min(size, 1<<20) {
			t.Errorf("%d bytes, %+v", size, s)
		}
	})
}

func super(t testing.TB) []byte {
	c, err := corrupt.Build("base wrapped-super")
	if err != nil {
		t.Fatal(err)
	}
	return c.Image
}

func TestExtentsAreJoinedInOrder(t *testing.T) {
	parts := android.OpenSuper(region.Bytes(super(t)), "").Partitions
	if len(parts) != 2 || parts[0].Name != "system_a" || parts[1].Data != nil || !bytes.Equal(content(parts[0].Data), baseimage.Load(t, "wrapped-erofs")) {
		t.Errorf("%+v", parts)
	}
}

// FuzzSuper changes the first slot, and makes its two checksums right again.
func FuzzSuper(f *testing.F) {
	const slotAt, headerSize, slotSize = 12 << 10, 128, 128 + 264
	sound := super(f)
	f.Add(uint16(headerSize+104), []byte{0xFF})
	f.Fuzz(func(t *testing.T, at uint16, edit []byte) {
		image := bytes.Clone(sound)
		slot := image[slotAt:][:slotSize]
		copy(slot[at%slotSize:], edit)
		*(*[32]byte)(slot[48:]) = sha256.Sum256(slot[headerSize:])
		clear(slot[12:44])
		*(*[32]byte)(slot[12:]) = sha256.Sum256(slot[:headerSize])
		total := 0
		for _, part := range android.OpenSuper(region.Bytes(image), "").Partitions {
			if part.Data != nil {
				total += len(content(part.Data))
			}
		}
		if total > len(image) {
			t.Errorf("the partitions hold %d bytes of %d", total, len(image))
		}
	})
}
