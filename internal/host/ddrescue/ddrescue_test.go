package ddrescue

import (
	"slices"
	"strings"
	"testing"

	"flashck/internal/region"
)

const written = `# Mapfile. Created by GNU ddrescue version 1.27
# Finished
# current_pos  current_status  current_pass
0x00009400     +               1
#      pos        size  status
0x00000000  0x00009000  +
0x00009000  0x00000200  -
0x00009200  0x00036E00  +
`

func TestFormsOfOneMap(t *testing.T) {
	want := region.Spans{{Start: 0, End: 0x9000}, {Start: 0x9200, End: 0x40000}}
	for name, text := range map[string]string{
		"as written":     written,
		"CRLF and BOM":   "\ufeff" + strings.ReplaceAll(written, "\n", "\r\n"),
		"CR":             strings.ReplaceAll(written, "\n", "\r"),
		"UTF-16":         "\xff\xfe" + strings.Join(strings.Split(written, ""), "\x00") + "\x00",
		"decimal":        "0 ?\n0 36864 + # sound\n\n36864\t512\t*\n37376 224768 +",
		"no status line": "0 0x9000 +\n0X9000 0x100 /\n0x9100 0400 ?\n0x9200 0x36e00 +\n",
	} {
		if m, err := Parse(strings.NewReader(text)); err != nil || !slices.Equal(m.Read, want) {
			t.Errorf("%s: %v, error %v", name, m.Read, err)
		}
	}
}

func TestAWrongMapNamesItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"":                                     "no blocks",
		"0 +\n0 10 x":                          "line 2",
		"0 +\n0 10 +\n5 10 -":                  "line 3: the block starts at 0x5, before",
		"0 +\n0 10 +\n20 10 -":                 "line 3: the block starts at 0x14, but",
		"0 +\n0 -1 +":                          `"-1" is not a number`,
		"0 +\n0 1 +\n1 0x7fffffffffffffff -\n": "largest possible offset",
	} {
		if _, err := Parse(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(written)
	f.Fuzz(func(t *testing.T, text string) {
		if m, err := Parse(strings.NewReader(text)); err == nil && m.Read.Within(region.Span{End: m.End}).Len() != m.Read.Len() {
			t.Errorf("%v reaches past %d", m.Read, m.End)
		}
	})
}
