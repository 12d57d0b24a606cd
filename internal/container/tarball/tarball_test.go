package tarball

import (
	"archive/tar"
	"bytes"
	"fmt"
	"strings"
	"testing"

	"flashck/internal/host/spool"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func open(data []byte) (*Tree, error) {
	return Open(region.NewSource(bytes.NewReader(data), int64(len(data))), &spool.Budget{Limit: 1 << 20})
}

func archiveOf(t *testing.T, headers ...tar.Header) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, h := range headers {
		if err := w.WriteHeader(&h); err != nil {
			t.Fatal(err)
		}
		if _, err := w.Write(bytes.Repeat([]byte("x"), int(h.Size))); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestLaterMembersReplaceEarlierOnesAndNoneLeavesTheRoot(t *testing.T) {
	files, err := open(archiveOf(t, tar.Header{Name: "a/b", Size: 1}, tar.Header{Name: "../../a/b", Size: 2},
		tar.Header{Name: "c", Typeflag: tar.TypeLink, Linkname: "./a/b"}))
	if err != nil {
		t.Fatal(err)
	}
	v, err := tree.Lookup(files, "c")
	if err != nil || v.Inode.Size != 2 || v.Inode.Links != 2 {
		t.Errorf("c is %+v, %v", v, err)
	}
}

func TestDamageIsRefused(t *testing.T) {
	whole := archiveOf(t, tar.Header{Name: "a", Size: 600}, tar.Header{Name: "b", Size: 1})
	for want, data := range map[string][]byte{
		"damaged or cut short": whole[:700],
		"no end marker":        whole[:3*512],
		"link to no file":      archiveOf(t, tar.Header{Name: "a", Typeflag: tar.TypeLink, Linkname: "b"}),
		"not a folder":         archiveOf(t, tar.Header{Name: "a"}, tar.Header{Name: "a/b"}),
	} {
		if _, err := open(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(baseimage.Load(f, "overlay-tar"))
	f.Fuzz(func(t *testing.T, data []byte) {
		files, err := open(withChecksums(data))
		if err != nil {
			return
		}
		defer files.Close()
		if err := treetest.Verify(files); err != nil {
			t.Fatal(err)
		}
	})
}

func withChecksums(data []byte) []byte {
	const sumAt = 148
	data = bytes.Clone(data)
	for rest := data; len(rest) >= 512; rest = rest[512:] {
		if !bytes.HasPrefix(rest[magicAt:], []byte(magic)) {
			continue
		}
		copy(rest[sumAt:], "        ")
		sum := 0
		for _, b := range rest[:512] {
			sum += int(b)
		}
		copy(rest[sumAt:], fmt.Sprintf("%06o\x00", sum))
	}
	return data
}
