package corrupt

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"flashck/check"
	"flashck/formats/ubifs"
	"flashck/internal/layer"
	"flashck/internal/misread"
	"flashck/internal/region"
	"flashck/scan"
)

// realigned gives the view of the layer that undoes the slips in image, or nil.
func realigned(t testing.TB, image []byte) region.Region {
	found, err := scan.FindLayers(region.Bytes(image), scan.Options{})
	if err != nil {
		return nil
	}
	t.Cleanup(func() { _ = found.Close() })
	for n := range layer.Each[*misread.Realigned](found.Root.Layer()) {
		return n.Detached.View
	}
	return nil
}

func baseOf(t testing.TB, name string) []byte { return imageOf(t, "base "+name) }

func imageOf(t testing.TB, recipe string) []byte {
	c, err := Build(recipe)
	if err != nil {
		t.Fatal(err)
	}
	return c.Image
}

// wrongBytes counts those of view that differ from want, and those of them that are not doubtful.
func wrongBytes(view region.Region, want []byte) (wrong, silent int) {
	got := make([]byte, len(want))
	region.Read(view, got, 0)
	doubts := view.Doubtful(region.Whole(view))
	for i := range want {
		if got[i] == want[i] {
			continue
		}
		wrong++
		if !doubts.Overlaps(region.SpanOf(int64(i), 1)) {
			silent++
		}
	}
	return wrong, silent
}

// slipped drops bytes at an offset, or repeats them.
func slipped(image []byte, at, by int) []byte {
	return slices.Concat(image[:at+max(by, 0)], image[at-min(by, 0):])
}

// writtenOffset picks a place that is not blank, as most of a base image is.
func writtenOffset(random *rand.Rand, image []byte, from, to int) int {
	for {
		at := from + random.IntN(to-from)
		if around := image[at : at+16]; !region.IsErased(around) && !region.IsZero(around) {
			return at
		}
	}
}

func TestASlipIsUndoneWithNoWrongByteInSilence(t *testing.T) {
	for _, base := range []string{"nor", "nand", "nand-bch8", "nand-hamming"} {
		image, random := baseOf(t, base), rand.New(rand.NewPCG(1, 2))
		for _, by := range []int{-2112, -512, -16, -3, 1, 2, 16, 100, 2048, 2112} {
			at := writtenOffset(random, image, len(image)/50, len(image)*9/10)
			t.Run(fmt.Sprintf("%s%+d@%#x", base, by, at), func(t *testing.T) {
				t.Parallel()
				view := realigned(t, slipped(image, at, by))
				if view == nil || view.Size() != int64(len(image)) {
					t.Fatal("the dump was not realigned to its length")
				}
				if wrong, silent := wrongBytes(view, image); silent > 0 {
					t.Errorf("%d bytes are wrong, %d of them in silence; doubted: %x", wrong, silent, view.Doubtful(region.Whole(view)))
				}
			})
		}
	}
}

func TestSlipsInNeighbouringBlocksAreEachUndone(t *testing.T) {
	const block = 16 << 10
	image := baseOf(t, "nor")
	dump := image
	for n, by := range []int{7, 300, 64, 1} {
		dump = slipped(dump, (40-n)*block+5000, by)
	}
	view := realigned(t, dump)
	if view == nil {
		t.Fatal("the dump was not realigned")
	}
	if wrong, _ := wrongBytes(view, image); wrong > 0 {
		t.Errorf("%d bytes are wrong", wrong)
	}
}

func TestRawPagesShowSlipsWithoutUBI(t *testing.T) {
	for _, base := range []string{"nand-bch8", "nand-hamming"} {
		chip := region.NewOverlay(region.Bytes(baseOf(t, base)))
		data, page := dataOf(t, chip), make([]byte, 2048)
		for at, noise := int64(0), rand.NewChaCha8([32]byte{}); at < data.Size(); at += int64(len(page)) {
			_, _ = noise.Read(page)
			_ = region.Write(data, page, at) // a bad block takes nothing
		}
		image := make([]byte, chip.Size())
		region.Read(chip, image, 0)
		view := realigned(t, slipped(slipped(image, len(image)*4/5, 37), len(image)/6, -5))
		if view == nil || view.Size() != int64(len(image)) {
			t.Fatalf("%s was not realigned to its length", base)
		}
		if wrong, silent := wrongBytes(view, image); silent > 0 || wrong > 2*len(page) {
			t.Errorf("%s: %d bytes are wrong, %d of them in silence", base, wrong, silent)
		}
	}
}

func TestASlipInTheLastEraseblockIsUndone(t *testing.T) {
	const block = 16 << 10
	image := baseOf(t, "nor")
	end := len(image) / block * block
	for bytes.Count(image[end-block/2:end], []byte(ubifs.Magic)) < 10 {
		end -= block
	}
	view := realigned(t, slipped(image[:end], end-block/2, 3))
	if view == nil {
		t.Fatal("the dump was not realigned")
	}
	if wrong, _ := wrongBytes(view, image[:end]); wrong > 0 {
		t.Errorf("%d bytes are wrong", wrong)
	}
}

func TestTheLengthOfABareUBIFSShowsALateSlip(t *testing.T) {
	image := baseOf(t, "bare")
	at := bytes.LastIndex(image, []byte("busybox")) - 300
	view := realigned(t, slipped(image, at, 21))
	if view == nil {
		t.Fatal("the dump was not realigned")
	}
	if wrong, silent := wrongBytes(view, image); silent > 0 {
		t.Errorf("%d bytes are wrong, %d of them in silence", wrong, silent)
	}
}

func TestATrailerOrATrimmedEndIsNoSlip(t *testing.T) {
	for _, base := range []string{"nor", "ubinized", "nand-bch8", "bare", "qnx6", "erofs-lz4", "erofs-plain"} {
		image := baseOf(t, base)
		for form, dump := range map[string][]byte{
			"trailer": slices.Concat(image, bytes.Repeat([]byte("signature"), 29)),
			"header":  slices.Concat(bytes.Repeat([]byte("header"), 11), image),
			"trimmed": region.TrimErased(image),
			"cut":     image[:len(image)-1001],
			"twice":   slices.Concat(image, []byte("gap"), image),
		} {
			if realigned(t, dump) != nil {
				t.Errorf("%s, %s: realigned", base, form)
			}
		}
	}
}

func FuzzSlips(f *testing.F) {
	const longestSlip = 4 << 10
	var images [][]byte
	for _, recipe := range []string{"base wrapped-ubi", smallRaw, "base bare", "base qnx6-be", "base erofs-lz4"} {
		f.Add(uint8(len(images)), uint32(20_000), int16(-9), uint32(40_000), int16(520))
		images = append(images, imageOf(f, recipe))
	}
	slip := func(dump []byte, at uint32, by int16) []byte {
		return slipped(dump, int(at%uint32(len(dump)-longestSlip)), int(by%longestSlip))
	}
	f.Fuzz(func(t *testing.T, base uint8, at1 uint32, by1 int16, at2 uint32, by2 int16) {
		view := realigned(t, slip(slip(images[int(base)%len(images)], at1, by1), at2, by2))
		if view == nil {
			return
		}
		whole := region.Whole(view)
		if doubts := view.Doubtful(whole); doubts.Within(whole).Len() != doubts.Len() {
			t.Errorf("of %d bytes, %v is doubtful", view.Size(), doubts)
		}
		if n := region.Read(view, make([]byte, view.Size()), 0); int64(n) != view.Size() {
			t.Errorf("%d of %d bytes can be read", n, view.Size())
		}
	})
}

// findingsOf gives the findings that a user sees.
func findingsOf(t testing.TB, image []byte) []*check.Finding {
	found, err := scan.FindLayers(region.Bytes(image), scan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = found.Close() })
	return check.Dump(found.Root, check.Options{}).Findings
}

func errorsOf(t testing.TB, image []byte) (codes []check.Code) {
	for _, f := range findingsOf(t, image) {
		if f.Problem.Severity == check.Error {
			codes = append(codes, f.Problem.Code)
		}
	}
	return codes
}

func TestWhatASlipBreaksIsNotBlamedOnTheFlash(t *testing.T) {
	for _, base := range []string{"nor", "nand", "nand-bch8", "bare"} {
		image, random := baseOf(t, base), rand.New(rand.NewPCG(3, 4))
		for _, by := range []int{-2112, -512, -100, -3} {
			at := writtenOffset(random, image, len(image)/50, len(image)*7/10)
			if got := errorsOf(t, slipped(image, at, by)); !slices.Equal(got, []check.Code{"dump.slipped"}) {
				t.Errorf("%s%+d@%#x: %v", base, by, at, got)
			}
		}
	}
}

func TestAFaultAwayFromASlipIsReportedAsItself(t *testing.T) {
	const block = 16 << 10
	image := bytes.Clone(baseOf(t, "nor"))
	image[5*block+9] ^= 1
	want := append([]check.Code{"dump.slipped"}, errorsOf(t, image)...)
	at := writtenOffset(rand.New(rand.NewPCG(5, 6)), image, 20*block, 50*block)
	for _, by := range []int{-100, 100} {
		if got := errorsOf(t, slipped(image, at, by)); len(want) < 2 || !slices.Equal(got, want) {
			t.Errorf("%+d: got %v, want %v", by, got, want)
		}
	}
}

func TestLostHeadersAreNoSlip(t *testing.T) {
	for base, block := range map[string]int{"nor": 16 << 10, "nand-bch8": 32 * 2112} {
		for _, seed := range []uint64{0, 1, 2, 9} {
			image, random := bytes.Clone(baseOf(t, base)), rand.New(rand.NewPCG(seed, 7))
			// Mostly every second header is left, so that is the commonest distance.
			for at, next := 0, 0; at < len(image); at += block {
				if at == next {
					next += block * []int{2, 2, 2, 2, 1, 3}[random.IntN(6)]
				} else {
					image[at] ^= 0x3C
				}
			}
			if realigned(t, image) != nil || slices.Contains(errorsOf(t, image), "dump.slipped") {
				t.Errorf("%s, seed %d: taken for a slip", base, seed)
			}
		}
	}
}

func TestASlipInAnUnlistedLayoutIsUndone(t *testing.T) {
	c, err := Build(unlistedRecipe(t))
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(8, 9))
	for _, by := range []int{-40, 5} {
		at := writtenOffset(random, c.Image, len(c.Image)/10, len(c.Image)*9/10)
		view := realigned(t, slipped(c.Image, at, by))
		if view == nil || view.Size() != int64(len(c.Image)) {
			t.Fatalf("%+d@%#x: the dump was not realigned to its length", by, at)
		}
		if wrong, silent := wrongBytes(view, c.Image); silent > 0 {
			t.Errorf("%+d@%#x: %d bytes are wrong, %d of them in silence", by, at, wrong, silent)
		}
	}
}

func unlistedRecipe(t testing.TB) string {
	recipe, err := os.ReadFile("../../../testdata/corrupt/nand-unlisted-layout/recipe")
	if err != nil {
		t.Fatal(err)
	}
	return string(recipe)
}

func TestACheckNarrowsTheDoubtWhereNoChecksumDoes(t *testing.T) {
	for _, c := range []struct {
		base   string
		at, by int
	}{{"qnx6", 0x6200, 2}, {"erofs-plain", 0x12096, 16}, {"erofs-lz4", 0x90c8, -1}, {"erofs-lz4", 0x8ed9, 16}} {
		image := baseOf(t, c.base)
		view := realigned(t, slipped(image, c.at, c.by))
		if view == nil {
			t.Fatalf("%+v was not realigned", c)
		}
		doubts := view.Doubtful(region.Whole(view))
		if _, silent := wrongBytes(view, image); silent > 0 || doubts.Len() > 256 {
			t.Errorf("%+v: %d bytes are wrong in silence; doubted: %x", c, silent, doubts)
		}
	}
}

func TestAlignedFileDataAndATrailerAreNoSlip(t *testing.T) {
	const record = 512
	for _, seed := range []uint64{1, 2, 14} {
		// The last file is like a tar archive: each of its members starts a record, after zeros.
		image, random := bytes.Clone(baseOf(t, "erofs-plain")), rand.New(rand.NewPCG(seed, 12))
		for member := range slices.Chunk(image[len(image)-64<<10:], record) {
			copy(member, bytes.Repeat([]byte("text"), record/4))
			if random.IntN(4) == 0 {
				clear(member[record/2:])
			}
		}
		if realigned(t, slices.Concat(image, bytes.Repeat([]byte("sign"), record/4))) != nil {
			t.Errorf("seed %d: realigned", seed)
		}
	}
}

func TestATrailerOnAWornRawDumpIsNoSlip(t *testing.T) {
	for _, recipe := range []string{"base nand-bch8", "base nand-hamming", unlistedRecipe(t)} {
		c, err := Build(recipe)
		if err != nil {
			t.Fatal(err)
		}
		at := bytes.Index(c.Image, []byte(ubifs.Magic))
		copy(c.Image[at+8:], "more than an ECC corrects")
		got := errorsOf(t, slices.Concat(c.Image, []byte("a signature")))
		if len(got) == 0 || slices.Contains(got, "dump.slipped") {
			t.Errorf("%.20q: %v", recipe, got)
		}
	}
}
