package uboot_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ulikunitz/xz/lzma"

	"flashck/check"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/fuzzing"
	"flashck/scan"
)

var be, le = binary.BigEndian, binary.LittleEndian

const kib = 1 << 10

func examine(t testing.TB, dump []byte, mtdparts string) (root *layer.Node, codes []string) {
	t.Helper()
	found, err := scan.Find(region.Bytes(dump), scan.Options{MTDParts: mtdparts})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = found.Close() })
	for _, f := range check.Dump(found.Root, check.Options{}).Findings {
		codes = append(codes, string(f.Problem.Code))
	}
	return found.Root.Layer(), codes
}

func formatsIn(root *layer.Node) string {
	var names []string
	for n := range root.All() {
		if layer.Is[layer.BootPart](n) || layer.Is[layer.Filesystem](n) {
			names = append(names, string(n.Content.Format()))
		}
	}
	return strings.Join(names, " ")
}

func erased(size int) []byte { return bytes.Repeat([]byte{0xFF}, size) }

func padded(data []byte, size int) []byte { return slices.Concat(data, erased(size-len(data))) }

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func uImage(magic uint32, compression byte, data []byte) []byte {
	header := make([]byte, 64)
	be.PutUint32(header, magic)
	be.PutUint32(header[12:], uint32(len(data)))
	be.PutUint32(header[24:], crc32.ChecksumIEEE(data))
	copy(header[28:], append([]byte{5, 5, 2, compression}, "Linux"...))
	be.PutUint32(header[4:], crc32.ChecksumIEEE(header))
	return append(header, data...)
}

func kernel(data []byte) []byte { return uImage(0x27051956, 0, data) }

const defaults = "bootcmd=bootm 0x9f050000\x00bootdelay=1\x00baudrate=115200\x00\x00"

func environment(order binary.AppendByteOrder, flags string, text string, size int, pad byte) []byte {
	data := append([]byte(text), bytes.Repeat([]byte{pad}, size-4-len(flags)-len(text))...)
	return slices.Concat(order.AppendUint32(nil, crc32.ChecksumIEEE(data)), []byte(flags), data)
}

func TestHealthyOdditiesRaiseNoAlarm(t *testing.T) {
	linux, long := kernel(noise(5000)), kernel(noise(300*kib))
	noCRC := kernel(nil)
	for name, c := range map[string]struct {
		dump []byte
		want string
	}{
		"a vendor's magic":             {uImage(0x4F4B4C49, 0, noise(5000)), "uimage"},
		"a magic put in after the CRC": {append([]byte("3700"), linux[4:]...), "uimage"},
		"an empty image":               {slices.Concat(padded(linux, 8*kib), noCRC), "uimage uimage"},
		"behind a vendor's header":     {slices.Concat(noise(92), linux), "uimage"},
		"magics in code":               {slices.Concat(noise(4096), []byte("\x27\x05\x19\x56"), noise(4092), []byte("\xd0\x0d\xfe\xed"), noise(4092), linux), "uimage"},
		"a header alone in code":       {slices.Concat(noise(5000), linux[:64], long[999:][:11320], linux), "uimage"},
		"a bad block, dumped as blank": {slices.Concat(long[:128*kib], erased(128*kib), long[128*kib:]), "uimage"},
		"defaults amid code":           {slices.Concat(noise(4100), []byte(defaults), noise(4092-len(defaults)), linux), "uimage"},
		"defaults that end the loader": {slices.Concat(padded(append(noise(5000), defaults...), 16*kib), linux), "uimage"},
		"defaults in their own sector": {slices.Concat(erased(4096), padded([]byte(defaults), 8*kib), linux), "uimage"},
		"defaults inside an image":     {kernel(slices.Concat(erased(4096-64), padded([]byte("\x01\x02\x03\x04"+defaults), 8*kib))), "uimage"},
		"another kind of settings":     {slices.Concat(padded([]byte("\x01\x02\x03\x04ssid=home\x00key=secret\x00\x00"), 8*kib), linux), "uimage"},
		"a file of another format":     {slices.Concat([]byte("XFSB"), noise(4092), linux[:4096], noise(8192), linux), "uimage"},
		"a FIT behind a header":        {slices.Concat(noise(64), baseimage.Load(t, "boot-fit")), "fit device-tree squashfs"},
		"data after the offset":        {baseimage.Load(t, "boot-fit-offset"), "fit device-tree squashfs"},
		"a multi-file image":           {baseimage.Load(t, "boot-multi"), "uimage squashfs device-tree"},
	} {
		if root, codes := examine(t, c.dump, ""); codes != nil || formatsIn(root) != c.want {
			t.Errorf("%s: found %q with %q, want %q", name, formatsIn(root), codes, c.want)
		}
	}
}

func TestEnvironmentsOfEveryForm(t *testing.T) {
	for _, order := range []binary.AppendByteOrder{le, be} {
		for _, flags := range []string{"", "\x01", "a", "\x01\x00\x00\x00"} {
			for _, size := range []int{1000, 8 * kib, 0x1F000, 256*kib - 4} {
				for _, pad := range []byte{0, 0xFF} {
					root, codes := examine(t, slices.Concat(noise(512), environment(order, flags, defaults, size, pad), erased(4096)), "")
					if formatsIn(root) != "u-boot-env" {
						t.Errorf("%v, flags %q, %d bytes: found %q", order, flags, size, formatsIn(root))
					}
					for n, settings := range layer.Each[layer.Settings](root) {
						text, intact := settings.Variables()
						if codes != nil || !intact || n.Region.Size() != int64(size) || string(text) != "bootcmd=bootm 0x9f050000\nbootdelay=1\nbaudrate=115200\n" {
							t.Errorf("%v, flags %q, %d bytes: read as %d bytes with %q and %q", order, flags, size, n.Region.Size(), text, codes)
						}
					}
				}
			}
		}
	}
}

func TestTheCopyThatUBootReadsIsCurrent(t *testing.T) {
	for flags, secondWins := range map[string]bool{"\x01\x00": false, "\x00\x01": true, "\x07\x07": false, "\xff\x00": true, "\x00\xff": false} {
		root, _ := examine(t, slices.Concat(environment(le, flags[:1], defaults, 8*kib, 0), environment(le, flags[1:], defaults, 8*kib, 0)), "")
		var superseded []bool
		for n, settings := range layer.Each[layer.Settings](root) {
			superseded = append(superseded, settings.Superseded(n))
		}
		if !slices.Equal(superseded, []bool{secondWins, !secondWins}) {
			t.Errorf("flags %q: superseded are %v", flags, superseded)
		}
	}
}

func corrected(root *layer.Node, dump []byte) []byte {
	out := slices.Clone(dump)
	for n, part := range layer.Each[layer.BootPart](root) {
		for _, patch := range part.Corrections() {
			at, _ := n.Region.Origin(patch.At)
			copy(out[at:], patch.Data)
		}
	}
	return out
}

func TestAnyFlippedBitIsCorrected(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct {
		image []byte
		reach int
	}{
		"header":    {kernel(noise(3000)), 64},
		"kernel":    {kernel(noise(3000)), 3064},
		"variables": {environment(be, "", defaults, 8*kib, 0xFF), 70},
		"padding":   {environment(le, "", defaults, 8*kib, 0), 8 * kib},
	} {
		for range 60 {
			dump, at := slices.Clone(c.image), random.IntN(c.reach)
			dump[at] ^= 1 << random.IntN(8)
			if root, codes := examine(t, dump, ""); len(codes) != 1 || !bytes.Equal(corrected(root, dump), c.image) {
				t.Errorf("%s, byte %d: %q, and it is not corrected", name, at, codes)
			}
		}
	}
}

type withBadBlock struct {
	region.Region
	bad region.Spans
}

func (r withBadBlock) BadBlocks(s region.Span) region.Spans { return r.bad.Within(s) }

func TestAKernelGoesOnBehindABadBlock(t *testing.T) {
	linux := kernel(noise(40 * kib))
	good := slices.Concat(linux[:16*kib], noise(16*kib), linux[16*kib:])
	dump := slices.Clone(good)
	dump[50*kib] ^= 8
	found, err := scan.Find(&withBadBlock{region.Bytes(dump), region.Spans{region.SpanOf(16*kib, 16*kib)}}, scan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer found.Close()
	if !bytes.Equal(corrected(found.Root.Layer(), dump), good) {
		t.Error("the flipped bit behind the bad block is not corrected")
	}
}

func packed(t *testing.T, data []byte) []byte {
	var out bytes.Buffer
	w, err := lzma.NewWriter(&out)
	if err == nil {
		_, err = w.Write(data)
	}
	if err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestDamageThatOnlyPassesForAFlipIsNotCorrected(t *testing.T) {
	stream := packed(t, []byte(strings.Repeat(fmt.Sprintf("%d", noise(2000)), 3)))
	copy(stream[500:], noise(40))
	dump := uImage(0x27051956, 3, stream)
	dump[64+900] ^= 4 // the CRC is one bit off, and the stream is broken either way
	if _, codes := examine(t, dump, ""); !slices.Equal(codes, []string{"boot.image.corrupt"}) {
		t.Errorf("the findings are %q", codes)
	}
}

func TestSumsTellWhichBytesFailAndJudgeOthers(t *testing.T) {
	good := baseimage.Load(t, "boot-fit")
	dump, at := slices.Clone(good), bytes.Index(good, []byte("kernel line 700"))
	copy(dump[at:], noise(40))
	root, _ := examine(t, dump, "")
	sums := root.Children[0].Content.(layer.BootPart).Sums()
	if len(sums) != 3 || !sums[0].Fails || sums[1].Fails || sums[2].Fails || !sums[0].Spans.Overlaps(region.SpanOf(int64(at), 1)) {
		t.Fatalf("the sums are %+v", sums)
	}
	part := func(image []byte) io.Reader {
		return bytes.NewReader(image[sums[0].Spans[0].Start:sums[0].Spans[0].End])
	}
	if !sums[0].Accepts(part(good)) || sums[0].Accepts(part(dump)) {
		t.Error("the checksums do not tell the right kernel from the wrong one")
	}
}

func partitionsOf(root *layer.Node) string {
	var names []string
	for n := range root.All() {
		if n.WrittenAs() == layer.Partition {
			names = append(names, n.Name)
		}
	}
	return strings.Join(names, " ")
}

func TestAMapIsUsedOnlyWhereItFits(t *testing.T) {
	chip := func(loader, image []byte) []byte { return slices.Concat(padded(loader, 16*kib), padded(image, 48*kib)) }
	inEnvironment := func(text string) []byte {
		return chip(environment(le, "", text+"\x00\x00", 4*kib, 0), kernel(noise(9000)))
	}
	for name, c := range map[string]struct {
		dump []byte
		want string
	}{
		"in bootargs":            {inEnvironment("bootargs=quiet mtdparts=nor:16k(env),-(os) rw"), "env os"},
		"the second chip":        {inEnvironment("mtdparts=mtdparts=nand:1m(a),-(b);nor:16k(env),48k(os)"), "env os"},
		"longer than the dump":   {inEnvironment("mtdparts=mtdparts=nor:16k(env),1m(os),1m(art)"), "env os"},
		"cuts the kernel in two": {inEnvironment("mtdparts=mtdparts=nor:16k(env),4k(a),-(b)"), ""},
		"starts nothing":         {inEnvironment("mtdparts=mtdparts=nor:8k(env),-(os)"), ""},
		"in a packed kernel":     {chip(noise(99), uImage(0x27051956, 3, packed(t, []byte("\x00mtdparts=nor:16k(boot),-(os)\x00")))), "boot os"},
		"in the boot loader":     {chip(append(noise(2000), "\x00mtdparts=mtdparts=nor:16k(boot),-(os)\x00"...), kernel(noise(99))), "boot os"},
		"of a firmware file":     {baseimage.Load(t, "boot-fit"), ""},
	} {
		if root, codes := examine(t, c.dump, ""); partitionsOf(root) != c.want || codes != nil {
			t.Errorf("%s: the partitions are %q with %q, want %q", name, partitionsOf(root), codes, c.want)
		}
	}
}

func TestAStaleMapDoesNotGiveCalibrationDataToUBI(t *testing.T) {
	dump := baseimage.Load(t, "boot-nand")
	dump = bytes.ReplaceAll(dump, []byte("partition"), []byte("something"))
	copy(dump[16*kib:], environment(le, "", "mtdparts=mtdparts=nand:32k(boot),-(ubi)\x00\x00", 4*kib, 0))
	root, _ := examine(t, dump, "")
	for n, owner := range layer.Each[layer.Owner](root) {
		if layer.Is[layer.Device](n) && owner.Owned().Overlaps(region.SpanOf(384*kib, 1)) {
			t.Error("UBI owns the calibration data")
		}
	}
	if partitionsOf(root) != "boot ubi" {
		t.Errorf("the partitions are %q", partitionsOf(root))
	}
}

func TestAnImageMayFillTwoPartitions(t *testing.T) {
	dump := padded(kernel(noise(12*kib)), 16*kib)
	if _, codes := examine(t, dump, "8k(kernel),8k(rootfs)"); codes != nil {
		t.Errorf("the findings are %q", codes)
	}
	copy(dump[8*kib:], noise(99))
	if _, codes := examine(t, dump, "8k(kernel),8k(rootfs)"); !slices.Equal(codes, []string{"boot.image.corrupt"}) {
		t.Errorf("with its end overwritten, the findings are %q", codes)
	}
}

func TestAFilesystemBehindTheKernelOfALargerPartitionIsFound(t *testing.T) {
	root, _ := examine(t, baseimage.Load(t, "boot-nor"), "32k@32k(firmware),16k@32k(kernel)")
	if got := formatsIn(root); !strings.Contains(got, "squashfs") {
		t.Errorf("found %q", got)
	}
}

// FuzzBootImages changes the headers of uImages, FITs, device trees and environments. It may renew the CRCs of the first and the last.
func FuzzBootImages(f *testing.F) {
	const envSize = 4 * kib
	variables := "bootdelay=1\x00mtdparts=mtdparts=nor:8k(env),-(os)\x00\x00"
	images := [][]byte{
		slices.Concat(environment(le, "\x01", variables, envSize, 0), environment(le, "\x02", variables, envSize, 0), padded(kernel(noise(99)), 8*kib)),
	}
	for _, base := range []string{"boot-multi", "boot-fit", "boot-fit-offset", "boot-nor"} {
		images = append(images, baseimage.Load(f, base))
	}
	var subjects []fuzzing.Subject
	for i, image := range images {
		subjects = append(subjects, fuzzing.Subject{Image: image, Structures: fuzzing.Structures(image)})
		f.Add(uint8(i), true, subjects[i].Seed())
	}
	f.Fuzz(func(t *testing.T, pick uint8, sealed bool, input []byte) {
		subject := int(pick) % len(subjects)
		dump := subjects[subject].With(input)
		for part := range slices.Chunk(dump, envSize) {
			switch {
			case !sealed || len(part) < 64:
			case be.Uint32(part) == 0x27051956:
				clear(part[4:8])
				be.PutUint32(part[4:], crc32.ChecksumIEEE(part[:64]))
			case subject == 0 && part[0] != 0xFF:
				le.PutUint32(part, crc32.ChecksumIEEE(part[5:]))
			}
		}
		found, err := scan.Find(region.Bytes(dump), scan.Options{MaxUnpacked: 1 << 20, NAND: scan.NANDOptions{Geometry: "none"}})
		if err != nil {
			return
		}
		defer found.Close()
		check.Dump(found.Root, check.Options{})
		for n, part := range layer.Each[layer.BootPart](found.Root.Layer()) {
			n.Content.Describe()
			for _, sum := range part.Sums() {
				if len(sum.Spans) > 0 && sum.Spans[0].Start < 0 {
					t.Errorf("%q covers %v", sum.Name, sum.Spans)
				}
			}
		}
	})
}
