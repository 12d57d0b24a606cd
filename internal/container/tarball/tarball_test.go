package tarball

import (
	"archive/tar"
	"bytes"
	"strings"
	"testing"

	"flashck/internal/host/spool"
	"flashck/internal/region"
	"flashck/internal/testkit/fuzzing"
	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

func open(data []byte) (*Tree, error) {
	return Open(region.NewSource(bytes.NewReader(data), int64(len(data))), &spool.Budget{Limit: 1 << 20})
}

func archiveOf(t testing.TB, headers ...tar.Header) []byte {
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
	f.Add(archiveOf(f, tar.Header{Name: "a/", Typeflag: tar.TypeDir}, tar.Header{Name: "a/b", Size: 1}, tar.Header{Name: "c", Typeflag: tar.TypeLink, Linkname: "a/b"}))
	f.Add(archiveOf(f, tar.Header{Name: "a", Typeflag: tar.TypeSymlink, Linkname: "../b"}, tar.Header{Name: "./b/../c", Typeflag: tar.TypeChar, Devmajor: 5}))
	f.Add(archiveOf(f, tar.Header{Name: "a", PAXRecords: map[string]string{"SCHILY.xattr.user.a": "b"}}, tar.Header{Name: "a", Typeflag: tar.TypeFifo}))
	f.Add(archiveOf(f, tar.Header{Name: strings.Repeat("long/", 30) + "name", Format: tar.FormatGNU}))
	f.Add(fuzzing.SparseTar())
	f.Fuzz(func(t *testing.T, data []byte) {
		files, err := open(fuzzing.SealTar(data))
		if err != nil {
			return
		}
		defer files.Close()
		if err := treetest.Verify(files); err != nil {
			t.Fatal(err)
		}
	})
}
