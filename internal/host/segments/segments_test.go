package segments

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"flashck/internal/region"
)

func folderOf(files map[string]string) Folder {
	return func(name string) region.Region {
		if data, found := files[name]; found {
			return region.Bytes([]byte(data))
		}
		return nil
	}
}

func TestWhatMakesASet(t *testing.T) {
	for name, c := range map[string]struct {
		files map[string]string
		want  string // the joined bytes, with a dot for each that is lost
	}{
		"whole":             {map[string]string{"a.001": "ab", "a.002": "cd", "a.003": "e"}, "abcde"},
		"one missing":       {map[string]string{"a.001": "ab", "a.003": "e"}, "ab..e"},
		"one cut":           {map[string]string{"a.001": "ab", "a.002": "c", "a.003": "ef", "a.004": "g"}, "abc.efg"},
		"alone":             {map[string]string{"a.001": "ab", "b.002": "cd", "a.999": "ef"}, ""},
		"partitions":        {map[string]string{"a.001": "ab", "a.002": "cdef"}, ""},
		"other partitions":  {map[string]string{"a.001": "abc", "a.002": "d", "a.003": "ef"}, ""},
		"reads of one chip": {map[string]string{"a.001": strings.Repeat("ab", 20), "a.002": strings.Repeat("ab", 19) + "aB"}, ""},
	} {
		folder := folderOf(c.files)
		joined := Find("a.001", folder).Join(folder)
		got, _ := io.ReadAll(io.NewSectionReader(joined, 0, joined.Size()))
		if got = bytes.ReplaceAll(got, []byte{0}, []byte(".")); string(got) != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}

func TestEvidenceSuffixesGoOnInLetters(t *testing.T) {
	got := fmt.Sprintln(EvidenceSuffix('E', 99), EvidenceSuffix('E', 100), EvidenceSuffix('e', 127), EvidenceSuffix('E', 776))
	if got != "E99 EAA ebb FAA\n" {
		t.Error(got)
	}
}
