package report

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"html"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"flashck/check"
	"flashck/scan"
)

// hostilePage has the largest map, and the hostile name wherever a name can be.
func hostilePage(t testing.TB) string {
	r := newReport(scan.MaxCells)
	addFinding(r, noted, check.Lossless)
	addFinding(r, broken, check.Lossless, hostile, "/etc/passwd").Message = hostile
	r.Unverified = []check.Unverified{{Node: r.Root.Children[0], Message: hostile}}
	image := judged(r, Policy{})
	image.Path = hostile
	var out bytes.Buffer
	if err := WriteHTML(&out, documentOf(image, judged(newReport(0), Policy{}))); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestPageKeepsNamesAsText(t *testing.T) {
	page := hostilePage(t)
	if strings.Contains(page, "<img") || strings.ContainsAny(page, "\x1b\u202e\ufffd") || strings.Count(page, "</script>") != 2 {
		t.Error("a name became markup")
	}
	if !strings.Contains(html.UnescapeString(page), "<li><code>"+Name(path.Join("/", hostile)).String()) {
		t.Error("the damaged file is not listed")
	}
}

func TestPageAllowsOnlyItsOwnScript(t *testing.T) {
	page := hostilePage(t)
	hash := sha256.Sum256([]byte(regexp.MustCompile(`(?s)<script>(.*)</script>`).FindStringSubmatch(page)[1]))
	if !strings.Contains(html.UnescapeString(page), "script-src 'sha256-"+base64.StdEncoding.EncodeToString(hash[:])+"'") {
		t.Error("the policy would block the script")
	}
}

func TestMapHasEveryCellAndMarksOnlyFailingFindings(t *testing.T) {
	var m blockMap
	data := regexp.MustCompile(`<script type="application/json">(.*)</script>`).FindStringSubmatch(hostilePage(t))[1]
	if err := json.Unmarshal([]byte(data), &m); err != nil {
		t.Fatal(err)
	}
	if len(m.States.Cells) != scan.MaxCells || m.Offsets[2] != 96 || len(m.Findings) != 1 || !slices.Equal(m.Findings[1], []string{"test.broken"}) {
		t.Errorf("%d cells, the third at %d, findings %v", len(m.States.Cells), m.Offsets[2], m.Findings)
	}
}

func BenchmarkLargestPage(b *testing.B) {
	for b.Loop() {
		hostilePage(b)
	}
}
