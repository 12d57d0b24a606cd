package report

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"strings"
	"testing"

	"flashck/check"
)

// decodeName does what docs/json.md tells a script to do.
func decodeName(t *testing.T, text []byte) string {
	var name string
	if json.Unmarshal(text, &name) == nil {
		return name
	}
	var exact struct{ Base64 []byte }
	if err := json.Unmarshal(text, &exact); err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return string(exact.Base64)
}

func FuzzNameSurvivesJSON(f *testing.F) {
	for _, name := range []string{"", "plain", "é😀\U000e0001\ufffd", "a\\x00\x00\x7f\u009b", hostile} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		text, err := json.Marshal(Name(name))
		if err != nil || decodeName(t, text) != name || bytes.ContainsAny(text, "\x1b\x7f\u009b\u202e") {
			t.Errorf("%q became %s (%v)", name, text, err)
		}
	})
}

func TestJUnitHasOneUniqueCaseForEachLayerAndCode(t *testing.T) {
	r := newReport(0)
	addFinding(r, broken, check.Lossless, hostile)
	addFinding(r, broken, check.Lossless)
	addFinding(r, noted, check.Lossless)
	failed := &Image{Path: "dump.bin"}
	failed.Fail(Failed, errors.New(hostile))
	var out bytes.Buffer
	err := WriteJUnit(&out, documentOf(judged(r, Policy{}), judged(r, Policy{Ignore: []check.Code{broken.Code}}), failed))
	var read junitSuites
	if err := errors.Join(err, xml.Unmarshal(out.Bytes(), &read)); err != nil {
		t.Fatal(err)
	}
	if want := (junitCounts{Tests: 9, Failures: 1, Errors: 1, Skipped: 1}); read.junitCounts != want {
		t.Errorf("counts %+v, want %+v", read.junitCounts, want)
	}
	seen := map[string]bool{}
	for _, suite := range read.Suites {
		for _, c := range suite.Cases {
			if seen[c.Name] || c.Class != "flashck.dump_bin" {
				t.Errorf("case %q of class %q", c.Name, c.Class)
			}
			if seen[c.Name] = true; c.Failure != nil && (c.Failure.Message == "" || !strings.Contains(c.Failure.Text, `caf\xe9`)) {
				t.Errorf("failure %+v", c.Failure)
			}
		}
	}
	if strings.ContainsRune(out.String(), '\ufffd') {
		t.Errorf("a name lost bytes:\n%s", &out)
	}
}
