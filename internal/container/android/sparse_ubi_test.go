package android

import (
	"slices"
	"testing"

	"flashck/internal/region"
)

func TestSkipsInAUBIImageAreErased(t *testing.T) {
	chunk := func(kind uint32, payload string) []byte {
		return append(le.AppendUint32(le.AppendUint32(le.AppendUint32(nil, kind), 1), uint32(chunkHeaderSize+len(payload))), payload...)
	}
	header := []byte(SparseMagic + "\x01\x00\x00\x00\x1c\x00\x0c\x00" + "\x04\x00\x00\x00" + "\x04\x00\x00\x00" + "\x04\x00\x00\x00" + "\x00\x00\x00\x00")
	for first, blank := range map[string]string{"UBI#": "\xff\xff\xff\xff", "ext4": "\x00\x00\x00\x00"} {
		file := slices.Concat(header, chunk(chunkRaw, first), chunk(chunkSkip, ""), chunk(chunkRaw, "data"), chunk(chunkSkip, ""))
		image, got := OpenSparse(region.Bytes(file)).Image, make([]byte, 16)
		region.Read(image, got, 0)
		if string(got) != first+blank+"data"+blank || (len(image.Unknown()) == 0) != (first == "UBI#") {
			t.Errorf("%s reads as %q, with %v unknown", first, got, image.Unknown())
		}
	}
}
