package source

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"flashck/internal/region"
)

func file(t *testing.T, content string, mode os.FileMode) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), mode); err != nil {
		t.Fatal(err)
	}
	return path
}

func pipe(t *testing.T, content string) *os.File {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	_, _ = w.WriteString(content) // a failure shows in what is read
	w.Close()
	return r
}

func open(t *testing.T, path string, options Options) *Dump {
	d, err := Open(path, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { d.Close() })
	return d
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestBadInputNamesItsCause(t *testing.T) {
	dump := file(t, "0123456789", 0o600)
	for want, c := range map[string]struct {
		path    string
		options Options
	}{
		"is empty; check":              {path: file(t, "", 0o600)},
		"is a directory; give":         {path: t.TempDir()},
		"; check the path":             {path: dump + ".missing"},
		"standard input is empty":      {Stdin, Options{Stdin: pipe(t, "")}},
		"raise --max-unpacked":         {Stdin, Options{Stdin: pipe(t, "12345"), MaxUnpacked: 4}},
		"cannot open the mapfile":      {dump, Options{Mapfile: dump + ".missing"}},
		"not as GNU ddrescue writes":   {dump, Options{Mapfile: dump}},
		"that was made with this dump": {dump, Options{Mapfile: file(t, "0 +\n0 11 +", 0o600)}},
	} {
		_, err := Open(c.path, c.options)
		wantError(t, err, want)
	}
}

func TestAPipeIsReadButNotEdited(t *testing.T) {
	d := open(t, Stdin, Options{Stdin: pipe(t, "a dump")})
	if got, _ := io.ReadAll(io.NewSectionReader(d.Region, 0, d.Region.Size())); string(got) != "a dump" {
		t.Errorf("read %q", got)
	}
	wantError(t, d.CheckEditable(), "add -o FILE")
}

func TestWhatMayBeEdited(t *testing.T) {
	if err := open(t, file(t, "x", 0o600), Options{}).CheckEditable(); err != nil {
		t.Error(err)
	}
	wantError(t, open(t, file(t, "x", 0o400), Options{}).CheckEditable(), "is read-only; make it writable")
	wantError(t, (&Dump{path: "/dev/mtd3", kind: mtdDevice}).CheckEditable(), "nanddump")
	wantError(t, (&Dump{path: "/dev/ubi0_1", kind: ubiVolume}).CheckEditable(), "ubiupdatevol")
}

func TestWhatAMapDoesNotListAsReadIsDoubtful(t *testing.T) {
	d := open(t, file(t, "0123456789", 0o600), Options{Mapfile: file(t, "0 +\n1 3 +\n4 2 -\n6 2 +", 0o600)})
	if got := d.Region.Doubtful(region.Whole(d.Region)); !slices.Equal(got, region.Spans{{Start: 0, End: 1}, {Start: 4, End: 6}, {Start: 8, End: 10}}) {
		t.Error(got)
	}
}

func TestADeviceIsMeasuredByReading(t *testing.T) {
	for _, size := range []int{0, 512, 37 * 512} {
		if got := sizeByReading(bytes.NewReader(make([]byte, size))); got != int64(size) {
			t.Errorf("%d for %d", got, size)
		}
	}
}
