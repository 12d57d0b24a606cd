package report

import (
	"bytes"
	"fmt"
	"html"
	"slices"
	"strings"
	"testing"

	"flashck/check"
	"flashck/internal/testkit/corrupt"
	"flashck/scan"
)

func mappedImage(t *testing.T, recipe string) *Image {
	c, err := (&corrupt.Case{}).With(recipe)
	if err != nil {
		t.Fatal(err)
	}
	found, err := scan.Find(c.Region(), c.Options.Scan)
	if err != nil {
		t.Fatal(err)
	}
	defer found.Close()
	for n := range found.Root.All() {
		if n.Name == "vendor" {
			n.Name = hostile
		}
	}
	return judged(check.Dump(found.Root, check.Options{}), Policy{})
}

func TestPartsAreDrawnToScaleWithTheirStates(t *testing.T) {
	const vendor, data = "[left:12.5000%;width:25.0000%] EROFS: ", "[left:37.5000%;width:50.0000%] UBI, EROFS: "
	const partly = "no errors; partly verified"
	for recipe, want := range map[string][]string{
		"base wrapped-gpt": {vendor + partly, data + partly},
		"base wrapped-gpt\nflip at=96K+2*16K+9\ngzip": {vendor + partly, data + "1 error"},
		"base wrapped-gpt\nunreadable at=36K len=512": {vendor + "1 error", data + partly},
		"base wrapped-gpt\nfill at=32K len=64K":       {"[left:12.5000%;width:25.0000%] : blank", data + partly},
		"base wrapped-gpt\nnoise at=32K len=64K":      {"[left:12.5000%;width:25.0000%] other data: not verified", data + partly},
		"base wrapped-erofs":                          nil,
	} {
		var got []string
		for _, m := range mappedImage(t, recipe).partMaps {
			for _, part := range m.Parts {
				got = append(got, fmt.Sprintf("%s %s: %s", part.Pieces, part.Formats, part.State.Text))
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q:\n got %q\nwant %q", recipe, got, want)
		}
	}
}

func TestTheMapOfPartsKeepsNamesAsText(t *testing.T) {
	var out bytes.Buffer
	if err := WriteHTML(&out, documentOf(mappedImage(t, "base wrapped-gpt"))); err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(out.String(), `<section class="parts">`)
	section, _, _ = strings.Cut(section, "</section>")
	if strings.Contains(section, "<img") || strings.ContainsAny(section, "\x1b\u202e") || !strings.Contains(html.UnescapeString(section), Name(hostile).String()) {
		t.Errorf("the name is not there as text: %s", section)
	}
}
