package archive

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"testing"

	"flashck/internal/region"
)

func FuzzMembersAreInOrder(f *testing.F) {
	var tarred, zipped bytes.Buffer
	tw, zw := tar.NewWriter(&tarred), zip.NewWriter(&zipped)
	for _, name := range []string{"mtd0", "mtd1"} {
		file, created := zw.Create(name)
		if err := errors.Join(created, tw.WriteHeader(&tar.Header{Name: name, Size: 4})); err != nil {
			f.Fatal(err)
		}
		_, _ = file.Write([]byte("data"))
		_, _ = tw.Write([]byte("data"))
	}
	if err := errors.Join(tw.Close(), zw.Close()); err != nil {
		f.Fatal(err)
	}
	f.Add(tarred.Bytes())
	f.Add(zipped.Bytes())
	f.Fuzz(func(t *testing.T, data []byte) {
		a := Open(region.Bytes(data))
		if a == nil {
			return
		}
		if a.End <= 0 || a.End > int64(len(data)) {
			t.Errorf("the archive ends at %d of %d", a.End, len(data))
		}
		for i, m := range a.Members[1:] {
			if m.Start < min(a.Members[i].End, int64(len(data))) {
				t.Errorf("members overlap: %v", a.Members)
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
