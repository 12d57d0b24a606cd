package ubifs

import (
	"slices"
	"testing"

	"flashck/formats/ubi"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
)

// bareImage is a base image's UBIFS, as a copy of its volume would be.
func bareImage(t testing.TB, base string) []byte {
	t.Helper()
	image := baseimage.Load(t, base)
	if hasMagic(image) {
		return image
	}
	dev := ubi.Attach(region.Bytes(image), 0, ubi.Options{})
	for _, vol := range dev.Volumes {
		if b := make([]byte, vol.Size()); region.Read(vol, b, 0) > 0 && hasMagic(b) {
			return b
		}
	}
	t.Fatalf("%s holds no UBIFS", base)
	return nil
}

func mustOpen(t testing.TB, r region.Region, key []byte) *Volume {
	t.Helper()
	v := Open(r, Options{Key: key})
	if v == nil {
		t.Fatal("not recognised")
	}
	return v
}

func linuxSees(t testing.TB, base string) treetest.Manifest {
	return treetest.Parse(baseimage.Manifest(t, base)).Under("data")
}

func kinds(v *Volume) (found []FaultKind) {
	for _, f := range v.Verify().Faults {
		found = append(found, f.Kind)
	}
	return found
}

// edited is image with one node changed, under a good CRC.
func edited(image []byte, at int64, change func(node []byte)) []byte {
	image = slices.Clone(image)
	node := image[at:][:le.Uint32(image[at+chLen:])]
	change(node)
	le.PutUint32(node[chCRC:], checksum(node[chSqnum:]))
	return image
}

// mustLoad stops at the live nodes, for a test that aims its damage by them.
func mustLoad(t testing.TB, image []byte) *loader {
	t.Helper()
	r := region.Bytes(image)
	s, found := ReadSuperblock(r)
	ld := load(r, s, found, nil)
	if ld == nil {
		t.Fatal("not recognised")
	}
	return ld
}
