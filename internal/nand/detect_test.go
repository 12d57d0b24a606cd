package nand

import (
	"bytes"
	"crypto/sha512"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"flashck/internal/codec/ecc"
	"flashck/internal/region"
)

// everyLayout makes the slower tests try all the layouts, and not a share of them.
var everyLayout = os.Getenv("FLASHCK_LAYOUTS") == "all"

func eachModel(t *testing.T, test func(t *testing.T, m model, data, raw []byte)) {
	for i, m := range models {
		t.Run(m.String(), func(t *testing.T) {
			t.Parallel()
			data := content(seeded(uint64(i)), m.Geometry, max(4, 8192/m.Page))
			test(t, m, data, m.dump(data))
		})
	}
}

func TestEachControllerIsRecognised(t *testing.T) {
	eachModel(t, func(t *testing.T, m model, data, raw []byte) {
		chip, _ := detect(t, raw, Options{})
		if got, want := chip.Options(), m.options(); got != want {
			t.Errorf("found %v, want %v", got, want)
		}
		expectBytes(t, "the data", chip, data)
		if s := chip.Survey(); s.Flips != 0 || len(s.Failures) != 0 {
			t.Errorf("a sound dump has %d flips and %d failures", s.Flips, len(s.Failures))
		}
	})
}

func TestDumpWithNoCleanCodewordIsRecognisedAndScrubbed(t *testing.T) {
	eachModel(t, func(t *testing.T, m model, data, raw []byte) {
		if m.Page > common.Page && !everyLayout {
			t.Skip("large pages take long")
		}
		l, worn := named(Layouts(m.Geometry), m.layout), slices.Clone(raw)
		each := (l.Strength() + 1) / 2
		flips := wear(seeded(1), l, worn, each)
		chip, dump := detect(t, worn, Options{})
		expectBytes(t, "the data", chip, data)
		if s := chip.Survey(); s.Flips != flips || s.Worst != each || s.Limit != l.Strength() || s.ErasedFlips != flips*(blockPages-writtenPages)/blockPages {
			t.Errorf("counted %d flips (%d erased), at worst %d of %d; want %d, at worst %d", s.Flips, s.ErasedFlips, s.Worst, s.Limit, flips, each)
		}
		must(t, chip.Scrub())
		expectBytes(t, "the scrubbed dump", dump, raw)
	})
}

func TestEveryLayoutIsToldFromTheOthers(t *testing.T) {
	rng := seeded(2)
	for _, g := range geometries {
		for _, l := range Layouts(g) {
			if !l.Known() || !everyLayout && (g.Page > 4096 || rng.IntN(40) != 0) {
				continue
			}
			data := content(rng, g, max(4, 16384/g.Page))
			chip, dump := detect(t, blank(len(data)/g.Page*g.Stride()), Options{Geometry: g.String(), Layout: l.Name})
			must(t, region.Write(chip, data, 0))
			found := Detect(dump, Options{}, records{})
			if found == nil {
				t.Errorf("%s %s is not recognised", g, l.Name)
			} else if !found.Known() || !bytes.Equal(readAll(found), data) { // an inline page may be just like two smaller ones
				t.Errorf("%s %s is taken for %s %s", g, l.Name, found.Geometry, found.Name)
			}
		}
	}
}

// The vectors are qcom-nandc-pagify's, named as in its tests/resources, and are not ours to ship.
func TestQualcommVectors(t *testing.T) {
	folder := os.Getenv("FLASHCK_QCOM_VECTORS")
	if folder == "" {
		t.Skip("FLASHCK_QCOM_VECTORS names no folder")
	}
	paths, _ := filepath.Glob(filepath.Join(folder, "out-*-random*_bch*.bin"))
	if len(paths) == 0 {
		t.Fatalf("%s has no vectors", folder)
	}
	for _, path := range paths {
		source, mode, _ := strings.Cut(strings.TrimPrefix(filepath.Base(path), "out-"), "_")
		raw, err := os.ReadFile(path)
		must(t, err)
		data, err := os.ReadFile(filepath.Join(folder, "in-"+source+".bin"))
		must(t, err)
		chip, _ := detect(t, raw, Options{})
		if chip.Name != "qcom-"+mode[:4] || chip.Leftover() != 0 {
			t.Errorf("%s is taken for %s %s", path, chip.Geometry, chip.Name)
		}
		expectBytes(t, path, chip, data)
		empty, dump := detect(t, blank(len(raw)), chip.Options())
		must(t, region.Write(empty, data, 0))
		expectBytes(t, "the encoded "+source, dump, raw)
	}
}

func TestPlainDataIsNotTakenForRawNAND(t *testing.T) {
	rng := seeded(3)
	const size = 33 * 17 * 2048 // a whole number of pages in several geometries
	data := content(rng, common, 72)[:size]
	holdingRaw := slices.Clone(data)
	copy(holdingRaw[size/33*16:], linuxBCH8.dump(noise(rng, 16*2048)))
	for name, image := range map[string][]byte{
		"records": data, "records and a raw dump as a file": holdingRaw, "noise": noise(rng, size), "zeros": make([]byte, size),
		"erased": blank(size), "text": bytes.Repeat([]byte("a line of text.\n"), size/16), "nothing": nil, "one byte": {1},
	} {
		if chip := Detect(region.Bytes(image), Options{}, records{}); chip != nil {
			t.Errorf("%s: found %s %s", name, chip.Geometry, chip.Name)
		}
	}
}

// secretCode stands for on-die ECC, and for controllers that flashck does not know.
func secretCode(g Geometry, data []byte) []byte {
	return slices.Concat(data, blank(g.Spare/2), noise(seeded(uint64(data[20])<<8|uint64(data[21])), g.Spare/2))
}

// hashed has the size of a code, and parity that no search finds.
type hashed struct{ ecc.Code }

func (hashed) Encode(parity, message []byte) {
	sum := sha512.Sum512(message)
	copy(parity, sum[:])
}

func TestDataIsFoundUnderAnUnknownCode(t *testing.T) {
	hidden := func(g Geometry, data []byte) []byte { return padded(g, data) }
	for _, m := range []model{
		{Unknown, roomy, secretCode}, {Unknown, larger, secretCode}, {Unknown, common, hidden}, {Unknown, small, hidden},
		{Unknown + "-inline-1k", roomy, mediatekNFI(hashed{broadcom14(4)}, 1024, 64, 1, false)},
		{Unknown + "-inline-swapped", common, mediatekNFI(hashed{broadcom14(4)}, 512, 16, 1, true)},
		// Without --noecc, nanddump shows GPMI's corrected data, and then the end of the physical page.
		{Unknown, common, func(g Geometry, data []byte) []byte { return slices.Concat(data, gpmiBCH8.encode(g, data)[g.Page:]) }},
	} {
		data := content(seeded(4), m.Geometry, 8)
		chip, _ := detect(t, m.dump(data), Options{})
		if chip.Name != m.layout || chip.Geometry != m.Geometry {
			t.Errorf("%s is taken for %s %s", m, chip.Geometry, chip.Name)
			continue
		}
		expectBytes(t, m.String(), chip, data)
		if region.Write(chip, []byte("edit"), 0) == nil {
			t.Errorf("%s took an edit, for which it has no parity", m)
		}
	}
}

func TestBlockSizeTellsSmallPagesFromInlineOnes(t *testing.T) {
	m := model{Unknown, small, secretCode}
	for blockSize, want := range map[int]Geometry{16 << 10: small, 64 << 10: common} {
		data := content(seeded(4), Geometry{Page: blockSize / blockPages}, 8)
		if chip, _ := detect(t, m.dump(data), Options{}); chip.Geometry != want || chip.BlockSize() != int64(blockSize) {
			t.Errorf("blocks of %d bytes: found %v", blockSize, chip.Options())
		}
	}
}

func TestBootAreaMayHaveAnotherLayout(t *testing.T) {
	for _, boot := range []model{omapBoot, {Unknown, common, secretCode}} {
		data := content(seeded(5), common, 16)
		split := 3 * blockPages * common.Page
		region.Erase(data[split/3 : 2*split/3])
		raw := append(boot.dump(data[:split]), omapBCH8.dump(data[split:])...)
		chip, _ := detect(t, raw, Options{})
		if want := "omap-bch8," + boot.layout + "@0-2"; chip.Options().Layout != want {
			t.Errorf("found %s, want %s", chip.Options().Layout, want)
		}
		again, _ := detect(t, raw, chip.Options())
		if again.Options() != chip.Options() {
			t.Errorf("the options %v lead to %v", chip.Options(), again.Options())
		}
		for _, c := range []*Chip{chip, again} {
			expectBytes(t, "the data", c, data)
			if failures := c.Survey().Failures; len(failures) > 0 {
				t.Errorf("%s: %d codewords fail", boot.layout, len(failures))
			}
		}
	}
}

func TestEachOptionOverridesDetection(t *testing.T) {
	raw := linuxBCH8.dump(content(seeded(6), common, 8))
	for given, want := range map[Options]Options{
		{Geometry: "2048+64"}:                      {"2048+64", "linux-bch8", blockPages, None, ""},
		{Geometry: "2048+128"}:                     {"2048+128", Unknown, 0, "", ""},
		{Layout: Unknown}:                          {"2048+64", Unknown, blockPages, None, ""},
		{Layout: "linux-bch8,unknown@2"}:           {"2048+64", "linux-bch8,unknown@2", blockPages, None, ""},
		{PagesPerBlock: 16}:                        {"2048+64", "linux-bch8", 16, None, ""},
		{BadBlocks: "1,5-6,7-2000000000"}:          {"2048+64", "linux-bch8", blockPages, "1,5,6,7", ""},
		{Geometry: "2048+64", Layout: "omap-bch8"}: {"2048+64", "omap-bch8", blockPages, None, ""},
	} {
		chip, _ := detect(t, raw, given)
		got := chip.Options()
		if want.PagesPerBlock == 0 { // the geometry is wrong, so nothing else can be right
			got.Layout, got.PagesPerBlock, got.BadBlocks = got.Layout[:len(Unknown)], 0, ""
		}
		if got != want {
			t.Errorf("%v leads to %v, want %v", given, got, want)
		}
	}
	if Detect(region.Bytes(raw), Options{Geometry: None}, records{}) != nil {
		t.Error("detection cannot be turned off")
	}
}

func TestOptionsPastTheLimitsAreRefused(t *testing.T) {
	for options, want := range map[Options]string{
		{Geometry: "2048"}:                         "not a NAND geometry",
		{Geometry: "2000+64"}:                      "not a NAND geometry",
		{Geometry: "32768+1024"}:                   "not a NAND geometry",
		{Geometry: "2048+513"}:                     "not a NAND geometry",
		{Geometry: "2048+-64"}:                     "not a NAND geometry",
		{PagesPerBlock: 48}:                        "not a power of two",
		{PagesPerBlock: 2 * maxPagesPerBlock}:      "not a power of two",
		{BadBlocks: "7-3"}:                         "not a block number",
		{BadBlocks: "99999999999"}:                 "not a block number",
		{Layout: "linux-bch65"}:                    "no NAND layout named",
		{Layout: "omap-bch8,omap-hamming"}:         "followed by areas",
		{Geometry: "2048+64", Layout: "qcom-bch8"}: "no NAND layout named",
	} {
		if err := options.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: the error is %v, want %q", options, err, want)
		}
	}
}
