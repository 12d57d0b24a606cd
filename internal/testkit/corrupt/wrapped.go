package corrupt

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"maps"
	"slices"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

func init() {
	maps.Copy(verbs, map[string]func(*Case, *line){"gzip": gzipImage, "swap": swap, "mtdparts": mtdparts, "window": window})
	for name, form := range superForms {
		builders[name] = form.build
	}
}

// "gzip" wraps the image in gzip's stored blocks, so that seek still finds its text.
func gzipImage(c *Case, l *line) {
	var packed bytes.Buffer
	w, _ := gzip.NewWriterLevel(&packed, gzip.NoCompression)
	_, err := w.Write(c.Image)
	l.check(errors.Join(err, w.Close()))
	c.Image = packed.Bytes()
}

// "swap BADC|CDAB|DCBA" reorders the bytes ABCD of each word.
func swap(c *Case, l *line) {
	choose(l, l.word(), map[string]region.Swap{"BADC": region.SwapBytes16, "CDAB": region.SwapHalves, "DCBA": region.SwapBytes32}).Apply(c.Image)
}

// "mtdparts PARTS" is --mtdparts.
func mtdparts(c *Case, l *line) { c.Options.Scan.MTDParts = l.word() }

// "window at= [len=]" is --offset and --length.
func window(c *Case, l *line) {
	c.Options.Scan.Offset, c.Options.Scan.Length = l.at(), l.numberOr("len", 0)
}

// A superForm is an Android super partition of 128 KiB: the partitions that each slot's metadata
// lists, and the extents that get a copy of wrapped-erofs, which has 28 KiB.
type superForm struct {
	slots  [][]superPartition
	filled []extents
}

type superPartition struct {
	name    string
	extents extents
}

// extents count KiB.
type extents []region.Span

var (
	secondFirst = extents{{Start: 96, End: 104}, {Start: 32, End: 52}}
	inOnePiece  = extents{{Start: 64, End: 92}}
	superForms  = map[string]superForm{
		"wrapped-super": {[][]superPartition{{{"system_a", secondFirst}, {"system_b", nil}}}, []extents{secondFirst}},
		// An update has filled slot b, beside slot a.
		"super-both-slots": {
			[][]superPartition{{{"system_a", secondFirst}, {"system_b", nil}}, {{"system_a", secondFirst}, {"system_b", inOnePiece}}},
			[]extents{secondFirst, inOnePiece},
		},
		// A Virtual A/B update has made the partition larger.
		"super-virtual-b": {[][]superPartition{{{"system_a", secondFirst[:1]}}, {{"system_b", secondFirst}}}, []extents{secondFirst}},
		// The same, with a size that tells nothing.
		"super-virtual-moved": {
			[][]superPartition{{{"system_a", extents{secondFirst[0], {Start: 64, End: 84}}}}, {{"system_b", secondFirst}}},
			[]extents{secondFirst},
		},
	}
)

const superSize, superSlotSize = 128 << 10, 4096

func (form superForm) build() ([]byte, error) {
	system, err := baseimage.Read("wrapped-erofs")
	if err != nil {
		return nil, err
	}
	image := make([]byte, superSize)
	geometry := sealed(packed([]byte("gDla"), uint32(52), [32]byte{}, []uint32{superSlotSize, uint32(len(form.slots)), 4096}), 8)
	copy(image[4<<10:], geometry)
	copy(image[8<<10:], geometry)
	for i, slot := range slices.Concat(form.slots, form.slots) {
		copy(image[12<<10+i*superSlotSize:], superMetadata(slot))
	}
	for _, partition := range form.filled {
		rest := system
		for _, e := range partition {
			rest = rest[copy(image[e.Start<<10:e.End<<10], rest):]
		}
	}
	return image, nil
}

func superMetadata(slot []superPartition) []byte {
	const headerSize, firstSector, sectorsPerKiB = 128, 64, 2
	name := func(text string) (b [36]byte) {
		copy(b[:], text)
		return b
	}
	var partitions, spans []byte
	for _, p := range slot {
		partitions = append(partitions, packed(name(p.name), []uint32{1, uint32(len(spans) / 24), uint32(len(p.extents)), 0})...)
		for _, e := range p.extents {
			spans = append(spans, packed(e.Len()*sectorsPerKiB, uint32(0), e.Start*sectorsPerKiB, uint32(0))...)
		}
	}
	groups := packed(name("default"), uint32(0), uint64(0))
	devices := packed(uint64(firstSector), []uint32{4096, 0}, uint64(superSize), name("super"), uint32(0))
	var tables, index []byte
	for i, table := range [][]byte{partitions, spans, groups, devices} {
		each := []int{52, 24, 48, 64}[i]
		index = append(index, packed([]uint32{uint32(len(tables)), uint32(len(table) / each), uint32(each)})...)
		tables = append(tables, table...)
	}
	header := packed([]byte("0PLA"), []uint16{10, 0}, uint32(headerSize), [32]byte{}, uint32(len(tables)), sha256.Sum256(tables), index)
	return append(sealed(header, 12), tables...)
}

func packed(fields ...any) (b []byte) {
	for _, field := range fields {
		b, _ = binary.Append(b, binary.LittleEndian, field)
	}
	return b
}

func sealed(b []byte, at int) []byte {
	sum := sha256.Sum256(b)
	copy(b[at:], sum[:])
	return b
}
