package qnx6

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/qnx6test"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func open(t testing.TB, image []byte) *Volume {
	t.Helper()
	v := Open(region.Bytes(image))
	if v == nil {
		v = Salvage(region.Bytes(image))
	}
	if v == nil {
		t.Fatal("the volume is not recognised")
	}
	return v
}

// isSound fails unless the snapshot has no fault, doubts nothing and holds just the given files.
func isSound(t testing.TB, s *Snapshot, want treetest.Manifest) {
	t.Helper()
	if len(s.Faults) > 0 {
		t.Errorf("%d faults, the first %+v", len(s.Faults), s.Faults[0])
	}
	treetest.Equal(t, s, want)
	for path, row := range treetest.List(s) {
		if row.Trouble != "" {
			t.Fatalf("%s: %s", path, row.Trouble)
		}
	}
}

func forms(blocks int) []qnx6test.Options {
	var all []qnx6test.Options
	for i, size := range []int{512, 1024, 2048, 4096, 8192, 16384, 32768, 65536} {
		all = append(all, qnx6test.Options{BlockSize: size, Blocks: blocks, Inodes: 160, BigEndian: i%2 == 0})
		if size <= 4096 {
			all = append(all, qnx6test.Options{BlockSize: size, Blocks: blocks, Inodes: 160, BigEndian: i%2 == 1, IndirectFirst: true},
				qnx6test.Options{BlockSize: size, Blocks: blocks, Inodes: 160, MMI: true})
		}
	}
	return all
}

func formName(o qnx6test.Options) string {
	name := fmt.Sprint(o.BlockSize)
	if o.BigEndian {
		name += "-big"
	}
	if o.MMI {
		name += "-mmi"
	}
	return name
}

// keep saves a volume and its manifest in $FLASHCK_KEEP, for Linux to read.
func keep(t *testing.T, name string, v *qnx6test.Volume) {
	if dir := os.Getenv("FLASHCK_KEEP"); dir != "" {
		for suffix, data := range map[string][]byte{".img": v.Image, ".manifest": []byte(v.Manifest().String())} {
			if err := os.WriteFile(filepath.Join(dir, name+suffix), data, 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestEveryFormIsRead(t *testing.T) {
	for _, o := range forms(203) {
		t.Run(formName(o), func(t *testing.T) {
			built := qnx6test.Sample(o)
			keep(t, "sample-"+formName(o), built)
			v := open(t, built.Image)
			if v.Order != built.Order || v.MMI != o.MMI || v.BlockSize != int64(o.BlockSize) || v.Size() != built.Size() {
				t.Errorf("geometry %+v", v.Geometry)
			}
			isSound(t, v.Current(), built.Manifest())
		})
	}
}

// Its inode table, its long names and one file each have two levels of indirect blocks, and its bitmap has one.
func TestLargeVolumeIsReadInBothSnapshots(t *testing.T) {
	for _, o := range []qnx6test.Options{{}, {BigEndian: true, IndirectFirst: true}, {MMI: true}} {
		o.BlockSize, o.Blocks, o.Inodes = 512, 70_001, 9000
		t.Run(formName(o), func(t *testing.T) {
			built := qnx6test.New(o)
			work := qnx6test.NewWorkload(built, 1)
			work.Run(1500)
			built.Create("large", qnx6test.Text("large", 1100<<10))
			built.Mkdir("crowd")
			for i := range 2100 {
				built.Create(fmt.Sprintf("crowd/one of the files with a long name, number %d", i), nil)
			}
			built.Commit()
			older := built.Manifest()
			work.Run(500)
			built.Commit()
			keep(t, "large-"+formName(o), built)

			v := open(t, built.Image)
			if s := v.Superblock(); s.table.levels != 2 || s.longNames.levels != 2 || s.bitmap.levels != 1 {
				t.Errorf("levels: table %d, long names %d, bitmap %d", s.table.levels, s.longNames.levels, s.bitmap.levels)
			}
			isSound(t, v.Current(), built.Manifest())
			isSound(t, v.Older(), older)
		})
	}
}

func TestHolesReadAsZerosAtEveryLevel(t *testing.T) {
	built := qnx6test.New(qnx6test.Options{Blocks: 200})
	sizes := []int64{10 << 10, 1 << 20, 1 << 29, 1 << 37}
	for _, size := range sizes {
		built.CreateSparse(fmt.Sprint(size), size, "data", 2048, size-1024)
	}
	built.Commit()
	s := open(t, built.Image).Current()
	if len(s.Faults) > 0 || s.Sparse != len(sizes) {
		t.Fatalf("%d sparse files, faults %+v", s.Sparse, s.Faults)
	}
	for _, size := range sizes {
		var found []int64
		flaws, _ := tree.Pages(s, tree.ID(built.Number(fmt.Sprint(size))), func(off int64, page []byte) error {
			found = append(found, off+int64(bytes.Index(page, []byte("data"))))
			return nil
		})
		if len(flaws) > 0 || len(found) != 2 || found[0] != 2048 || found[1] != size-1024 {
			t.Errorf("a file of %d bytes has data at %d, flaws %v", size, found, flaws)
		}
	}
}

func TestChecksumsMatchPublishedValues(t *testing.T) {
	superblock := make([]byte, superblockSize) // leading zeros do not change this CRC
	copy(superblock[superblockSize-9:], "123456789")
	if sum := checksum(superblock); sum != 0x89A1897F {
		t.Errorf("superblock checksum %#x", sum)
	}
	if sums := nameChecksums("123456789"); sums != [2]uint32{0xD100006F, 0xD100006F} {
		t.Errorf("name checksums %#x", sums)
	}
}
