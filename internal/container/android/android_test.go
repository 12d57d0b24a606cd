package android_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"flashck/internal/container"
	"flashck/internal/container/android"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/corrupt"
	"flashck/internal/testkit/fuzzing"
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

// FuzzSparse reads one file, or a set of two.
func FuzzSparse(f *testing.F) {
	raw, fill, skip, sum := words(0xCAC1, 1, 20, 1, 2), words(0xCAC2, 1, 16, 3), words(0xCAC3, 1, 12), words(0xCAC4, 0, 16, 0)
	f.Add(content(sparse(3, 4, raw, skip, fill, sum)), []byte{})
	f.Add(content(sparse(2, 2, raw, skip)), content(sparse(2, 2, skip, fill)))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var r region.Region = region.Bytes(slices.Concat(first, second))
		if split := int64(len(first)); len(second) > 0 {
			r = &container.Joined{Region: r, Files: []region.Span{{End: split}, {Start: split, End: r.Size()}}}
		}
		s := android.OpenSparse(r)
		if s == nil {
			return
		}
		size := s.Image.Size()
		if endsEarly := s.Corrupt || s.Truncated; size > s.Declared || size < s.Declared && !endsEarly {
			t.Errorf("%d bytes, %+v", size, s)
		}
		if end := make([]byte, min(size, 4096)); region.Read(s.Image, end, size-int64(len(end))) != len(end) {
			t.Errorf("the end of %d bytes cannot be read", size)
		}
	})
}

func built(t testing.TB, base string) []byte {
	c, err := corrupt.Build("base " + base)
	if err != nil {
		t.Fatal(err)
	}
	return c.Image
}

func TestExtentsAreJoinedInOrder(t *testing.T) {
	parts := android.OpenSuper(region.Bytes(built(t, "wrapped-super")), "").Partitions
	if len(parts) != 2 || parts[0].Name != "system_a" || parts[1].Data != nil || !bytes.Equal(content(parts[0].Data), baseimage.Load(t, "wrapped-erofs")) {
		t.Errorf("%+v", parts)
	}
}

const headerSize = 128

func seal(b []byte, at int) {
	clear(b[at : at+sha256.Size])
	*(*[sha256.Size]byte)(b[at:]) = sha256.Sum256(b)
}

func sealMetadata(metadata []byte) {
	tables := min(binary.LittleEndian.Uint32(metadata[44:]), 4096)
	*(*[sha256.Size]byte)(metadata[48:]) = sha256.Sum256(metadata[headerSize:][:tables])
	seal(metadata[:headerSize], 12)
}

// A phone that got dynamic partitions by an update spreads them over several of its old ones.
func TestAPartitionOnAnotherDeviceIsNotVerified(t *testing.T) {
	const partitionSize, deviceAt = 52, 20
	image := built(t, "wrapped-super")
	metadata := image[12<<10:]
	metadata[headerSize+2*partitionSize+deviceAt] = 1
	sealMetadata(metadata)
	content := &android.SuperContent{Super: android.OpenSuper(region.Bytes(image), "")}
	c := &layer.Findings{Node: &layer.Node{Content: content, Region: region.Bytes(image)}}
	content.Check(c)
	if len(c.Unverified) != 1 || !strings.Contains(fmt.Sprint(c.Unverified), `"system_a" was not read`) {
		t.Errorf("not verified: %v", c.Unverified)
	}
}

func TestAnExtentOfZerosHasNoPlace(t *testing.T) {
	const firstExtent, kindAt, startAt, zeros = headerSize + 2*52, 8, 12, 1
	image := built(t, "wrapped-super")
	metadata := image[12<<10:]
	metadata[firstExtent+kindAt], metadata[firstExtent+startAt+2] = zeros, 1
	sealMetadata(metadata)
	want := baseimage.Load(t, "wrapped-erofs")
	clear(want[:8<<10])
	if got := content(android.OpenSuper(region.Bytes(image), "").Partitions[0].Data); !bytes.Equal(got, want) {
		t.Errorf("%d bytes of %d, or others", len(got), len(want))
	}
}

// FuzzSuper changes the geometry and the metadata of both slots, and makes their checksums right again.
func FuzzSuper(f *testing.F) {
	const geometrySize, metadataSize = 52, 512
	places := region.Spans{region.SpanOf(4<<10, geometrySize), region.SpanOf(12<<10, metadataSize), region.SpanOf(16<<10, metadataSize)}
	var subjects []fuzzing.Subject
	for i, base := range []string{"super-both-slots", "super-virtual-b", "super-virtual-moved"} {
		subjects = append(subjects, fuzzing.Subject{Image: built(f, base), Structures: places})
		f.Add(uint8(i), uint8(i), subjects[i].Seed())
	}
	f.Fuzz(func(t *testing.T, pick, slot uint8, input []byte) {
		image := subjects[int(pick)%len(subjects)].With(input)
		seal(image[places[0].Start:places[0].End], 8)
		for _, place := range places[1:] {
			sealMetadata(image[place.Start:])
		}
		s := android.OpenSuper(region.Bytes(image), []android.Slot{"", android.SlotA, android.SlotB}[slot%3])
		if s == nil {
			return
		}
		total := 0
		for _, part := range s.Partitions {
			if part.Data != nil {
				total += int(part.Data.Size())
				region.Read(part.Data, make([]byte, 1), max(part.Data.Size()-1, 0))
			}
		}
		if total > 2*len(image) {
			t.Errorf("the partitions of two slots hold %d bytes of %d", total, len(image))
		}
	})
}
