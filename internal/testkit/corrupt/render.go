package corrupt

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"

	"flashck/check"
	"flashck/internal/display"
	"flashck/internal/testkit/treetest"
	"flashck/scan"
)

// wants gives the text of each .want file. sound is the files of the image before its damage.
func (t *Trial) wants(sound treetest.Manifest) map[string]string {
	if t.Unreadable != nil {
		return map[string]string{"check.want": fmt.Sprintf("cannot be read: %v\n", t.Unreadable)}
	}
	return map[string]string{"check.want": renderReport(t.Report), "repair.want": t.renderRepair(), "files.want": t.renderFiles(sound)}
}

func renderReport(r *check.Report) string {
	var out strings.Builder
	fmt.Fprintf(&out, "found %s\n", renderNode(r.Root))
	for _, f := range r.Findings {
		fmt.Fprintf(&out, "\n%s %s in %s%s\n  %s\n", f.Problem.Severity, f.Problem.Code, nodeName(f.Node), renderPlace(f.Place), f.Message)
		var files []string
		for _, path := range f.Files {
			files = append(files, shorten(display.Name(path)))
		}
		if files != nil {
			fmt.Fprintf(&out, "  files: %s\n", display.List(files))
		}
		fmt.Fprintf(&out, "  fix: %s\n", strings.TrimSuffix(f.Grade.String()+": "+f.Refusal, ": "))
	}
	out.WriteString("\n")
	for _, u := range r.Unverified {
		fmt.Fprintf(&out, "not verified in %s: %s\n", nodeName(u.Node), u.Message)
	}
	fmt.Fprintf(&out, "%s, %s\n", display.Count(r.Count(check.Error), "error"), display.Count(r.Count(check.Note), "note"))
	return out.String()
}

func nodeName(n *scan.Node) string {
	if n.Name == "" {
		return string(n.Content.Format())
	}
	return fmt.Sprintf("%s %q", n.Content.Format(), n.Name)
}

func renderNode(n *scan.Node) string {
	if len(n.Children) == 0 {
		return nodeName(n)
	}
	var children []string
	for _, child := range n.Children {
		children = append(children, renderNode(child))
	}
	return nodeName(n) + " [" + strings.Join(children, ", ") + "]"
}

func renderPlace(p check.Place) string {
	return field(", offset %#x", p.Offset) + field(", PEB %d", p.PEB) + field(", LEB %d", p.LEB) +
		field(", block %d", p.Block) + field(", inode %d", p.Inode)
}

func field[N int64 | uint64](format string, n *N) string {
	if n == nil {
		return ""
	}
	return fmt.Sprintf(format, *n)
}

func (t *Trial) renderRepair() string {
	if t.Refusal != nil {
		return fmt.Sprintf("refused: %v\n", t.Refusal)
	}
	if t.Plan.Withheld != nil {
		return fmt.Sprintf("withheld for %s\n", t.Plan.Withheld.Problem.Code)
	}
	var lines []string
	for _, f := range t.Plan.Fixes {
		lines = append(lines, fmt.Sprintf("fixes %s (%s)", f.Problem.Code, f.Grade))
	}
	for _, remark := range t.Plan.Remarks {
		lines = append(lines, "remark: "+remark)
	}
	for _, f := range t.Plan.After.Findings {
		lines = append(lines, fmt.Sprintf("leaves %s %s", f.Problem.Severity, f.Problem.Code))
	}
	result := "writes in place"
	switch {
	case t.Plan.Empty():
		result = "writes nothing"
	case t.Plan.Detached != nil:
		result = "needs an output file, which is " + t.Plan.Detached.Form
	case t.blamesDump() && !t.c.Options.Force:
		result = "needs an output file"
	}
	if t.Repaired != nil && bytes.Equal(t.Repaired, t.c.base) {
		result += ", and gives back the base byte for byte"
	}
	return strings.Join(append(lines, result), "\n") + "\n"
}

func (t *Trial) renderFiles(sound treetest.Manifest) string {
	var named []string
	for _, path := range t.Files.Paths() {
		if trouble := t.Files[path].Trouble; trouble != "" {
			named = append(named, "named "+path+": "+trouble)
		}
	}
	summary := display.Count(len(t.Files), "entry")
	differences := t.Files.Differences(sound)
	if differences == nil {
		return summary + ", as in the base\n" + excerpt(named)
	}
	sum := sha256.Sum256([]byte(t.Files.String()))
	return fmt.Sprintf("%s, where the base has %d; manifest %x\n", summary, len(sound), sum[:6]) + excerpt(differences) + excerpt(named)
}

func excerpt(lines []string) string {
	const shown = 20
	var out strings.Builder
	for _, line := range lines[:min(len(lines), shown)] {
		out.WriteString(shorten(line) + "\n")
	}
	if len(lines) > shown {
		fmt.Fprintf(&out, "and %d more\n", len(lines)-shown)
	}
	return out.String()
}

var longName = regexp.MustCompile(`([^/ ]{32})[^/ :]{16,}`)

func shorten(text string) string { return longName.ReplaceAllString(text, "$1...") }
