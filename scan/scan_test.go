package scan_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"flashck/check"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/corrupt"
	"flashck/internal/testkit/fuzzing"
	"flashck/internal/testkit/treetest"
	"flashck/recover"
	"flashck/scan"
)

func build(t testing.TB, recipe ...string) *corrupt.Case {
	t.Helper()
	c, err := corrupt.Build(strings.Join(recipe, "\n"))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// soundFiles fails if the dump has any finding.
func soundFiles(t *testing.T, dump region.Region, options scan.Options) treetest.Manifest {
	t.Helper()
	found, err := scan.Find(dump, options)
	if err != nil {
		t.Fatal(err)
	}
	defer found.Close()
	for _, f := range check.Dump(found.Root, check.Options{}).Findings {
		t.Errorf("%s: %s", f.Problem.Code, f.Message)
	}
	files, err := recover.Files(found.Root, recover.Selection{})
	if err != nil {
		t.Fatal(err)
	}
	return treetest.List(files)
}

func wantSame(t *testing.T, got, want treetest.Manifest) {
	t.Helper()
	for _, difference := range got.Differences(want) {
		t.Error(difference)
	}
}

func TestEachToolsWrappingGivesTheSameFiles(t *testing.T) {
	for wrapped, plain := range map[string]string{
		"gzip": "ubi", "xz": "ubi", "zstd": "ubi", "bzip2": "ubi", "sparse": "ubi", "md.l": "erofs", "super": "erofs",
	} {
		t.Run(wrapped, func(t *testing.T) {
			wantSame(t, soundFiles(t, build(t, "base wrapped-"+wrapped).Region(), scan.Options{}), soundFiles(t, build(t, "base wrapped-"+plain).Region(), scan.Options{}))
		})
	}
}

func TestRandomWrappingsGiveTheSameFiles(t *testing.T) {
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		recipe := []string{"base wrapped-" + []string{"erofs", "ubi", "holder"}[seed%3]}
		want := soundFiles(t, build(t, recipe...).Region(), scan.Options{})
		if random.IntN(2) == 0 {
			recipe = append(recipe, "swap "+[]string{"BADC", "CDAB", "DCBA"}[random.IntN(3)])
		}
		for _, at := range []string{"0", "end"} {
			length := random.IntN(1 << random.IntN(18))
			recipe = append(recipe, "seek at="+at, fmt.Sprintf("insert len=%d byte=%d", length, 255*random.IntN(2)))
			if random.IntN(2) == 0 {
				recipe = append(recipe, fmt.Sprintf("noise len=%d seed=%d", length, seed))
			}
		}
		recipe = append(recipe, slices.Repeat([]string{"gzip"}, random.IntN(3))...)
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Log(strings.Join(recipe, "\n"))
			wantSame(t, soundFiles(t, build(t, recipe...).Region(), scan.Options{}), want)
		})
	}
}

func wantRefusal(t *testing.T, dump region.Region, options scan.Options, want string) {
	t.Helper()
	if _, err := scan.Find(dump, options); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestWhatIsNotReadIsNamed(t *testing.T) {
	for recipe, want := range map[string]string{
		"base wrapped-squashfs\nwrite text=shsq":      "SquashFS 4.0 variant (try sasquatch)",
		"base wrapped-ext4\ngzip":                     "the unpacked gzip stream holds ext4",
		"base wrapped-fat":                            "holds FAT",
		"insert len=8K byte=0":                        "is all zeros",
		"insert len=8K byte=0x41":                     "is text",
		"insert len=100 byte=1":                       "has only 100 bytes",
		"base wrapped-bzip2\ntruncate size=100":       "the bzip2 stream is cut short",
		"base wrapped-erofs\nunreadable at=0 len=end": "could not be read",
		"base wrapped-erofs\nwindow at=end":           "is past the end of the dump",
		"base wrapped-erofs\nwindow at=1 len=end":     "--length 28672 is more than",
		"base wrapped-erofs\nmtdparts nand:":          "--mtdparts: expected SIZE",
	} {
		c := build(t, recipe)
		wantRefusal(t, c.Region(), c.Options.Scan, want)
	}
}

func TestFlagsForTheChipOutliveItsWrapping(t *testing.T) {
	options := scan.Options{NAND: scan.NANDOptions{Geometry: "none"}, MTDParts: "-(all)", Length: 96 << 10}
	found, err := scan.Find(build(t, "base wrapped-gzip").Region(), options)
	if err != nil {
		t.Fatal(err)
	}
	defer found.Close()
	if below := options.Below(found.Root.Children[0]); !reflect.DeepEqual(below, options) {
		t.Errorf("%+v", below)
	}
}

func TestNestingPastTheLimitIsRefused(t *testing.T) {
	deep := build(t, "base wrapped-erofs", strings.Repeat("gzip\n", scan.DefaultMaxDepth+1)).Region()
	wantRefusal(t, deep, scan.Options{}, "raise --max-depth")
	soundFiles(t, deep, scan.Options{MaxDepth: scan.DefaultMaxDepth + 1})
}

func TestLayersShareTheSizeLimit(t *testing.T) {
	twice := build(t, "base wrapped-erofs", "gzip", "gzip").Region()
	wantRefusal(t, twice, scan.Options{MaxUnpacked: 50 << 10}, "more than 50 KiB; if that is expected, raise --max-unpacked")
	soundFiles(t, twice, scan.Options{MaxUnpacked: 60 << 10})
}

func TestBombsAreRefusedUnread(t *testing.T) {
	sparse := func(blocks uint32, fill uint32) []byte {
		b, _ := binary.Append(nil, binary.LittleEndian, []uint32{0xED26FF3A, 1, 12<<16 | 28, 4096, blocks, 1, 0, 0xCAC2, blocks, 16, fill})
		return b
	}
	frame, _ := (&zstd.Header{HasFCS: true, FrameContentSize: 6 << 30, WindowSize: 1 << 20}).AppendTo(nil)
	for _, bomb := range [][]byte{sparse(1<<32-1, 0), sparse(6<<18, 0x23494255), frame} {
		wantRefusal(t, region.Bytes(bomb), scan.Options{}, "raise --max-unpacked")
	}
}

func TestRegionsPastTheLimitAreRefused(t *testing.T) {
	image := baseimage.Load(t, "wrapped-erofs")
	wantRefusal(t, region.Bytes(bytes.Repeat(image, 1025)), scan.Options{}, "--offset and --length")
}

// endless repeats its bytes.
type endless []byte

func (e endless) ReadAt(p []byte, off int64) (int, error) {
	for done := 0; done < len(p); {
		done += copy(p[done:], e[(off+int64(done))%int64(len(e)):])
	}
	return len(p), nil
}

func TestNothingRecognisedTakesFewPassesAndLittleMemory(t *testing.T) {
	// One pass for the search, one for signs of a misread dump, one each to salvage EROFS and QNX6, two for SquashFS, and samples.
	const size, mostPasses = 64 << 20, 7
	for _, recipe := range []string{"insert len=1M", "insert len=1M\nnoise len=1M"} {
		dump := region.NewSource(endless(build(t, recipe).Image), size)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := scan.Find(dump, scan.Options{})
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, scan.ErrUnrecognised) || dump.BytesRead() > mostPasses*size || poolsKeepBuffers && allocated > size {
			t.Errorf("%q: read %d bytes, allocated %d, error %v", recipe, dump.BytesRead(), allocated, err)
		}
	}
}

// FuzzFind changes the structures of each kind of container, and of the formats that are only named.
// The first subject is blank, and has a seed for each magic number in the table of formats.
func FuzzFind(f *testing.F) {
	const blankSize, headSize = 8 << 10, 1536
	subjects := []fuzzing.Subject{{Image: make([]byte, blankSize), Structures: region.Spans{{End: headSize}}}}
	for _, signature := range scan.Signatures() {
		if signature.Offset >= 0 && signature.Offset < headSize {
			f.Add(uint8(0), slices.Concat(make([]byte, signature.Offset), []byte(signature.Magic), make([]byte, 96)))
		}
	}
	for _, name := range []string{
		"wrapped-gpt", "wrapped-mbr", "wrapped-sparse", "wrapped-super", "wrapped-holder", "wrapped-squashfs", "wrapped-ext4", "wrapped-jffs2",
		"wrapped-fat", "wrapped-disk-headers", "delivered-sparse-tar", "android-boot-avb", "android-vbmeta",
	} {
		image := build(f, "base "+name).Image
		subjects = append(subjects, fuzzing.Subject{Image: image, Structures: fuzzing.Structures(image)})
	}
	for _, name := range []string{"wrapped-zstd", "wrapped-gzip", "delivered-zip", "delivered-s01"} {
		image := build(f, "base "+name).Image
		subjects = append(subjects, fuzzing.Subject{Image: image, Structures: region.Spans{{End: int64(len(image))}}})
	}
	for i, subject := range subjects {
		f.Add(uint8(i), subject.Seed())
	}
	f.Fuzz(func(t *testing.T, pick uint8, input []byte) {
		image := subjects[int(pick)%len(subjects)].With(input)
		found, err := scan.Find(region.Bytes(image), scan.Options{MaxUnpacked: 1 << 20, NAND: scan.NANDOptions{Geometry: "none"}})
		if err != nil {
			return
		}
		defer found.Close()
		for n := range check.Dump(found.Root, check.Options{}).Root.All() {
			if n.Content.Describe().Summary == "" {
				t.Errorf("%s has no summary", n.Content.Format())
			}
		}
	})
}
