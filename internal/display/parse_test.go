package display

import "testing"

func FuzzParseNameUndoesName(f *testing.F) {
	for _, name := range []string{"plain", "caf\xe9", `a\xe9\`, "\x1b[2J\n", "\u202e\"données'", "\u0085\x85"} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		if got, ok := ParseName(Name(name)); !ok || got != name {
			t.Errorf("%q came back as %q", name, got)
		}
	})
}
