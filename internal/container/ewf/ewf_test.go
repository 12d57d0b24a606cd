package ewf

import (
	"bytes"
	"encoding/binary"
	"hash/adler32"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"flashck/internal/host/spool"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

// read gives nil for a set that does not open.
func read(t *testing.T, files ...[]byte) (*content, []byte) {
	var places []region.Span
	var all []byte
	for _, file := range files {
		places, all = append(places, region.SpanOf(int64(len(all)), int64(len(file)))), append(all, file...)
	}
	r := region.Bytes(all)
	x := readIndex(r, places)
	if x == nil {
		return nil, nil
	}
	out, err := spool.Create(&spool.Budget{Limit: 4 << 20})
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	m, err := x.unpack(out, r)
	if err != nil {
		return nil, nil
	}
	data, _ := io.ReadAll(io.NewSectionReader(m.image, 0, m.image.Size()))
	return &content{index: x, medium: m}, data
}

func wantRightWhereSure(t *testing.T, what string, e *content, got, want []byte) {
	t.Helper()
	for _, sure := range e.image.Unknown().Gaps(region.Whole(e.image)) {
		if len(got) != len(want) || !bytes.Equal(got[sure.Start:sure.End], want[sure.Start:sure.End]) {
			t.Errorf("%s: wrong bytes in %v", what, sure)
		}
	}
}

func segmentsAndDisk(t *testing.T) (files [][]byte, disk []byte) {
	erofs := baseimage.Load(t, "wrapped-erofs")
	disk = make([]byte, 2560<<10+len(erofs))
	for i, at := range []int{0, 1536 << 10, 2560 << 10} {
		copy(disk[at:], erofs)
		files = append(files, baseimage.Load(t, "delivered-segment"+string(rune('1'+i))))
	}
	return files, disk
}

func TestWhatEwfacquireWrote(t *testing.T) {
	files, disk := segmentsAndDisk(t)
	e, got := read(t, files...)
	if !bytes.Equal(got, disk) || len(e.image.Unknown())+len(e.damaged)+len(e.lacks()) > 0 || e.md5 == nil {
		t.Errorf("%+v, %+v", e.index, e.medium)
	}
}

func TestOneFlipCostsAtMostOneChunk(t *testing.T) {
	file, want := baseimage.Load(t, "delivered-e01"), baseimage.Load(t, "wrapped-ubi")
	for at := fileHeaderSize; at < len(file); at += 29 {
		damaged := bytes.Clone(file)
		damaged[at] ^= 1 << (at % 8)
		e, got := read(t, damaged)
		if e == nil || e.image.Unknown().Len() > e.chunkSize() {
			t.Fatalf("a flip at %d gives %+v", at, e)
		}
		wantRightWhereSure(t, "flip", e, got, want)
	}
}

func TestACutSegmentKeepsItsWholeChunks(t *testing.T) {
	files, disk := segmentsAndDisk(t)
	random := rand.New(rand.NewPCG(1, 0))
	for range 9 {
		i := random.IntN(len(files))
		cut := slices.Clone(files)
		cut[i] = cut[i][:4096+random.IntN(len(cut[i])-8192)]
		e, got := read(t, cut...)
		wantRightWhereSure(t, "cut", e, got, disk)
		if gone := int64(len(files[i]) - len(cut[i])); e.lost.Len() > gone+e.chunkSize() || !slices.Equal(e.cut, []int{i + 1}) {
			t.Errorf("without %d bytes of segment %d, %v is lost, and %v is cut", gone, i+1, e.lost, e.cut)
		}
	}
}

func TestASegmentOfAnotherAcquisitionIsNotUsed(t *testing.T) {
	files, _ := segmentsAndDisk(t)
	for s := range sections(region.Bytes(files[1])) {
		if s.kind == "data" {
			files[1][s.data.Start+64] ^= 1
			reseal(files[1][s.data.Start:s.data.End])
		}
	}
	if e, _ := read(t, files...); !slices.Equal(e.missing, []int{2}) {
		t.Errorf("missing: %v", e.missing)
	}
}

func reseal(b []byte) {
	le.PutUint32(b[len(b)-checksumSize:], adler32.Checksum(b[:len(b)-checksumSize]))
}

func TestTheHashShowsAChunkThatWasChangedWithItsChecksum(t *testing.T) {
	files, _ := segmentsAndDisk(t)
	c := readIndex(region.Bytes(files[0]), []region.Span{{End: int64(len(files[0]))}}).runs[0][0]
	files[0][c.Start] ^= 1
	reseal(files[0][c.Start:c.End])
	if e, _ := read(t, files...); e.wrongHash != "MD5" || e.badChunks != 0 || e.image.Unknown().Len() != e.size() {
		t.Errorf("%+v", e.medium)
	}
}

// withSection puts a section before the one that ends the file.
func withSection(file []byte, kind string, data []byte) []byte {
	file = file[:len(file)-descriptorSize]
	add := func(kind string, next, size int) {
		d := descriptor{NextOffset: int64(next), Size: int64(size)}
		copy(d.Type[:], kind)
		file, _ = binary.Append(file, le, d)
		file = le.AppendUint32(file, adler32.Checksum(file[len(file)-binary.Size(d):]))
	}
	add(kind, len(file)+descriptorSize+len(data), descriptorSize+len(data))
	file = append(file, data...)
	add("done", len(file), 0)
	return file
}

func TestSectorsThatCouldNotBeAcquiredAreUnread(t *testing.T) {
	header, entries := make([]byte, 520), make([]byte, 12)
	header[0], entries[0], entries[4] = 1, 64, 3
	reseal(header)
	reseal(entries)
	file := withSection(baseimage.Load(t, "delivered-e01"), "error2", slices.Concat(header, entries))
	want := region.Spans{region.SpanOf(64*512, 3*512)}
	if e, _ := read(t, file); !slices.Equal(e.unread, want) || !slices.Equal(e.image.Unknown(), want) || len(e.damaged) > 0 {
		t.Errorf("%+v", e.medium)
	}
}

// FuzzRead makes the checksums right at the places where the seed has them.
func FuzzRead(f *testing.F) {
	unreadHeader, unreadEntries := make([]byte, 520), make([]byte, 12)
	unreadHeader[0], unreadEntries[0], unreadEntries[4] = 1, 64, 3
	var summed [][]region.Span
	for i, seed := range [][]byte{
		withSection(baseimage.Load(f, "delivered-e01"), "error2", slices.Concat(unreadHeader, unreadEntries)),
		baseimage.Load(f, "delivered-s01"),
	} {
		summed = append(summed, summedSpans(seed))
		f.Add(uint8(i), seed)
	}
	f.Fuzz(func(t *testing.T, pick uint8, file []byte) {
		file = bytes.Clone(file)
		for _, span := range summed[int(pick)%len(summed)] {
			if span.End <= int64(len(file)) {
				reseal(file[span.Start:span.End])
			}
		}
		if e, got := read(t, file); e != nil && int64(len(got)) != e.size() {
			t.Errorf("%d bytes of %d", len(got), e.size())
		}
	})
}

// summedSpans lists the structures of a file that end in a checksum.
func summedSpans(file []byte) (summed []region.Span) {
	headerSizes := map[string]int64{"table": 24, "table2": 24, "error2": 520}
	isSMART := bytes.Contains(file, []byte("SMART")) // its tables have no checksum for the entries
	for s := range sections(region.Bytes(file)) {
		summed = append(summed, region.SpanOf(s.data.Start-descriptorSize, descriptorSize))
		switch s.kind {
		case "table", "table2", "error2":
			header := region.SpanOf(s.data.Start, headerSizes[s.kind])
			summed = append(summed, header)
			if !isSMART {
				summed = append(summed, region.Span{Start: header.End, End: s.data.End})
			}
		case "volume", "data", "hash", "digest":
			summed = append(summed, s.data)
		}
	}
	return summed
}
