package corrupt

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/check"
	"flashck/formats/jffs2"
	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// merged gives the dump that the reads make, with its doubts, and the messages of a check.
func merged(t testing.TB, images ...[]byte) (view region.Region, messages string, err error) {
	var reads []scan.Read
	for i, image := range images {
		reads = append(reads, scan.Read{Name: fmt.Sprint("read", i+1), Dump: region.Bytes(image)})
	}
	m, err := scan.Merge(reads, scan.Options{})
	if err != nil {
		return nil, "", err
	}
	t.Cleanup(func() { _ = m.Close() })
	found, err := scan.FindLayers(m.Dump, m.Options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = found.Close() })
	for _, f := range check.Dump(found.Root, check.Options{}).Findings {
		messages += fmt.Sprintf("%s %s: %s\n", f.Problem.Severity, f.Problem.Code, f.Message)
	}
	return found.Root.Children[0].Detached.View, messages, nil
}

func mustMerge(t testing.TB, images ...[]byte) (region.Region, string) {
	t.Helper()
	view, messages, err := merged(t, images...)
	if err != nil {
		t.Fatal(err)
	}
	return view, messages
}

func withFlips(random *rand.Rand, image []byte, count int) []byte {
	image = bytes.Clone(image)
	for range count {
		image[random.IntN(len(image))] ^= 1 << random.IntN(8)
	}
	return image
}

func withBursts(random *rand.Rand, image []byte, count int) []byte {
	image = bytes.Clone(image)
	for range count {
		at := writtenOffset(random, image, 0, len(image)-300)
		for i := range 300 {
			image[at+i] = byte(random.Uint32())
		}
	}
	return image
}

// dataOf takes the spare bytes off a dump, and corrects it.
func dataOf(t testing.TB, dump region.Region) region.Region {
	found, err := scan.FindLayers(dump, scan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = found.Close() })
	_, data := found.Root.Unwrap()
	return data
}

func TestTwoReadsLeaveNoWrongByteInSilence(t *testing.T) {
	for _, base := range []string{"nand", "nand-bch8", "nand-hamming", "jffs2", "qnx6", "erofs-lz4"} {
		for cause, spoil := range map[string]func(*rand.Rand, []byte) []byte{
			"worn chip":  func(r *rand.Rand, b []byte) []byte { return withFlips(r, b, max(len(b)/20_000, 10)) },
			"bad wiring": func(r *rand.Rand, b []byte) []byte { return withBursts(r, b, 3) },
		} {
			t.Run(base+" "+cause, func(t *testing.T) {
				t.Parallel()
				image, random := baseOf(t, base), rand.New(rand.NewPCG(3, 4))
				view, messages := mustMerge(t, spoil(random, image), spoil(random, image))
				data := dataOf(t, region.Bytes(image))
				want := make([]byte, data.Size())
				region.Read(data, want, 0)
				if wrong, silent := wrongBytes(dataOf(t, view), want); silent > 0 || !strings.Contains(messages, cause) {
					t.Errorf("%d bytes are wrong, %d of them in silence:\n%s", wrong, silent, messages)
				}
			})
		}
	}
}

func TestAChecksumChoosesWhereNoReadIsValid(t *testing.T) {
	for _, base := range []string{"nand", "jffs2", "jffs2-be"} {
		image, random := baseOf(t, base), rand.New(rand.NewPCG(5, 6))
		checksums, reads, flipped := allChecksums(), [][]byte{bytes.Clone(image), bytes.Clone(image)}, 0
		for part := range checksums.Valid(image) {
			for i, at := range random.Perm(int(part.Len()))[:6] {
				reads[i%2][part.Start+int64(at)] ^= 1 << random.IntN(8)
			}
			// One read must show the magic, and one the length.
			copy(reads[0][part.Start:], image[part.Start:][:4])
			copy(reads[1][part.Start+4:], image[part.Start+4:][:20])
			flipped++
		}
		view, messages := mustMerge(t, reads...)
		if wrong, _ := wrongBytes(view, image); wrong > 0 || flipped < 20 || strings.Contains(messages, "undecided") {
			t.Errorf("%s: %d bytes are wrong, after flips in %d structures:\n%s", base, wrong, flipped, messages)
		}
	}
}

func allChecksums() layer.Checksums {
	return layer.ChecksumsOf([]layer.Format{ubi.Format(ubi.Geometry{}, nil), ubifs.Format(nil), jffs2.Format()})
}

func TestAChecksumDecidesACodewordThatFailsInEachRead(t *testing.T) {
	image := baseOf(t, "nand-bch8")
	node := bytes.LastIndex(image, []byte(ubifs.Magic))
	for ubifs.Checksummed(image[node:]) < 160 || node%2112%512 > 300 {
		node = bytes.LastIndex(image[:node], []byte(ubifs.Magic))
	}
	reads := [][]byte{bytes.Clone(image), bytes.Clone(image)}
	for i := range 18 {
		reads[i%2][node+30+5*i] ^= 4
	}
	view, messages := mustMerge(t, reads...)
	if wrong, _ := wrongBytes(view, image); wrong > 0 || !strings.Contains(messages, "18 chosen by checksum") {
		t.Errorf("%d bytes are wrong:\n%s", wrong, messages)
	}
}

func TestThreeReadsOutvoteAStuckLine(t *testing.T) {
	image, random := baseOf(t, "qnx6"), rand.New(rand.NewPCG(7, 8))
	stuck := bytes.Clone(image)
	for i := range stuck[:len(stuck)/2] {
		stuck[i] |= 1 << 5
	}
	view, messages := mustMerge(t, stuck, image, slices.Concat(image[:len(image)/2], withFlips(random, image[len(image)/2:], 50)))
	if wrong, _ := wrongBytes(view, image); wrong > 0 || !strings.Contains(messages, "data line D5") {
		t.Errorf("%d bytes are wrong:\n%s", wrong, messages)
	}
}

func TestASecondReadFillsInASlip(t *testing.T) {
	image, random := baseOf(t, "nand"), rand.New(rand.NewPCG(9, 10))
	first, second := writtenOffset(random, image, 100_000, len(image)/3), writtenOffset(random, image, len(image)/2, len(image)*3/4)
	view, messages := mustMerge(t, slipped(image, first, -700), slipped(image, second, -33))
	if wrong, _ := wrongBytes(view, image); wrong > 0 || strings.Contains(messages, "error") {
		t.Errorf("%d bytes are wrong:\n%s", wrong, messages)
	}
}

// logOf is what U-Boot's md.b prints of a part of an image.
func logOf(image []byte, from, to int) []byte {
	var log []byte
	for at := from; at < to; at += 16 {
		log = fmt.Appendf(log, "%08x: % x\r\n", 0x8200_0000+at, image[at:at+16])
	}
	return log
}

func TestPartialLogsAreLinedUpByAddress(t *testing.T) {
	image := baseOf(t, "erofs-lz4")
	third := len(image) / 3 &^ 15
	for name, reads := range map[string][][]byte{
		"two logs":         {logOf(image, third, len(image)), logOf(image, 0, 2*third)},
		"a file and a log": {image[:third], logOf(image, 0, len(image))},
	} {
		view, messages := mustMerge(t, reads...)
		if wrong, _ := wrongBytes(view, image); wrong > 0 || view.Size() != int64(len(image)) || strings.Contains(messages, "error") {
			t.Errorf("%s: %d bytes are wrong:\n%s", name, wrong, messages)
		}
	}
}

func TestReadsOfOtherFlashAreRefused(t *testing.T) {
	image, raw := baseOf(t, "nand"), baseOf(t, "nand-bch8")
	plain := make([]byte, len(raw)/2112*2048)
	region.Read(dataOf(t, region.Bytes(raw)), plain, 0)
	edited := func(recipe string) []byte {
		c, err := Build("base nand\n" + recipe)
		if err != nil {
			t.Fatal(err)
		}
		return c.Image
	}
	for _, c := range []struct {
		name, want string
		a, b       []byte
	}{
		{"another image", "different images", image, edited(fmt.Sprintf("image-seq at=0 len=%d value=7", len(image)))},
		{"another format", "written bits differ", baseOf(t, "jffs2"), baseOf(t, "erofs-lz4")},
		{"another form", "no spare bytes", raw, plain},
		{"a rewritten node", "the device ran", image, edited("ubifs-node inode path=/bin/busybox\nflip at=here+56\nubifs-seal")},
		{"a longer journal", "written after all that they share", withoutNewestNodes(image), image},
	} {
		if _, _, err := merged(t, c.a, c.b); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
	// A reader that lost contact leaves erased bytes too.
	half := bytes.Clone(image)
	region.Erase(half[len(half)/3:])
	view, _ := mustMerge(t, half, image)
	if wrong, _ := wrongBytes(view, image); wrong > 0 {
		t.Errorf("a read that ends blank: %d bytes are wrong", wrong)
	}
}

func withoutNewestNodes(image []byte) []byte {
	checksums := ubifs.Format(nil).Checksums
	serial := func(node region.Span) int { return int(checksums[0].Serial(image[node.Start:])) }
	nodes, older := slices.SortedFunc(checksums.Valid(image), func(a, b region.Span) int { return serial(b) - serial(a) }), bytes.Clone(image)
	for _, node := range nodes[:4] {
		region.Erase(older[node.Start:node.End])
	}
	return older
}

func FuzzMerge(f *testing.F) {
	var images [][]byte
	for _, recipe := range []string{"base donor-ubi", smallRaw, "base jffs2", "base wrapped-erofs"} {
		f.Add(uint8(len(images)), uint32(16), []byte{0xFF, 0xFF, 0xFF, 0x7F}, uint32(20_000))
		images = append(images, imageOf(f, recipe))
	}
	f.Fuzz(func(t *testing.T, base uint8, at uint32, change []byte, length uint32) {
		image := images[int(base)%len(images)]
		other := bytes.Clone(image)
		copy(other[int(at)%len(other):], change)
		if view, _, err := merged(t, other[:1+int(length)%len(other)], image); err == nil && view.Size() < int64(len(image)) {
			t.Errorf("the merged dump has %d of %d bytes", view.Size(), len(image))
		}
	})
}

func TestAReadWithoutContactBreaksNoTie(t *testing.T) {
	image, random := baseOf(t, "qnx6"), rand.New(rand.NewPCG(11, 12))
	for name, spoil := range map[string]func(byte) byte{
		"erased": func(byte) byte { return 0xFF }, "zeros": func(byte) byte { return 0 }, "stuck": func(b byte) byte { return b | 1 },
	} {
		// Only varied data shows that a read is wrong.
		want := bytes.Clone(image)
		file := want[len(want)/2:][:16<<10]
		_, _ = rand.NewChaCha8([32]byte{}).Read(file)
		worn, poor := bytes.Clone(want), bytes.Clone(want)
		copy(worn[len(want)/2:], withFlips(random, file, 60))
		for i, b := range file {
			poor[len(want)/2+i] = spoil(b)
		}
		view, _ := mustMerge(t, want, worn, poor)
		if wrong, silent := wrongBytes(view, want); silent > 0 {
			t.Errorf("%s: %d bytes are wrong, %d of them in silence", name, wrong, silent)
		}
	}
}

func TestAZeroBitThatMostReadsHaveIsKept(t *testing.T) {
	erased := slices.Concat(baseOf(t, "qnx6"), bytes.Repeat([]byte{0xFF}, 4096))
	flagged := bytes.Clone(erased)
	flagged[len(flagged)-1000] = 0xFE
	view, _ := mustMerge(t, erased, flagged, flagged)
	if wrong, _ := wrongBytes(view, flagged); wrong > 0 {
		t.Errorf("%d bytes are wrong", wrong)
	}
}

func TestABlankPageDoesNotReplaceAWornOne(t *testing.T) {
	const stride = 2112
	image := baseOf(t, "nand-bch8")
	page := 0
	for page/stride%32 < 4 || bytes.Count(image[page-stride:][:3*stride], []byte{0xFF}) > stride/4 {
		page += stride
	}
	for _, blank := range []byte{0xFF, 0} {
		worn, lost := bytes.Clone(image), bytes.Clone(image)
		for i := range 12 {
			worn[page+100+7*i] ^= 2
		}
		copy(lost[page:], bytes.Repeat([]byte{blank}, stride))
		view, _ := mustMerge(t, lost, worn)
		if wrong, _ := wrongBytes(region.Slice(view, int64(page), 2048), image[page:][:2048]); wrong > 12 {
			t.Errorf("%#x: %d bytes are wrong, and the worn read has only 12 such", blank, wrong)
		}
	}
}
