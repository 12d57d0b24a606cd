package scan_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"flashck/check"
	"flashck/internal/region"
	"flashck/internal/round"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/recover"
	"flashck/scan"
)

type volumeType byte

const (
	dynamic volumeType = 1
	static  volumeType = 2
)

// deviceOf is a UBI device for NOR flash with one volume, named "outer", and some free eraseblocks.
func deviceOf(kind volumeType, data []byte) []byte {
	const (
		pebSize, vidOffset, dataOffset = 64 << 10, 64, 128
		lebSize, recordSize, records   = pebSize - dataOffset, 172, 128
		layoutVolume, imageSeq, free   = 0x7FFFEFFF, 0x0DD, 8
	)
	be := binary.BigEndian
	sum := func(b []byte) uint32 { return ^crc32.ChecksumIEEE(b) }
	seal := func(b []byte) []byte { return be.AppendUint32(b, sum(b)) }
	words := func(head string, size int, fields ...uint32) []byte {
		b, _ := binary.Append([]byte(head), be, fields)
		return seal(append(b, make([]byte, size-4-len(b))...))
	}
	var image []byte
	add := func(vid, data []byte) {
		peb := slices.Concat(words("UBI#\x01\x00\x00\x00", 64, 0, 1, vidOffset, dataOffset, imageSeq), vid, data)
		image = append(append(image, peb...), bytes.Repeat([]byte{0xFF}, pebSize-len(peb))...)
	}
	lebs := uint32(round.Units(len(data), lebSize))
	record, _ := binary.Append(nil, be, []uint32{lebs, 1, 0, uint32(kind)<<24 | uint32(len("outer"))})
	table := slices.Concat(words(string(record)+"outer", recordSize), bytes.Repeat(words("", recordSize), records-1))
	for leb := range uint32(2) {
		add(words("UBI!\x01\x01\x00\x05", 64, layoutVolume, leb), table)
	}
	for leb, part := range slices.Collect(slices.Chunk(data, lebSize)) {
		fields := []uint32{0, uint32(leb)}
		if kind == static {
			fields = append(fields, 0, uint32(len(part)), lebs, 0, sum(part))
		}
		add(words("UBI!\x01"+string(rune(kind))+"\x00\x00", 64, fields...), part)
	}
	for range free {
		add(nil, nil)
	}
	return image
}

func find(t *testing.T, dump region.Region) *scan.Node {
	t.Helper()
	found, err := scan.Find(dump, scan.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { found.Close() })
	return found.Root
}

// contents lists what the regular files hold, whatever their paths. It leaves out the volume around them.
func contents(files treetest.Manifest) []string {
	var all []string
	for _, line := range strings.Split(files.String(), "\n") {
		if path, rest, _ := strings.Cut(line, "\t"); strings.HasPrefix(rest, "f") && !strings.HasSuffix(path, "outer.bin") {
			all = append(all, rest)
		}
	}
	slices.Sort(all)
	return all
}

func TestAnyFormatMayLieInAnyOther(t *testing.T) {
	footer := bytes.Clone(baseimage.Load(t, "wrapped-disk-headers")[5*512:][:512])
	footer[63] = 2
	recipe := func(lines ...string) func([]byte) []byte {
		return func(device []byte) []byte {
			c := build(t)
			c.Image = bytes.Clone(device)
			c, err := c.With(strings.Join(lines, "\n"))
			if err != nil {
				t.Fatal(err)
			}
			return c.Image
		}
	}
	sound, damaged := build(t, "base wrapped-ubi").Image, build(t, "base wrapped-ubi", "flip at=9").Image
	type pair struct{ sound, damaged []byte }
	around := func(wrap func([]byte) []byte) pair { return pair{wrap(sound), wrap(damaged)} }
	gpt := pair{build(t, "base wrapped-gpt").Image, build(t, "base wrapped-gpt", "noise at=512 len=64").Image}
	inner := map[string]pair{
		"UBI":         {sound, damaged},
		"gzip":        around(func(b []byte) []byte { return gzipOf(t, b) }),
		"sparse":      around(sparseOf),
		"tar":         around(func(b []byte) []byte { return tarOf(t, b) }),
		"raw NAND":    around(recipe("nand linux-bch8")),
		"footer":      around(func(b []byte) []byte { return slices.Concat(b, footer) }),
		"GPT":         gpt,
		"GPT in gzip": {gzipOf(t, gpt.sound), gzipOf(t, gpt.damaged)},
	}
	outer := map[string]func([]byte) []byte{
		"static volume":  func(b []byte) []byte { return deviceOf(static, b) },
		"dynamic volume": func(b []byte) []byte { return deviceOf(dynamic, b) },
		"partition":      func(b []byte) []byte { return diskOf(512, b) },
		"archive":        func(b []byte) []byte { return tarOf(t, b) },
	}
	for _, name := range slices.Sorted(maps.Keys(inner)) {
		want := contents(soundFiles(t, region.Bytes(inner[name].sound), scan.Options{}))
		for place, wrap := range outer {
			t.Run(name+" in "+place, func(t *testing.T) {
				files := soundFiles(t, region.Bytes(wrap(inner[name].sound)), scan.Options{})
				if got := contents(files); len(got) == 0 || !slices.Equal(got, want) {
					t.Errorf("%d files for %d: %v", len(got), len(want), files.Paths())
				}
				if _, saved := files["outer.bin"]; saved != strings.HasSuffix(place, "volume") {
					t.Errorf("the volume's own file: %v", files.Paths())
				}
				wantRepaired(t, wrap(inner[name].damaged))
			})
		}
	}
}

// sparseOf stores all of data, in one chunk.
func sparseOf(data []byte) []byte {
	const blockSize, raw = 4096, 0xCAC1
	blocks := uint32(len(data) / blockSize)
	b, _ := binary.Append(nil, binary.LittleEndian, []uint32{0xED26FF3A, 1, 12<<16 | 28, blockSize, blocks, 1, 0, raw, blocks, 12 + uint32(len(data))})
	return append(b, data...)
}

func wantRepaired(t *testing.T, dump []byte) {
	t.Helper()
	plan, err := recover.PlanRepair(region.Bytes(dump), recover.RepairOptions{ToCopy: true})
	if err != nil {
		t.Fatal(err)
	}
	defer plan.Close()
	if len(plan.Fixes) == 0 {
		t.Errorf("no fix for %d findings", len(plan.Before.Findings))
	}
	for _, f := range plan.After.Findings {
		t.Errorf("still there: %s: %s", f.Problem.Code, f.Message)
	}
}

func TestOnlyAPartitionsOwnBoundsLicenseAnErase(t *testing.T) {
	first := baseimage.Load(t, "wrapped-ubi")
	chip := slices.Concat(first, build(t, "base wrapped-ubi", "image-seq at=0 len=end value=77").Image)
	devices := func(dump []byte) (count int) {
		for n := range find(t, region.Bytes(dump)).All() {
			if n.Content.Format() == "ubi" && n.Region.Size() == int64(len(first)) {
				count++
			}
		}
		return count
	}
	for name, dump := range map[string][]byte{
		"alone":                 chip,
		"gzip in a partition":   diskOf(512, gzipOf(t, chip)),
		"tar in a partition":    diskOf(512, tarOf(t, chip)),
		"sparse beside a table": slices.Concat(diskOf(512, []byte("data")), sparseOf(chip)),
		"in a volume, in a tar": deviceOf(static, tarOf(t, chip)),
	} {
		if got := devices(dump); got != 2 {
			t.Errorf("%s: %d devices", name, got)
		}
	}
}

func TestAPackedKernelIsNotUnpacked(t *testing.T) {
	kernel := make([]byte, 4<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(kernel[:1<<20])
	copy(kernel[2<<20:], build(t, "base wrapped-erofs", "flip at=1100").Image)
	packed := build(t)
	packed.Image = kernel
	packed, err := packed.With("gzip")
	if err != nil {
		t.Fatal(err)
	}
	files := baseimage.Load(t, "wrapped-erofs")
	for _, dump := range [][]byte{deviceOf(static, packed.Image), slices.Concat(diskOf(512, packed.Image), files)} {
		root := find(t, region.Bytes(dump))
		for n := range root.All() {
			if n.Content.Format() == "gzip" {
				t.Error("the kernel was unpacked")
			}
		}
		for _, f := range check.Dump(root, check.Options{}).Findings {
			t.Errorf("%s: %s", f.Problem.Code, f.Message)
		}
	}
}

func TestWhatAVolumeHoldsNeverFailsTheScan(t *testing.T) {
	bomb, _ := binary.Append(nil, binary.LittleEndian, []uint32{0xED26FF3A, 1, 12<<16 | 28, 4096, 1<<32 - 1, 1, 0, 0xCAC2, 1<<32 - 1, 16, 0})
	deep := []byte("data")
	for range scan.DefaultMaxDepth + 2 {
		deep = deviceOf(static, deep)
	}
	for _, dump := range [][]byte{deviceOf(static, bomb), deep} {
		if _, saved := soundFiles(t, region.Bytes(dump), scan.Options{})["outer.bin"]; !saved {
			t.Error("the volume is not saved")
		}
	}
}

// gptOf lists data four times over, and has no backup.
func gptOf(data []byte) []byte {
	const sector, first, count, entrySize = 512, 8, 4, 128
	le := binary.LittleEndian
	disk := slices.Concat(make([]byte, first*sector), data)
	header, entries := disk[sector:][:92], disk[2*sector:][:count*entrySize]
	for entry := range slices.Chunk(entries, entrySize) {
		entry[0], entry[32] = 1, first
		le.PutUint64(entry[40:], uint64(len(disk)/sector-1))
	}
	copy(header, "EFI PART")
	header[12], header[24], header[72], header[80], header[84] = byte(len(header)), 1, 2, count, entrySize
	le.PutUint32(header[88:], crc32.ChecksumIEEE(entries))
	le.PutUint32(header[16:], crc32.ChecksumIEEE(header))
	return disk
}

func TestNestedTablesDoNotMultiplyTheWork(t *testing.T) {
	bytesRead := func(depth int) int64 {
		disk := bytes.Repeat([]byte{1, 2, 3, 4}, 64<<10)
		for range depth {
			disk = gptOf(disk)
		}
		dump := region.NewSource(bytes.NewReader(disk), int64(len(disk)))
		found, err := scan.FindLayers(dump, scan.Options{})
		if err != nil {
			t.Fatal(err)
		}
		defer found.Close()
		return dump.BytesRead()
	}
	// Each level that multiplied the work would do so by four.
	if half, whole := bytesRead(scan.DefaultMaxDepth/2), bytesRead(scan.DefaultMaxDepth); whole > 3*half {
		t.Errorf("%d bytes were read, and %d at half the depth", whole, half)
	}
}

func TestASmallFileInALargeArchiveTakesFewReads(t *testing.T) {
	program := append([]byte("\x7fELF"), bytes.Repeat([]byte{1, 2, 3}, 1000)...)
	image := baseimage.Load(t, "wrapped-erofs")
	archive := tarOf(t, append(slices.Repeat([][]byte{program}, 500), image, gzipOf(t, image))...)
	dump := region.NewSource(bytes.NewReader(archive), int64(len(archive)))
	filesystems := 0
	for n := range find(t, dump).All() {
		if _, ok := n.Content.(scan.Filesystem); ok {
			filesystems++
		}
	}
	if filesystems != 2 || dump.BytesRead() > 2*dump.Size() {
		t.Errorf("found %d filesystems, and read %d bytes of %d", filesystems, dump.BytesRead(), dump.Size())
	}
}
