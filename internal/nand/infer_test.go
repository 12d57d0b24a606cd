package nand

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/internal/codec/ecc"
	"flashck/internal/region"
)

// mixedContent is content in which about every second page is like text or a table, and the rest like compressed data.
func mixedContent(rng *rand.Rand, g Geometry, blocks int) []byte {
	data := content(rng, g, blocks)
	for block := range slices.Chunk(data, blockPages*g.Page) {
		body := block[recordHeader:][:binary.BigEndian.Uint32(block[4:])]
		for page := range slices.Chunk(body, g.Page) {
			keep := []byte{0xFF, 0xFF, 0x3F, 0x13}[rng.IntN(4)]
			for i := range page {
				page[i] &= keep
			}
		}
		binary.BigEndian.PutUint32(block[8:], crc32.ChecksumIEEE(body))
	}
	return data
}

// An invention is a controller drawn at random.
type invention struct {
	Geometry
	bchCode
	Step, Lead, Covered, Unused int
	Inline, Displaced, Secret   bool
	Mask                        []byte // nil for that of an erased codeword
}

func invent(rng *rand.Rand) invention {
	pick := func(choices ...int) int { return choices[rng.IntN(len(choices))] }
	v := invention{Geometry: Geometry{Page: pick(2048, 2048, 4096)}, Step: pick(512, 512, 1024, 2048), Inline: rng.IntN(2) == 0, Secret: rng.IntN(6) == 0}
	v.Lead, v.Covered, v.Unused = 2+rng.IntN(6), pick(0, 0, 1, 4), pick(0, 1, 3)
	if v.Inline {
		v.Step, v.Lead = pick(512, 516, 704, 1024, 1040), pick(0, 0, 4)
	}
	polynomials := ecc.Primitives(bits.Len(uint(8 * v.Step)))
	v.bchCode = bchCode{polynomials[rng.IntN(len(polynomials))], 3 + rng.IntN(14), ecc.Order(rng.IntN(2))}
	size := ecc.ParityBytes(v.code())
	v.Mask = [][]byte{nil, make([]byte, size), blank(size), noise(rng, size)}[rng.IntN(4)]
	steps, share := (v.Page+v.Step-1)/v.Step, v.Covered+size+v.Unused
	v.Spare = max(v.Lead+steps*share+2+rng.IntN(20), minSpare)
	within := (v.Page - v.Lead) % (v.Step + share)
	v.Displaced = v.Inline && within > 8 && within < v.Step-8 && rng.IntN(2) == 0
	return v
}

func (v invention) encode(g Geometry, data []byte) []byte {
	code := v.code()
	if v.Secret {
		code = hashed{code}
	}
	share := func(sector []byte) []byte {
		message := slices.Concat(sector, blank(v.Covered))
		sum := maskedParity(code, message)
		for i, b := range parity(code, message)[:len(v.Mask)] {
			sum[i] = b ^ v.Mask[i]
		}
		return slices.Concat(blank(v.Covered), sum, blank(v.Unused))
	}
	if !v.Inline {
		return padded(g, data, blank(v.Lead), eachStep(data, v.Step, share))
	}
	raw := padded(g, blank(v.Lead), eachStep(data, v.Step, func(sector []byte) []byte { return slices.Concat(sector, share(sector)) }))
	if v.Displaced {
		raw[g.Page], raw[len(raw)-1] = raw[len(raw)-1], raw[g.Page]
	}
	return raw
}

func TestRandomLayoutsAreInferred(t *testing.T) {
	count := uint64(16)
	if everyLayout {
		count = 400
	}
	for seed := range count {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			rng := seeded(100 + seed)
			v := invent(rng)
			t.Logf("%#v", v)
			m, data := model{Geometry: v.Geometry, encode: v.encode}, mixedContent(rng, v.Geometry, 24)
			if !v.Secret {
				expectInferred(t, rng, m, data, v.strength)
				return
			}
			chip, _ := detect(t, m.dump(data), Options{})
			if expectBytes(t, chip.Name, chip, data); chip.Known() {
				t.Errorf("noise is taken for %s", chip.Name)
			}
		})
	}
}

// expectInferred wears a dump, and holds what is found to correcting it, and to writing as the controller does.
func expectInferred(t *testing.T, rng *rand.Rand, m model, data []byte, strength int) {
	t.Helper()
	raw := m.dump(data)
	worn := slices.Clone(raw)
	for page := range slices.Chunk(worn, m.Stride()) {
		for i := 0; rng.IntN(8) == 0 && i < strength; i++ {
			page[32+rng.IntN(400)] ^= 1 << rng.IntN(8)
		}
	}
	chip, dump := detect(t, worn, Options{})
	if chip.Strength() != strength || chip.Geometry != m.Geometry || chip.PagesPerBlock != blockPages || len(chip.Bad()) > 0 {
		t.Fatalf("found %v", chip.Options())
	}
	expectBytes(t, chip.Name, chip, data)
	must(t, chip.Scrub())
	expectBytes(t, "the scrubbed dump", dump, raw)

	empty, written := detect(t, blank(len(raw)), chip.Options())
	must(t, region.Write(empty, data, 0))
	expectBytes(t, "a dump written as "+chip.Name, written, raw)
}

func TestRelativesOfListedControllersAreInferred(t *testing.T) {
	strange := func(degree, strength int, order ecc.Order) ecc.Code {
		return ecc.BCH(ecc.Primitives(degree)[77], strength, order)
	}
	for _, c := range []struct {
		model
		strength int
	}{
		{model{"marvell", Geometry{4096, 128}, marvellNFC(strange(15, 16, ecc.MSBFirst), 2048, 32, 0)}, 16},
		{model{"marvell", large, marvellNFC(strange(15, 16, ecc.LSBFirst), 1024, 0, 64)}, 16},
		{model{"qualcomm", common, qualcommNANDC(strange(13, 4, ecc.MSBFirst), 528, physical)}, 4},
		{model{"gpmi", common, imxGPMI(strange(13, 8, ecc.LSBFirst), 512, true, physical)}, 8},
		{model{"broadcom", common, broadcomNAND(strange(13, 4, ecc.MSBFirst), 512, 16)}, 4},
		{model{"mediatek", common, mediatekNFI(strange(14, 4, ecc.LSBFirst), 512, 16, 1, true)}, 4},
		{model{"omap", Geometry{2048, 80}, omapELM(8)}, 8},
		{model{"short steps", common, parityLast(strange(12, 4, ecc.MSBFirst), 256, maskedParity)}, 4},
		{model{"small pages", Geometry{512, 20}, parityLast(strange(13, 8, ecc.MSBFirst), 512, parity)}, 8},
	} {
		t.Run(c.String(), func(t *testing.T) {
			t.Parallel()
			rng := seeded(30)
			expectInferred(t, rng, c.model, mixedContent(rng, c.Geometry, 24), c.strength)
		})
	}
}

func TestMarvellsDataIsFoundWithoutItsCode(t *testing.T) {
	m := model{"marvell-704", roomy, marvellNFC(hashed{ecc.BCH(0x8003, 16, ecc.MSBFirst)}, 704, 0, 0)}
	data := content(seeded(31), m.Geometry, 8)
	chip, _ := detect(t, m.dump(data), Options{})
	if expectBytes(t, "the data", chip, data); chip.Options() != m.options() {
		t.Errorf("found %v", chip.Options())
	}
}

const spelledBCH4 = "data=0-511:marker=517:bch=4/0x201b/msb:word=0-511/521-527/erased:subpages"

func TestSpelledLayoutIsTheListedOne(t *testing.T) {
	data := content(seeded(32), small, 2)
	var spelled, listed bytes.Buffer
	must(t, Encode(&spelled, bytes.NewReader(data), small, spelledBCH4))
	must(t, Encode(&listed, bytes.NewReader(data), small, "linux-bch4"))
	expectBytes(t, "the dump", region.Bytes(spelled.Bytes()), listed.Bytes())
}

func TestSpelledLayoutsThatCannotWorkAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"data=0-511", "data=0-510", "511 bytes of data"},
		{"data=0-511", "data=0-528", "not a byte from 0 to 527"},
		{"data=0-511", "data=0-255+0-255", "overlap"},
		{"marker=517", "marker=522", "overlap"},
		{"marker=517", "marker=-1", "the marker is"},
		{"0x201b", "0x201d", "not a primitive polynomial"},
		{"0x201b", "0x1053", "at most 4095 bits"},
		{"bch=4", "bch=65", "the strength is"},
		{"bch=4", "bch=5", "the code needs 65"},
		{"msb", "big", "bit order"},
		{"word=0-511", "word=0-255", "do not cover"},
		{"erased", "ffff", "a mask is"},
		{"subpages", "fixed=512-513/00", "each fixed byte"},
		{"subpages", "crc=1", "the parts are"},
	} {
		err := Options{Geometry: "512+16", Layout: strings.Replace(spelledBCH4, c[0], c[1], 1)}.Validate()
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: the error is %v, want %q", c[1], err, c[2])
		}
	}
	if err := (Options{Layout: spelledBCH4}).Validate(); err == nil || !strings.Contains(err.Error(), "--nand=") {
		t.Errorf("without a geometry, the error is %v", err)
	}
}

// FuzzSpelledLayout holds whatever Validate accepts to reading back what it writes.
func FuzzSpelledLayout(f *testing.F) {
	f.Add(spelledBCH4)
	f.Add("data=2-257+264-519:bch=2/0x1053/lsb:word=0-257/258-260/ff:word=264-519/520.4-523.3/012345:fixed=526/00:inverted")
	page := noise(seeded(33), small.Page)
	f.Fuzz(func(t *testing.T, name string) {
		options := Options{Geometry: small.String(), Layout: name, BadBlocks: None}
		if options.Validate() != nil {
			return
		}
		chip, _ := detect(t, blank(2*small.Stride()), options)
		if region.Write(chip, page, 0) == nil {
			expectBytes(t, "the page written", region.Slice(chip, 0, int64(small.Page)), page)
		}
	})
}

func BenchmarkDetect(b *testing.B) {
	data := mixedContent(seeded(34), common, 1024)
	worn := linuxBCH8.dump(data)
	wear(seeded(35), named(Layouts(common), linuxBCH8.layout), worn, 9)
	for name, raw := range map[string][]byte{
		"plain": data, "listed": linuxBCH8.dump(data), "worn out": worn,
		"no code": model{Geometry: Geometry{2048, 80}, encode: secretCode}.dump(data),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				Detect(region.Bytes(raw), Options{}, records{})
			}
		})
	}
}
