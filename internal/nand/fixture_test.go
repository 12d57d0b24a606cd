package nand

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"testing"

	"flashck/internal/region"
)

// The tests' own format has blocks of blockPages pages. Each starts with a record, which is a
// magic, a length and the checksum of that many bytes, and ends with erased pages.
const (
	blockPages   = 8
	writtenPages = 5
	recordMagic  = "\x01REC"
	recordHeader = 12
)

type records struct{}

func (records) StartsBlock(data []byte) bool { return bytes.HasPrefix(data, []byte(recordMagic)) }

func (records) FindBlock(data []byte) int { return bytes.Index(data, []byte(recordMagic)) }

func (records) Evidence(r io.ReaderAt, window region.Span) (vouched int64) {
	data := make([]byte, window.Len())
	n, _ := r.ReadAt(data, window.Start)
	for _, record := range bytes.Split(data[:n], []byte(recordMagic))[1:] {
		if len(record) < 8 {
			continue
		}
		length, body := binary.BigEndian.Uint32(record), record[8:]
		if uint64(length) <= uint64(len(body)) && crc32.ChecksumIEEE(body[:length]) == binary.BigEndian.Uint32(record[4:]) {
			vouched += int64(length)
		}
	}
	return vouched
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func noise(rng *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(rng.Uint32())
	}
	return b
}

// content is blocks of data. The last written page of each is erased after its first sector.
func content(rng *rand.Rand, g Geometry, blocks int) []byte {
	data := blank(blocks * blockPages * g.Page)
	for n := range blocks {
		body := noise(rng, (writtenPages-1)*g.Page+512-recordHeader)
		header := binary.BigEndian.AppendUint32([]byte(recordMagic), uint32(len(body)))
		header = binary.BigEndian.AppendUint32(header, crc32.ChecksumIEEE(body))
		copy(data[n*blockPages*g.Page:], append(header, body...))
	}
	return data
}

// detect opens a dump whose edits go to the overlay.
func detect(t testing.TB, raw []byte, options Options) (*Chip, *region.Overlay) {
	t.Helper()
	dump := region.NewOverlay(region.Bytes(raw))
	chip := Detect(dump, options, records{})
	if chip == nil {
		t.Fatal("no raw NAND was found")
	}
	return chip, dump
}

func readAll(r region.Region) []byte {
	b := make([]byte, r.Size())
	region.Read(r, b, 0)
	return b
}

func expectBytes(t testing.TB, what string, r region.Region, want []byte) {
	t.Helper()
	got := readAll(r)
	if len(got) != len(want) {
		t.Fatalf("%s has %d bytes, want %d", what, len(got), len(want))
	}
	for i := range got {
		if got[i] != want[i] {
			t.Fatalf("%s has %#02x at %#x, want %#02x", what, got[i], i, want[i])
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// wear flips count bits in every codeword of every page, and gives the total.
func wear(rng *rand.Rand, l *Layout, raw []byte, count int) (flips int64) {
	for at := 0; at < len(raw); at += l.Stride() {
		for _, w := range l.codewords {
			all := join(w.message, w.parity.first(l.code.ParityBits()))
			for chosen := map[int]bool{}; len(chosen) < count; {
				if bit := all.place(rng.IntN(all.bits())); !chosen[bit] {
					chosen[bit], flips = true, flips+1
					raw[at+bit/8] ^= l.order().Mask(bit)
				}
			}
		}
	}
	return flips
}

// block gives the raw bytes of one eraseblock.
func (m model) block(raw []byte, n int) []byte {
	size := blockPages * m.Stride()
	return raw[n*size:][:size]
}

// options gives the overrides that detection should arrive at.
func (m model) options() Options {
	return Options{Geometry: m.Geometry.String(), Layout: m.layout, PagesPerBlock: blockPages, BadBlocks: None}
}
