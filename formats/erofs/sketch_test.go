package erofs

import (
	"bytes"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// A sketch is an image of one file, laid out by hand for what Debian's mkfs.erofs cannot write.
// It spells out offsets and bits, and shares no code with the reader or the builder.
type sketch struct {
	bits             uint8
	compat, incompat uint32
	// patch changes the image last, before its checksum is set.
	patch func(image []byte)

	layout uint8
	size   int64
	data   uint32 // the inode's own field
	record []byte // what follows the inode
	blocks []byte // from sketchData

	want []byte
}

const (
	sketchRoot = 1536
	sketchFile = 1664
)

// sketchData is where the blocks of data start.
func sketchData(bits uint8) int64 { return max(4096, int64(1)<<bits) }

func put(fields ...any) (b []byte) {
	for _, field := range fields {
		switch field := field.(type) {
		case uint8:
			b = append(b, field)
		case uint16:
			b = le.AppendUint16(b, field)
		case uint32:
			b = le.AppendUint32(b, field)
		case uint64:
			b = le.AppendUint64(b, field)
		case string:
			b = append(b, field...)
		case []byte:
			b = append(b, field...)
		}
	}
	return b
}

type (
	u8  = uint8
	u16 = uint16
	u32 = uint32
	u64 = uint64
)

func (s sketch) image() []byte {
	image := slices.Concat(make([]byte, sketchData(s.bits)), s.blocks, make([]byte, -len(s.blocks)&(1<<s.bits-1)))
	entries := put(u64(sketchRoot/32), u16(36), u16(2), u64(sketchRoot/32), u16(37), u16(2), u64(sketchFile/32), u16(39), u16(1), "...file")
	copy(image[sketchRoot:], put(u16(2<<1), u16(0), u16(0o40755), u16(2), u32(len(entries)), make([]byte, 20), entries))
	copy(image[sketchFile:], put(u16(s.layout<<1|1), u16(0), u16(0o100644), u16(0), u64(s.size), s.data, u32(1), make([]byte, 20), u32(1), make([]byte, 16), s.record))
	copy(image[1024:], put("\xE2\xE1\xF5\xE0", u32(0), s.compat|1, s.bits, u8(0), u16(sketchRoot/32), u64(2), u64(1700000000), u32(0), u32(len(image)>>s.bits)))
	copy(image[1024+80:], put(s.incompat))
	if s.patch != nil {
		s.patch(image)
	}
	seal(image)
	return image
}

// seal renews the superblock's checksum, if the image is long enough to have one.
func seal(image []byte) {
	if len(image) > SuperblockOffset+superblockSize && image[SuperblockOffset+sbBlkszbits] >= minBlockBits && image[SuperblockOffset+sbBlkszbits] <= maxBlockBits {
		if covered := checksummed(image[SuperblockOffset+sbBlkszbits]); covered.End <= int64(len(image)) {
			le.PutUint32(image[SuperblockOffset+sbChecksum:], checksum(image[covered.Start:covered.End]))
		}
	}
}

// configs lists algorithms in the superblock, each with its configuration.
func configs(set uint16, each ...[]byte) func([]byte) {
	return func(image []byte) {
		copy(image[1024+84:], put(set))
		at := 1024 + 128
		for _, config := range each {
			at += (copy(image[at:], put(u16(len(config)), config)) + 3) &^ 3
		}
	}
}

// padded pushes a stream to the end of a cluster.
func padded(stream []byte, size int) []byte { return append(make([]byte, size-len(stream)), stream...) }

// prose is text that compresses well, and in which no two lines are alike.
func prose(size int) []byte {
	var b bytes.Buffer
	for i := 0; b.Len() < size; i++ {
		b.WriteString("line " + NID(i).String() + " of a file that says the same thing again and again\n")
	}
	return b.Bytes()[:size]
}

// open finds a volume as scan does.
func open(t testing.TB, image []byte, devices ...region.Region) *Volume {
	t.Helper()
	v := Open(region.Bytes(image), devices)
	if v == nil {
		v = Salvage(region.Bytes(image), devices)
	}
	if v == nil {
		t.Fatal("no volume was found")
	}
	return v
}

func filesOf(t testing.TB, v *Volume) tree.Tree {
	t.Helper()
	files, err := v.Tree()
	if err != nil {
		t.Fatal(err)
	}
	return files
}

func lookup(t testing.TB, v *Volume, path string) tree.ID {
	t.Helper()
	found, err := tree.Lookup(filesOf(t, v), path)
	if err != nil {
		t.Fatal(err)
	}
	return found.ID
}

func contentOf(files tree.Tree, id tree.ID) ([]byte, []tree.Flaw) {
	data := make([]byte, files.Stat(id).Size)
	return data, tree.ReadAt(files, id, data, 0)
}

func wantFaults(t testing.TB, v *Volume, kinds ...FaultKind) {
	t.Helper()
	if faults := v.Verify().Faults; !slices.EqualFunc(faults, kinds, func(f Fault, kind FaultKind) bool { return f.Kind == kind }) {
		t.Errorf("want faults of the kinds %v, got %+v", kinds, faults)
	}
}

type memory struct{ bytes []byte }

func (m *memory) WriteAt(p []byte, off int64) (int, error) {
	if missing := int(off) + len(p) - len(m.bytes); missing > 0 {
		m.bytes = append(m.bytes, make([]byte, missing)...)
	}
	return copy(m.bytes[off:], p), nil
}

// rebuilt gives the new image of v, which must have no fault.
func rebuilt(t testing.TB, v *Volume) *Volume {
	t.Helper()
	var out memory
	if err := v.Rebuild(&out); err != nil {
		t.Fatal(err)
	}
	fresh := open(t, out.bytes)
	wantFaults(t, fresh)
	return fresh
}
