package nand

import (
	"bytes"
	"slices"
	"testing"

	"flashck/internal/region"
)

func TestWritesGiveWhatTheControllerWould(t *testing.T) {
	eachModel(t, func(t *testing.T, m model, data, raw []byte) {
		chip, dump := detect(t, raw, m.options())
		rng := seeded(7)
		for round := range 9 {
			at := rng.IntN(len(data))
			edit := noise(rng, min(1+rng.IntN(3*m.Page), len(data)-at))
			if round%3 == 0 {
				region.Erase(edit)
			}
			copy(data[at:], edit)
			must(t, region.Write(chip, edit, int64(at)))
		}
		expectBytes(t, "the data", chip, data)
		expectBytes(t, "the dump", dump, m.dump(data))
		var encoded bytes.Buffer
		must(t, Encode(&encoded, bytes.NewReader(data), m.Geometry, m.layout))
		expectBytes(t, "the dump", dump, encoded.Bytes())
	})
}

func TestErrorsUpToTheStrengthAreCorrected(t *testing.T) {
	eachModel(t, func(t *testing.T, m model, data, raw []byte) {
		l := named(Layouts(m.Geometry), m.layout)
		wear(seeded(8), l, m.block(raw, 1), l.Strength())
		chip, _ := detect(t, raw, m.options())
		expectBytes(t, "the data", chip, data)
	})
}

func TestOriginFindsEachDataByte(t *testing.T) {
	data := content(seeded(9), common, 4)
	raw := gpmiBCH8.dump(data)
	chip, _ := detect(t, raw, Options{})
	for off, want := range data[:2*common.Page] {
		if at, ok := chip.Origin(int64(off)); !ok || raw[at] != want {
			t.Fatalf("byte %d is said to be at %d (%t)", off, at, ok)
		}
	}
}

func TestUncorrectableCodewordIsDoubtedUntilResealed(t *testing.T) {
	data := content(seeded(10), common, 4)
	raw := linuxBCH8.dump(data)
	lost, junk := region.SpanOf(9*2048+512, 512), noise(seeded(11), 40)
	copy(raw[9*2112+600:], junk)
	copy(data[9*2048+600:], junk)
	chip, dump := detect(t, raw, Options{})
	expectBytes(t, "the data", chip, data)

	// Writing the same bytes back, or others beside them, must not make them look sound.
	must(t, region.Write(chip, data[lost.Start:lost.End], lost.Start))
	data[9*2048]++
	must(t, region.Write(chip, data[9*2048:][:1], 9*2048))
	must(t, chip.Scrub())
	failures := chip.Survey().Failures
	if doubts := chip.Doubtful(region.Whole(chip)); !slices.Equal(doubts, region.Spans{lost}) || len(failures) != 1 || failures[0].Page != 9 || failures[0].Last {
		t.Fatalf("doubts are %v and failures %v, want only %v", doubts, failures, lost)
	}
	must(t, chip.Reseal(failures[0]))
	expectBytes(t, "the resealed dump", dump, linuxBCH8.dump(data))
}

func TestUnreadParityMakesItsDataDoubtful(t *testing.T) {
	raw := linuxBCH8.dump(content(seeded(12), common, 4))
	source := region.Bytes(raw)
	source.MarkUnread(region.SpanOf(3*2112-1, 1))
	clear(raw[3*2112-1:][:1])
	raw[2*2112] ^= 1
	dump := region.NewOverlay(source)
	chip := Detect(dump, Options{}, records{})
	must(t, chip.Scrub())
	if doubts := chip.Doubtful(region.Whole(chip)); !slices.Equal(doubts, region.Spans{region.SpanOf(3*2048-512, 512)}) || dump.Changed() {
		t.Errorf("doubts are %v; written to: %t", doubts, dump.Changed())
	}
}

func TestEditKeepsFreeSpareBytes(t *testing.T) {
	raw := linuxBCH8.dump(content(seeded(13), common, 4))
	copy(raw[2112+2048+2:], "tag")
	chip, dump := detect(t, raw, Options{})
	must(t, region.Write(chip, []byte("edit"), 2048))
	if spare := readAll(dump)[2112+2048:][:8]; !bytes.Contains(spare, []byte("tag")) {
		t.Errorf("the spare area starts with %q", spare)
	}
}

func TestShortDumpGrowsByWholePages(t *testing.T) {
	data := content(seeded(14), common, 4)
	chip, dump := detect(t, append(omapBCH8.dump(data), "part of a page"...), Options{})
	must(t, region.Write(chip, []byte("more"), chip.Size()))
	expectBytes(t, "the dump", dump, omapBCH8.dump(slices.Concat(data, []byte("more"), blank(2044))))
}

// Flips in the padding of the parity are not the code's to correct, but count among the zeros of an erased codeword.
func TestOneCorrectionOfAnErasedPageIsEnough(t *testing.T) {
	for _, m := range models {
		l, rng := named(Layouts(m.Geometry), m.layout), seeded(16)
		c, parity := newCodec(l), l.codewords[0].parity
		for range 200 {
			raw := blank(l.Stride())
			for range l.Strength() + rng.IntN(6) {
				fromEnd := rng.IntN(min(parity.bits(), 2*l.Strength()+8))
				c.flip(raw, parity.place(parity.bits()-1-fromEnd))
			}
			c.correctPage(raw, 0)
			if again := c.correctPage(raw, 0); again.flips != 0 {
				t.Fatalf("%s: a second correction finds %d flips", m.layout, again.flips)
			}
		}
	}
}

// FuzzChip writes over a sound dump, so that the parity is right around the damage.
func FuzzChip(f *testing.F) {
	for i := range uint8(4) {
		f.Add(11*i, i, uint16(2040), []byte("\x00\x00Bbt0\x01\xfc"))
	}
	f.Add(uint8(0), uint8(blockPages), uint16(2048+8), []byte("Bbt0\x01"))
	software := slices.IndexFunc(models, func(m model) bool { return m.layout == "omap-sw-bch4" })
	f.Add(uint8(software), uint8(writtenPages), uint16(2048+8), []byte{0xE0}) // one flip and all the padding, in an erased page
	dumps := make([][]byte, len(models))
	f.Fuzz(func(t *testing.T, pick, page uint8, within uint16, damage []byte) {
		i := int(pick) % len(models)
		m := models[i]
		if dumps[i] == nil {
			dumps[i] = m.dump(content(seeded(0), m.Geometry, 2))
		}
		raw := bytes.Clone(dumps[i])
		copy(raw[int(page)%(2*blockPages)*m.Stride()+int(within)%m.Stride():], damage)
		dump := region.NewOverlay(region.Bytes(raw))
		chip := Detect(dump, Options{}, records{})
		if chip == nil {
			return
		}
		data, options := readAll(chip), chip.Options()
		failures := len(chip.Survey().Failures)
		must(t, chip.Scrub())
		again, _ := detect(t, readAll(dump), options)
		expectBytes(t, "the data after a scrub", again, data)
		if s := again.Survey(); s.Flips != 0 || len(s.Failures) != failures {
			t.Errorf("a scrub leaves %d flips, and %d failures of %d", s.Flips, len(s.Failures), failures)
		}
	})
}

// FuzzOptions holds whatever Validate accepts to reading and writing without a fault.
func FuzzOptions(f *testing.F) {
	f.Add(uint8(2), uint16(64), uint16(40), 8, "1-2")
	f.Add(uint8(0), uint16(8), uint16(0), 0, "")
	f.Add(uint8(5), uint16(4096), uint16(700), 2048, None)
	raw := noise(seeded(15), 3*20480)
	f.Fuzz(func(t *testing.T, shift uint8, spare, pick uint16, pagesPerBlock int, bad string) {
		g := Geometry{512 << (shift % 6), int(spare)}
		options := Options{Geometry: g.String(), PagesPerBlock: pagesPerBlock, BadBlocks: bad}
		if options.Validate() != nil {
			return
		}
		layouts := Layouts(g)
		options.Layout = layouts[int(pick)%len(layouts)].Name
		chip, _ := detect(t, raw, options)
		chip.Survey()
		if edit := raw[100:][:g.Page]; region.Write(chip, edit, 0) == nil {
			expectBytes(t, "the page written", region.Slice(chip, 0, int64(g.Page)), edit)
		}
	})
}

func BenchmarkReadCleanPages(b *testing.B) {
	for _, m := range []model{linuxBCH8, omapBCH8, gpmiBCH8} {
		b.Run(m.layout, func(b *testing.B) {
			data := noise(seeded(16), 2<<20)
			raw := region.Bytes(m.dump(data))
			l := named(Layouts(m.Geometry), m.layout)
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				region.Read(newChip(raw, l, 64), data, 0)
			}
		})
	}
}
