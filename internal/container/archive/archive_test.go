package archive

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"testing"

	"flashck/internal/host/spool"
	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/internal/testkit/fuzzing"
)

func FuzzMembersAreInOrder(f *testing.F) {
	var tarred, zipped bytes.Buffer
	tw, zw := tar.NewWriter(&tarred), zip.NewWriter(&zipped)
	for i, method := range []uint16{zip.Store, zip.Deflate} {
		file, created := zw.CreateHeader(&zip.FileHeader{Name: fmt.Sprint("mtd", i), Method: method})
		if err := errors.Join(created, tw.WriteHeader(&tar.Header{Name: fmt.Sprint("mtd", i), Size: 4})); err != nil {
			f.Fatal(err)
		}
		_, _ = file.Write([]byte("data"))
		_, _ = tw.Write([]byte("data"))
	}
	if err := errors.Join(tw.Close(), zw.Close()); err != nil {
		f.Fatal(err)
	}
	withoutDirectory, _, _ := bytes.Cut(zipped.Bytes(), []byte("PK\x01\x02"))
	for _, seed := range [][]byte{tarred.Bytes(), fuzzing.SparseTar(), zipped.Bytes(), withoutDirectory, baseimage.Load(f, "delivered-zip")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r := region.Bytes(fuzzing.SealTar(data))
		a := Open(r)
		if a == nil {
			return
		}
		if a.End <= 0 || a.End > r.Size() {
			t.Errorf("the archive ends at %d of %d", a.End, r.Size())
		}
		budget := &spool.Budget{Limit: 1 << 18}
		for i, m := range a.Members {
			if i > 0 && m.Start < min(a.Members[i-1].End, r.Size()) {
				t.Errorf("members overlap: %v", a.Members)
			}
			if m.sealed() {
				continue
			}
			if file, err := a.open(r, m, budget); err == nil {
				file.close()
			}
		}
	})
}

func TestATarMustReachItsEndMarker(t *testing.T) {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for _, name := range []string{"mtd0", "mtd1"} {
		if err := w.WriteHeader(&tar.Header{Name: name, Size: 1000}); err != nil {
			t.Fatal(err)
		}
		_, _ = w.Write(make([]byte, 1000))
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	const second, marker = 3 * tarBlock, 6 * tarBlock
	whole, flipped := b.Bytes(), bytes.Clone(b.Bytes())
	flipped[second] ^= 1
	for name, c := range map[string]struct {
		data        []byte
		cut, broken bool
	}{
		"whole":              {data: whole},
		"with a trailer":     {data: append(bytes.Clone(whole), "d41d8cd9  backup.tar\n"...)},
		"half a marker":      {data: whole[:marker+tarBlock+9]},
		"cut in the padding": {data: whole[:second-5], cut: true},
		"cut between files":  {data: whole[:second], cut: true},
		"cut in a header":    {data: whole[:second+100], cut: true},
		"a flipped header":   {data: flipped, broken: true},
	} {
		if a := Open(region.Bytes(c.data)); a.Cut != c.cut || a.Broken != c.broken {
			t.Errorf("%s: cut is %t, and broken %t", name, a.Cut, a.Broken)
		}
	}
}
