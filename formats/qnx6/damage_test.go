package qnx6

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/qnx6test"
	"flashck/internal/testkit/treetest"
)

// survives holds any bytes at all to what a volume promises: every view keeps the rules of a tree,
// and a repair that is not refused leaves a sound volume with the same files.
func survives(t *testing.T, image []byte) *Volume {
	v := Open(region.Bytes(image))
	if v == nil {
		if v = Salvage(region.Bytes(image)); v == nil {
			return nil
		}
	}
	errs := []error{treetest.Verify(v.Current()), treetest.Verify(v.Deleted())}
	if older := v.Older(); older != nil {
		errs = append(errs, treetest.Verify(older))
	}
	for _, err := range errs {
		if err != nil {
			t.Fatal(err)
		}
	}
	v.Current().ReadAll()
	v.Current().Uses(v.BlockSize)
	v.Current().FilesAt(region.Spans{{End: v.Size()}})
	if v.Obstacle() == nil {
		t.Logf("system area %+v, faults %+v", v.Current().area, v.Current().Faults)
		repairCopy(t, v, image)
	}
	return v
}

// metadata lists the sectors that hold anything but the text of files.
func metadata(image []byte) []int {
	var sectors []int
	for at := 0; at < len(image); at += 512 {
		if sector := image[at : at+512]; !region.IsZero(sector) && !bytes.Contains(sector, []byte(" at ")) {
			sectors = append(sectors, at)
		}
	}
	return sectors
}

func TestDamagedMetadataIsRepaired(t *testing.T) {
	eachSeed(t, func(t *testing.T, random *rand.Rand) {
		work, _ := aged(random)
		image, sectors := work.Image, metadata(work.Image)
		pick := func() []byte { return image[sectors[random.IntN(len(sectors))]:][:512] }
		if random.IntN(5) == 0 {
			wipeSuperblock(work.Volume, 1+random.IntN(2))
		}
		for range 1 + random.IntN(6) {
			switch sector := pick(); random.IntN(8) {
			case 0:
				clear(sector)
			case 1:
				region.Erase(sector)
			case 2:
				copy(sector, pick())
			case 3:
				for i := range sector {
					sector[i] = byte(random.Uint32())
				}
			default:
				for range 8 {
					pick()[random.IntN(512)] ^= 1 << random.IntN(8)
				}
			}
		}
		v := survives(t, image)
		if v == nil {
			t.Fatal("the volume is not recognised")
		}
		if err := v.Obstacle(); err != nil && v.Current().Unknown == "" && !v.Inferred() {
			t.Errorf("no repair: %v", err)
		}
	})
}

// FuzzVolume writes four bytes for every eight of its input, and then renews the superblocks' checksums.
func FuzzVolume(f *testing.F) {
	bases := []*qnx6test.Volume{
		qnx6test.Sample(qnx6test.Options{BlockSize: 512, Blocks: 203, Inodes: 80}),
		qnx6test.Sample(qnx6test.Options{BlockSize: 1024, Blocks: 128, Inodes: 56, BigEndian: true, KeepDeleted: true}),
		qnx6test.Sample(qnx6test.Options{BlockSize: 512, Blocks: 180, Inodes: 56, MMI: true}),
	}
	var sectors [][]int
	for i, base := range bases {
		sectors = append(sectors, metadata(base.Image))
		f.Add(uint8(i), uint16(0), []byte("\x01\x00\x3c\x00\xff\xff\xff\x7f"))
		f.Add(uint8(i), uint16(40), []byte("\x01\x00\x00\x00\x00\x00\x00\x00\x04\x00\x24\x00\x00\x00\x00\x30"))
	}
	f.Fuzz(func(t *testing.T, pick uint8, cut uint16, edits []byte) {
		base, targets := bases[int(pick)%len(bases)], sectors[int(pick)%len(bases)]
		image := bytes.Clone(base.Image)
		for ; len(edits) >= 8; edits = edits[8:] {
			copy(image[targets[int(edits[0])%len(targets)]+(int(edits[2])|int(edits[3])<<8)%509:], edits[4:8])
		}
		resealIn(base, image)
		if cut < 300 {
			image = image[:max(len(image)-int(cut)*509, 0)]
		}
		survives(t, image)
	})
}
