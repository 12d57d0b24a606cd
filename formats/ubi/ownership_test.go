package ubi

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

func erasedWith(size, at int, data []byte) []byte {
	block := bytes.Repeat([]byte{region.Erased}, size)
	copy(block[at:], data)
	return block
}

// renumbered is an image with the image_seq that seq gives for each PEB.
func renumbered(image []byte, g Geometry, seq func(peb int) uint32) []byte {
	image = bytes.Clone(image)
	for peb := range len(image) / g.PEBSize {
		if header := image[peb*g.PEBSize:][:HeaderSize]; string(header[:4]) == ECMagic {
			be.PutUint32(header[ecImageSeq:], seq(peb))
			seal(header)
		}
	}
	return image
}

func always(seq uint32) func(int) uint32 { return func(int) uint32 { return seq } }

// fill maps LEBs until the device has no block left to give.
func fill(d *Device) {
	d.keepOriginal()
	for {
		b, err := d.allocate()
		if err != nil || len(d.Blocks) > 1000 {
			return
		}
		b.State = Mapped
	}
}

func TestNeighboursAreNeverWritten(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 0))
	for _, name := range []string{"nor", "nand"} {
		image, size := baseimage.Load(t, name), bases[name].PEBSize
		intact := attach(t, image)
		free := image[intact.Offset(intact.In(Free)[0].PEB):][:size]
		used := image[intact.Offset(intact.Volumes[0].Block(0).PEB):][:size]
		for kind, neighbour := range map[string][]byte{
			"an environment":   erasedWith(size, 0, []byte("\x12\x34\x56\x78\x01bootcmd=nand read\x00\x00")),
			"a MAC address":    erasedWith(size, 4, noise(random, 6)),
			"data in mid-page": erasedWith(size, 0x100, noise(random, 6)),
			"calibration data": erasedWith(size, 0x1000, noise(random, 1200)),
			"one flag":         erasedWith(size, 0, []byte{0xFE}),
			"a block map":      append([]byte{1}, make([]byte, size-1)...),
			"zeros":            make([]byte, size),
		} {
			for what, beyond := range map[string][]byte{
				"nothing":              nil,
				"older free blocks":    bytes.Repeat(renumbered(free, intact.Geometry, always(7)), 2),
				"an older LEB":         renumbered(used, intact.Geometry, always(7)),
				"a LEB of image_seq 0": renumbered(used, intact.Geometry, always(0)),
				"a moved block":        used,
			} {
				kept := slices.Concat(neighbour, beyond)
				if what == "a moved block" {
					kept = neighbour
				}
				for side, dump := range [][]byte{slices.Concat(image, neighbour, beyond), slices.Concat(beyond, neighbour, image)} {
					start := side * (len(beyond) + size)
					if side == 1 && what == "a moved block" {
						start = 0
					}
					r := region.NewOverlay(region.Bytes(dump))
					d := Attach(r, int64(start), Options{})
					if err := d.repair(); err != nil {
						t.Fatal(err)
					}
					fill(d)
					at := []int{len(image), len(beyond) + size - len(kept)}[side]
					if !bytes.Equal(readAll(r)[at:][:len(kept)], dump[at:][:len(kept)]) {
						t.Errorf("%s, side %d: %s with %s beyond it is written to", name, side, kind, what)
					}
				}
			}
		}
	}
}

func TestImageSeqZeroMatchesAnyOther(t *testing.T) {
	image, g := baseimage.Load(t, "nor"), bases["nor"].Geometry
	pebs, intact := len(image)/g.PEBSize, attach(t, image)
	for edge := 1; edge < pebs; edge += 3 {
		for _, seqs := range [][2]uint32{{0, 7}, {7, 0}} {
			d := attach(t, renumbered(image, g, func(peb int) uint32 { return seqs[min(peb/edge, 1)] }))
			if len(d.Blocks) != pebs || contents(d) != contents(intact) || blemish(d) != "" {
				t.Errorf("%v, changing at PEB %d: %d PEBs, blemish %q", seqs, edge, len(d.Blocks), blemish(d))
			}
		}
	}
}

func TestASecondDeviceIsKnownByItsTables(t *testing.T) {
	image, g := baseimage.Load(t, "nor"), bases["nor"].Geometry
	intact, other := attach(t, image), bytes.Clone(image)
	for _, b := range intact.In(Mapped) { // another history
		header := b.VID
		header.Sqnum += 1000
		copy(other[intact.Offset(b.PEB)+int64(g.VIDOffset):], header.encode())
	}
	for _, seqs := range [][2]uint32{{0, 7}, {7, 0}, {7, 7}, {0, 0}} {
		for _, between := range [][]byte{nil, erasedWith(g.PEBSize, 0, []byte("environment"))} {
			d := attach(t, slices.Concat(renumbered(image, g, always(seqs[0])), between, renumbered(other, g, always(seqs[1]))))
			if len(d.Blocks) != len(intact.Blocks) || d.ImageSeq != seqs[0] {
				t.Errorf("%v, %d bytes apart: %d PEBs of %d, image_seq %d", seqs, len(between), len(d.Blocks), len(intact.Blocks), d.ImageSeq)
			}
		}
	}
}
