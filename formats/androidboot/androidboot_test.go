package androidboot

import (
	"crypto/sha1"
	"slices"
	"testing"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
)

const idAt = 576

func verdictOn(image []byte) verdict {
	r := region.Bytes(image)
	return readHeader(r).judge(r)
}

func TestIDCoversEveryPartOfEachVersion(t *testing.T) {
	rest := baseimage.Load(t, "android-boot-versions")
	for version := range uint32(3) {
		h := readHeader(region.Bytes(rest))
		if h.version != version || verdictOn(rest) != matches {
			t.Fatalf("version %d is read as %d, with verdict %d", version, h.version, verdictOn(rest))
		}
		for _, p := range h.parts {
			image := slices.Clone(rest)
			image[p.span.End-1] ^= 1
			if !p.span.Empty() && verdictOn(image) != differs {
				t.Errorf("version %d: damage to the %s is not seen", version, p.name)
			}
		}
		rest = rest[h.end:]
	}
}

func TestOtherToolsIDsAreNoDamage(t *testing.T) {
	image := baseimage.Load(t, "android-boot")
	withEmptyDT := sha1.Sum(slices.Concat(image[2048:][:9000], []byte{0x28, 0x23, 0, 0}, image[12288:][:3030], []byte{0xD6, 0x0B, 0, 0}, make([]byte, 8)))
	for id, want := range map[string]verdict{"": noHash, "\x12\x34\x56\x9a": noHash, "built on 2020-01-01.": noHash, string(withEmptyDT[:]): matches} {
		clear(image[idAt : idAt+32])
		copy(image[idAt:], id)
		if got := verdictOn(image); got != want {
			t.Errorf("id %q gives verdict %d, not %d", id, got, want)
		}
	}
}

func FuzzHeader(f *testing.F) {
	all := baseimage.Load(f, "android-boot-versions")
	for at := int64(0); at < int64(len(all)); at += readHeader(region.Bytes(all[at:])).end {
		f.Add(all[at:][:headerSize])
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		h := readHeader(region.Bytes(b))
		if h == nil {
			return
		}
		h.judge(region.Bytes(b))
		(&image{header: h}).Describe()
		if h.dataEnd() > h.end || h.parts[0].span.Start <= 0 {
			t.Errorf("the parts %v do not lie between the header and %d", h.parts, h.end)
		}
	})
}
