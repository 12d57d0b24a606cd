package ubi

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

func noise(random *rand.Rand, n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

func TestGeometrySurvivesTheFirstEraseblocks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for name, want := range bases {
		for damage, deal := range map[string]func([]byte){
			"erased": region.Erase,
			"zeroed": func(b []byte) { clear(b) },
			"noise":  func(b []byte) { copy(b, noise(random, len(b))) },
		} {
			image := baseimage.Load(t, name)
			lost := 3 * want.PEBSize
			deal(image[:lost])
			if d := Attach(region.Bytes(image), int64(lost), Options{}); d == nil || d.Geometry != want.Geometry {
				t.Errorf("%s, %s: the geometry is not found", name, damage)
			} else if end := d.Start + d.Region().Size(); end != int64(len(image)) || d.Start != 0 && damage != "noise" {
				t.Errorf("%s, %s: the device runs from %#x to %#x", name, damage, d.Start, end)
			}
		}
	}
}

func TestGeometrySurvivesTheLossOfEveryECHeader(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	for name, want := range bases {
		image := baseimage.Load(t, name)
		d := attach(t, image)
		intact, used := contents(d), d.Offset(d.In(Mapped)[0].PEB)
		for peb := range slices.Chunk(image, want.PEBSize) {
			copy(peb, noise(random, HeaderSize))
		}
		if d = Attach(region.Bytes(image), used, Options{}); d == nil || d.Geometry != want.Geometry || contents(d) != intact {
			t.Errorf("%s is not read as before", name)
		}
	}
}

func TestADeviceEndsWhereTheNextThingStarts(t *testing.T) {
	nor, fresh := baseimage.Load(t, "nor"), baseimage.Load(t, "ubinized")
	other := bytes.Clone(nor)
	for peb := range slices.Chunk(other, bases["nor"].PEBSize) {
		be.PutUint32(peb[24:], 99)
		seal(peb[:HeaderSize])
	}
	for name, pair := range map[string][2][]byte{
		"noise":                 {nor, noise(rand.New(rand.NewPCG(3, 0)), 200<<10)},
		"another image_seq":     {nor, other},
		"another geometry":      {nor, baseimage.Load(t, "nand")},
		"a second slot":         {nor, nor},
		"a second slot, unused": {fresh, fresh},
	} {
		d := attach(t, slices.Concat(pair[0], pair[1]))
		if d.Region().Size() != int64(len(pair[0])) || blemish(d) != "" {
			t.Errorf("before %s: %d bytes of %d, blemish %q", name, d.Region().Size(), len(pair[0]), blemish(d))
		}
	}
}

func TestOpenWrtMarkerEndsTheDevice(t *testing.T) {
	image := baseimage.Load(t, "ubinized")
	intact := attach(t, image)
	marker := intact.Blocks[0].EC
	marker.EOF = true
	tail := bytes.Repeat([]byte{region.Erased}, intact.PEBSize)
	copy(tail, marker.encode())
	d := attach(t, slices.Concat(image, tail, image[3*intact.PEBSize:4*intact.PEBSize]))
	if len(d.In(PastEOF)) != 2 || contents(d) != contents(intact) || blemish(d) != "" {
		t.Fatalf("%d PEBs past the marker, blemish %q", len(d.In(PastEOF)), blemish(d))
	}
	v := d.Volume(2)
	if err := region.Write(v, []byte("new"), v.Span(LEB(v.Reserved-1)).Start); err != nil {
		t.Fatal(err)
	}
	if again := attach(t, readAll(d.Region())); len(again.In(PastEOF)) != 1 || contents(again) != contents(d) {
		t.Error("the marker did not move past the new LEB")
	}
}

func TestClaimsPastTheLimitsAreRefused(t *testing.T) {
	image := baseimage.Load(t, "nor")
	for _, g := range []Geometry{{PEBSize: MinPEBSize / 2}, {PEBSize: 2 * MaxPEBSize}, {VIDOffset: 8}, {DataOffset: 16 << 10}} {
		if Attach(region.Bytes(image), 0, Options{Geometry: g}) != nil {
			t.Errorf("%+v attaches", g)
		}
	}
	d := attach(t, image)
	if _, ok := decodeRecord(Record{Name: "huge", Reserved: MaxPEBs + 1, Alignment: 1, Type: Dynamic}.encode(), d.Geometry); ok {
		t.Error("a volume of more than MaxPEBs is accepted")
	}
	b := d.Volume(1).Block(0)
	header := b.VID
	header.Volume, header.lnum = 9, uint32(len(d.Blocks)*maxSparseness)
	copy(image[d.Offset(b.PEB)+int64(d.VIDOffset):], header.encode())
	if state := attach(t, image).Blocks[b.PEB].State; state != Misfit {
		t.Errorf("a LEB far past the size of the dump is in state %d", state)
	}
}

func TestOutermostEraseblockWithLostHeadersBelongsByItsContent(t *testing.T) {
	const start = "a LEB"
	g, intact := bases["nor"].Geometry, baseimage.Load(t, "nor")
	options := Options{startsLEB: func(r region.Region) bool { return region.HasAt(r, 0, []byte(start)) }}
	for content, added := range map[string]int{start: 2, "other": 0} {
		lost := noise(rand.New(rand.NewPCG(5, 0)), g.PEBSize)
		copy(lost[g.DataOffset:], content)
		d := Attach(region.Bytes(slices.Concat(lost, intact, lost)), int64(g.PEBSize), options)
		if want := len(intact)/g.PEBSize + added; len(d.Blocks) != want {
			t.Errorf("between blocks that start with %q, the device has %d PEBs, want %d", content, len(d.Blocks), want)
		}
	}
}
