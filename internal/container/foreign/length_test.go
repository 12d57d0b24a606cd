package foreign

import (
	"hash/crc32"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

func words(values ...uint32) (b []byte) {
	for _, v := range values {
		b = be.AppendUint32(b, v)
	}
	return b
}

func TestSquashFSStatesItsLengthWhenCutShort(t *testing.T) {
	image := baseimage.Load(t, "wrapped-squashfs")
	_, whole := Filesystems[0].Open(region.Bytes(image))
	if got := StatedLength(region.Bytes(image[:100])); got != whole || whole <= 100 {
		t.Errorf("%d bytes, want %d", got, whole)
	}
}

func TestUImageIsBelievedOnlyUnderItsChecksums(t *testing.T) {
	data := []byte("a kernel")
	image := slices.Concat(words(0x27051956, 0, 0, uint32(len(data)), 0, 0, crc32.ChecksumIEEE(data)), make([]byte, 36), data)
	be.PutUint32(image[4:], crc32.ChecksumIEEE(image[:64]))
	if StatedLength(region.Bytes(image[:64])) != int64(len(image)) || !PassesOwnChecksum(region.Bytes(image)) {
		t.Error("a sound image is not believed")
	}
	if image[70]++; PassesOwnChecksum(region.Bytes(image)) {
		t.Error("altered data passes")
	}
	if image[15]++; StatedLength(region.Bytes(image)) != 0 {
		t.Error("an altered length is believed")
	}
}

func TestFITReachesToTheDataAfterItsTree(t *testing.T) {
	for place, want := range map[string]int64{"data-position": 4096 + 500, "data-offset": 200 + 4096 + 500, "load": 200} {
		nodes := words(1, 0, 3, 4, 0, 500, 3, 4, 10, 4096, 2, 9)
		image := slices.Concat(words(0xD00DFEED, 200, 40, uint32(40+len(nodes)), 0, 17, 16, 0, 0, 0), nodes, []byte("data-size\x00"+place+"\x00"))
		if got := StatedLength(region.Bytes(image)); got != want {
			t.Errorf("with %s: %d bytes, want %d", place, got, want)
		}
	}
}
