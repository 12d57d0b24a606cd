package ubi

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

var baseNames = []string{"nand", "nor", "ubinized", "unclean"} // the small ones

// rounds runs a seeded test on each base in turn.
func rounds(t *testing.T, n int, test func(random *rand.Rand, image []byte) string) {
	for seed := range n {
		name := baseNames[seed%len(baseNames)]
		if fault := test(rand.New(rand.NewPCG(uint64(seed), 0)), baseimage.Load(t, name)); fault != "" {
			t.Errorf("%s, seed %d: %s", name, seed, fault)
		}
	}
}

func TestOneFlipInEachStructureIsRepairedExactly(t *testing.T) {
	rounds(t, 15, func(random *rand.Rand, image []byte) string {
		intact, damaged := attach(t, image), bytes.Clone(image)
		flip := func(at int64, length int) { damaged[at+int64(random.IntN(length))] ^= 1 << random.IntN(8) }
		for _, b := range intact.In(Mapped, Free) {
			flip(intact.Offset(b.PEB), HeaderSize)
			switch data := intact.dataOffset(b); {
			case b.State == Free:
				flip(data, intact.LEBSize())
				continue
			case b.VID.Type == Static:
				flip(data, int(b.VID.DataSize))
			case isLayout(b):
				flip(data, intact.slots()*recordSize)
			}
			flip(intact.Offset(b.PEB)+int64(intact.VIDOffset), HeaderSize)
		}
		d := attach(t, damaged)
		if contents(d) != contents(intact) {
			return "the volumes read otherwise"
		}
		if !bytes.Equal(repaired(t, d), image) {
			return "the repaired image is not the original"
		}
		return ""
	})
}

// Whatever the order of the PEBs, the newest copy wins that is whole or no copy, and failing that the oldest.
func TestTheNewestWholeCopyWins(t *testing.T) {
	rounds(t, 60, func(random *rand.Rand, image []byte) string {
		d := attach(t, image)
		free := d.In(Free)
		if d.Fastmap != nil || len(free) < 6 {
			return ""
		}
		random.Shuffle(len(free), func(i, j int) { free[i], free[j] = free[j], free[i] })
		v := d.Volumes[len(d.Volumes)-1]
		winner := v.Block(0)
		for i, b := range free[:1+random.IntN(6)] {
			header, data := v.header(0), noise(random, 2048)
			header.Sqnum = d.maxSqnum + uint64(i) + 1
			torn := random.IntN(2) == 0
			if torn || random.IntN(2) == 0 {
				header.CopyFlag, header.DataSize, header.DataCRC = 1, uint32(len(data)), checksum(data)
			}
			if torn {
				data = data[:random.IntN(len(data)-8)]
			} else {
				winner = b
			}
			copy(image[d.Offset(b.PEB)+int64(d.VIDOffset):], header.encode())
			copy(image[d.dataOffset(b):], data)
		}
		if d = attach(t, image); d.Volume(v.ID).Block(0).PEB != winner.PEB {
			return "another copy wins"
		}
		if !bytes.Equal(repaired(t, d), image) {
			return "a repair touches the stale copies"
		}
		return ""
	})
}

func TestWritesReadBackAfterAFreshAttach(t *testing.T) {
	rounds(t, 30, func(random *rand.Rand, image []byte) string {
		d := attach(t, image)
		v := d.Volumes[random.IntN(len(d.Volumes))]
		model := readAll(v)
		for range 4 {
			at := random.IntN(len(model))
			data := noise(random, min(1+random.IntN(2*v.LEBSize()), len(model)-at))
			copy(model[at:], data)
			if err := region.Write(v, data, int64(at)); err != nil {
				return err.Error()
			}
		}
		if !errors.Is(region.Write(v, []byte{0}, v.Size()), region.ErrNoRoom) {
			return "a write past the end is taken"
		}
		again := attach(t, readAll(d.Region()))
		switch w := again.Volume(v.ID); {
		case !bytes.Equal(readAll(w), model), contents(again) != contents(d):
			return "the volumes read otherwise"
		case len(w.LEBsWith(ContentGood)) != w.usedLEBs:
			return "a checksum is wrong"
		case again.Fresh != d.Fresh:
			return "the image no longer counts as never attached"
		}
		return blemish(again)
	})
}

// FuzzAttach edits headers, table records and the fastmap, and can make their checksums right again.
// An edit is eight bytes: the PEB, the structure, an offset in it, whether to seal, and four to write.
func FuzzAttach(f *testing.F) {
	var images [][]byte
	for base, name := range []string{"donor-ubi", "wrapped-ubi", "nor", "nand"} {
		images = append(images, baseimage.Load(f, name))
		for part := range byte(4) {
			f.Add(uint8(base), []byte{part, part, 12, 1, 0, 0, 0, part})
		}
	}
	f.Fuzz(func(t *testing.T, base uint8, edits []byte) {
		if fault := repairsToWhatItReads(t, bytes.Clone(images[int(base)%len(images)]), edits); fault != "" {
			t.Error(fault)
		}
	})
}

func TestRepairWritesDownWhatWasRead(t *testing.T) {
	rounds(t, 200, func(random *rand.Rand, image []byte) string {
		edits := noise(random, 8*(1+random.IntN(6)))
		for edit := range slices.Chunk(edits, 8) {
			if random.IntN(4) > 0 { // a small number in a field, under a good checksum
				edit[2], edit[3] = byte(4*random.IntN(12)), 1
				be.PutUint32(edit[4:], uint32(random.IntN(1<<random.IntN(10))))
			}
		}
		return repairsToWhatItReads(t, image, edits)
	})
}

func repairsToWhatItReads(t *testing.T, image, edits []byte) (fault string) {
	intact := attach(t, image)
	for edit := range slices.Chunk(edits[:min(len(edits)/8, 32)*8], 8) {
		tamper(intact, image, edit)
	}
	d := Attach(region.NewOverlay(region.Bytes(image)), 0, Options{})
	if d == nil {
		return ""
	}
	d.fillGaps(d.Volumes, func(Stray) bool { return true })
	before := contents(d)
	if err := d.repair(); errors.Is(err, ErrFull) {
		return ""
	} else if err != nil {
		return err.Error()
	}
	again := Attach(region.Bytes(readAll(d.Region())), 0, Options{Geometry: d.Geometry})
	if again == nil {
		return "the repaired image does not attach"
	}
	if after := contents(again); after != before || blemish(again) != "" {
		return fmt.Sprintf("edits %x; before the repair:\n%safter:\n%sblemish: %s", edits, before, after, blemish(again))
	}
	return ""
}

func tamper(d *Device, image, edit []byte) {
	b, sealed := d.Blocks[int(edit[0])%len(d.Blocks)], edit[3]&1 != 0
	at, size, offset := d.Offset(b.PEB), HeaderSize, int(edit[2])
	switch edit[1] % 4 {
	case 1:
		at += int64(d.VIDOffset)
	case 2:
		at, size = d.dataOffset(d.layout.Block(LEB(edit[0]&1)))+int64(edit[0]>>1&3)*recordSize, recordSize
	case 3:
		if d.Fastmap == nil {
			return
		}
		data := image[d.dataOffset(d.Blocks[d.Fastmap.Anchor]):][:d.LEBSize()]
		copy(data[4*(int(edit[0]&3)<<8|offset):], edit[4:])
		if sealed {
			clear(data[fmSBDataCRC:fmSBUsedBlocks])
			be.PutUint32(data[fmSBDataCRC:], checksum(data))
		}
		return
	}
	structure := image[at:][:size]
	if copy(structure[offset%size:], edit[4:]); sealed {
		seal(structure)
	}
}

func TestASmallImageKeepsItsPEBSizeWhicheverECHeadersAreLost(t *testing.T) {
	whole := baseimage.Load(t, "donor-ubi")
	want := attach(t, whole)
	for lost := range 1 << len(want.Blocks) {
		image := bytes.Clone(whole)
		for peb := range want.Blocks {
			if lost>>peb&1 != 0 {
				clear(image[want.Offset(PEB(peb)):][:HeaderSize])
			}
		}
		if g, ok := detect(region.Bytes(image), 0, Geometry{}); ok && g.PEBSize != want.PEBSize {
			t.Errorf("without the EC headers %06b, the PEB size is %d", lost, g.PEBSize)
		}
	}
}
