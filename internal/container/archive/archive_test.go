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
