package hostfs

import (
	"strings"
	"testing"
	"unicode/utf8"

	"flashck/internal/tree"
)

func TestPortable(t *testing.T) {
	for name, want := range map[string]string{
		"café.txt": "café.txt", `..\up`: "..%5Cup", "C:stream": "C%3Astream", "what?*": "what%3F%2A", "a\n\xff": "a%0A%FF",
		"dot.": "dot%2E", "space ": "space%20", "nul": "%6Eul", "COM1.log": "%43OM1.log", "aux .c": "%61ux .c", "console": "console",
	} {
		if got := Portable(name); got != want {
			t.Errorf("%q becomes %q, not %q", name, got, want)
		}
	}
}

func TestNumberedKeepsTheExtension(t *testing.T) {
	if got := Numbered("xt_mark.ko", 2) + " " + Numbered(".profile", 3); got != "xt_mark~2.ko .profile~3" {
		t.Errorf("got %s", got)
	}
}

func FuzzAnyHostCanHoldASubstitute(f *testing.F) {
	f.Add(strings.Repeat("\xff", 255) + ".jpg")
	f.Add("prn. ")
	f.Fuzz(func(t *testing.T, name string) {
		got := Substitute(name)
		if tree.ValidName(name) && (!tree.ValidName(got) || len(got) > shortName || Portable(got) != got || utf8.RuneCountInString(got) != len(got)) {
			t.Errorf("%q becomes %q", name, got)
		}
	})
}
