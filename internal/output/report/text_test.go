package report

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"flashck/check"
	"flashck/internal/tree"
)

func TestVerdictFollowsTheCostliestFix(t *testing.T) {
	for _, c := range []struct {
		grades  []check.Grade
		verdict string
		next    []string
	}{
		{[]check.Grade{check.Lossless}, "1 error. A repair fixes the error with no loss.", []string{"REPAIR"}},
		{[]check.Grade{check.Lossless, check.Rebuild}, "2 errors. A repair fixes every error by rebuilding from what survives.", []string{"EXTRACT", "REPAIR"}},
		{[]check.Grade{check.DropsData, check.Rebuild}, "2 errors. A repair fixes every error, but drops what cannot be read.", []string{"EXTRACT", "REPAIR"}},
		{[]check.Grade{check.NoFix, check.Lossless}, "2 errors. A repair fixes only 1 error.", []string{"REPAIR"}},
		{[]check.Grade{check.NoFix}, "1 error. A repair cannot help.", []string{"flashck explain test.broken"}},
	} {
		r := newReport(0)
		for _, grade := range c.grades {
			addFinding(r, broken, grade)
		}
		if image := judged(r, Policy{}); image.Verdict != c.verdict || !slices.Equal(image.Next, c.next) || image.Status != Errors {
			t.Errorf("%v: status %d, %q, next %q", c.grades, image.Status, image.Verdict, image.Next)
		}
	}
}

func TestVerdictCountsOnlyTheFilesThatLoseData(t *testing.T) {
	r := newReport(0)
	addFinding(r, broken, check.DropsData, "/a", "/b")
	addFinding(r, broken, check.DropsData, "/b")
	addFinding(r, broken, check.Lossless, "/c")
	if verdict := judged(r, Policy{}).Verdict; !strings.HasSuffix(verdict, "but 2 files cannot be fully restored.") {
		t.Error(verdict)
	}
}

func TestPolicyDecidesTheStatus(t *testing.T) {
	for _, c := range []struct {
		problem *check.Problem
		policy  Policy
		want    Status
	}{
		{noted, Policy{}, OK},
		{noted, Policy{Strict: true}, Errors},
		{noted, Policy{Strict: true, Ignore: []check.Code{noted.Code}}, OK},
		{broken, Policy{Ignore: []check.Code{broken.Code}}, OK},
		{broken, Policy{Ignore: []check.Code{noted.Code}}, Errors},
	} {
		r := newReport(0)
		addFinding(r, c.problem, check.Lossless)
		if got := judged(r, c.policy).Status; got != c.want {
			t.Errorf("%s under %+v: status %d, want %d", c.problem.Code, c.policy, got, c.want)
		}
	}
}

func manyFindings(grade check.Grade) *check.Report {
	r := newReport(0)
	for i := range 40 {
		var files []string
		for j := range 10 {
			files = append(files, fmt.Sprintf("/file-%d-%d", i, j))
		}
		addFinding(r, broken, grade, files...)
	}
	return r
}

func TestRepeatsAreFoldedUnlessVerbose(t *testing.T) {
	image := judged(manyFindings(check.Lossless), Policy{})
	folded := printed(Printer{}, image)
	if strings.Count(folded, "/file-") != 9 || !strings.Contains(folded, "37 more like this") || strings.Count(folded, broken.Fix) != 1 {
		t.Errorf("not folded:\n%s", folded)
	}
	if n := strings.Count(printed(Printer{Verbose: true}, image), "/file-"); n != 400 {
		t.Errorf("-v names %d files of 400", n)
	}
}

func TestRepairNeverFoldsWhatItDrops(t *testing.T) {
	image := judged(manyFindings(check.DropsData), Policy{})
	image.Repair = &Repair{Fixes: image.Findings}
	image.Applied("dump.bin.undo", "", next)
	if text := printed(Printer{}, image); strings.Count(text, "/file-") != 400 || image.Status != Repaired {
		t.Errorf("status %d:\n%s", image.Status, text)
	}
}

func TestNamesCannotForgeOutput(t *testing.T) {
	r := newReport(0)
	addFinding(r, broken, check.Lossless, hostile).Message = hostile
	r.Unverified = []check.Unverified{{Node: r.Root.Children[0], Message: hostile}}
	image := judged(r, Policy{})
	image.Path = hostile
	var out strings.Builder
	p := Printer{Out: &out}
	p.Check(image)
	p.Info(image)
	p.Entry(NewEntry(&tree.Visit{Parent: &tree.Visit{}, Entry: tree.Entry{Name: hostile}, Inode: tree.Inode{Target: hostile, Doubt: hostile}}, nil), Listing{Long: true})
	text := out.String()
	if !utf8.ValidString(text) || strings.Contains(text, "[2J\n") || strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) }) {
		t.Errorf("raw bytes got through: %q", text)
	}
}

func TestWrapKeepsEveryWordWithinTheWidth(t *testing.T) {
	text := "the quick brown fox jumps over /a/path/that/is/longer/than/any/line and the lazy dög"
	for width := 20; width < 90; width++ {
		lines := wrap(text, width)
		if strings.Join(lines, " ") != text {
			t.Fatalf("width %d: %q", width, lines)
		}
		for _, line := range lines {
			if utf8.RuneCountInString(line) > width && strings.Contains(line, " ") {
				t.Errorf("width %d: %q", width, line)
			}
		}
	}
}

func TestModeLetters(t *testing.T) {
	for mode, want := range map[tree.Mode]string{
		tree.Regular | 0o4755: "-rwsr-xr-x", tree.Directory | 0o1777: "drwxrwxrwt", tree.Socket | 0o3640: "srw-r-S--T",
		tree.Symlink: "l---------", tree.CharDevice: "c---------", tree.BlockDevice: "b---------", tree.FIFO: "p---------", 0o170000: "?---------",
	} {
		if got := modeLetters(mode); got != want {
			t.Errorf("%o: %s, want %s", mode, got, want)
		}
	}
}
