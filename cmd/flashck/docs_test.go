package main

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"flashck/check"
	"flashck/internal/output/report"
)

const docs = "../../docs"

func readDoc(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(docs, name))
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// allDocs has the text of the README and of each page, by its path from docs/.
func allDocs(t *testing.T) map[string]string {
	pages := map[string]string{}
	for _, pattern := range []string{"*.md", "../README.md"} {
		paths, _ := filepath.Glob(filepath.Join(docs, pattern))
		for _, path := range paths {
			name := filepath.Join(filepath.Dir(pattern), filepath.Base(path))
			pages[name] = readDoc(t, name)
		}
	}
	return pages
}

func parserForTest(t *testing.T) *kong.Kong {
	t.Helper()
	parser, err := newParser(newSession(t.Context()), &grammar{})
	if err != nil {
		t.Fatal(err)
	}
	return parser
}

func TestFindingsPageIsTheCatalogue(t *testing.T) {
	var want strings.Builder
	(&report.Printer{Out: &want}).Markdown(check.Catalogue())
	if readDoc(t, "findings.md") != want.String() {
		t.Error("docs/findings.md differs from the catalogue: run `make docs`")
	}
}

func TestEveryCodeHasASummaryThatFitsTheList(t *testing.T) {
	const longest = 40
	for _, p := range check.Catalogue() {
		if p.Summary == "" || len(p.Summary) > longest || strings.HasSuffix(p.Summary, ".") {
			t.Errorf("%s needs a Summary of at most %d characters with no full stop, and has %q", p.Code, longest, p.Summary)
		}
	}
}

func TestFindingsPageDoesNotRepeatItself(t *testing.T) {
	const shortestSentence, mostTimes = 7, 2
	times := map[string]int{}
	for _, sentence := range regexp.MustCompile(`[.*] |\.?\n`).Split(readDoc(t, "findings.md"), -1) {
		times[sentence]++
		if len(strings.Fields(sentence)) >= shortestSentence && times[sentence] == mostTimes+1 {
			t.Errorf("%q is repeated: give it a label, as the texts in internal/layer/phrases.go have", sentence)
		}
	}
}

func TestManualUsesNoPrivateWords(t *testing.T) {
	private := regexp.MustCompile(`(?i)\b(sound|mend(s|ed)?|vouch\w*|bears?|held against|weeds?)\b`)
	code := regexp.MustCompile("`[^`\n]*`")
	for name, page := range allDocs(t) {
		if words := private.FindAllString(code.ReplaceAllString(page, ""), -1); words != nil {
			t.Errorf("%s: use the trade's words, such as valid, repair or verify, for %q", name, words)
		}
	}
}

func TestCommandsPageHasEveryCommandAndFlag(t *testing.T) {
	page, model := readDoc(t, "commands.md"), parserForTest(t).Model
	for _, command := range model.Leaves(true) {
		if !strings.Contains(page, "\n## "+command.Name+"\n") {
			t.Errorf("docs/commands.md has no section on %s", command.Name)
		}
		for _, flag := range slices.Concat(model.Flags, command.Flags) {
			if !flag.Hidden && !regexp.MustCompile("`--"+flag.Name+"[` ]").MatchString(page) {
				t.Errorf("docs/commands.md lacks --%s of %s", flag.Name, command.Name)
			}
		}
	}
}

func TestJSONPageHasEveryField(t *testing.T) {
	page := readDoc(t, "json.md")
	var inspect func(reflect.Type)
	inspect = func(typ reflect.Type) {
		switch typ.Kind() {
		case reflect.Pointer, reflect.Slice:
			inspect(typ.Elem())
		case reflect.Struct:
			for field := range typ.Fields() {
				name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
				if name != "" && !strings.Contains(page, "`"+name+"`") {
					t.Errorf("docs/json.md lacks %s of %s", name, typ)
				}
				if name != "" || field.Anonymous {
					inspect(field.Type)
				}
			}
		}
	}
	inspect(reflect.TypeFor[report.Document]())
}

// TestExamplesParse covers --help, and each plain command line in the docs' blocks and code spans.
func TestExamplesParse(t *testing.T) {
	var lines []string
	for _, command := range parserForTest(t).Model.Leaves(true) {
		if len(examples[command.Name]) == 0 {
			t.Errorf("%s has no example", command.Name)
		}
		for _, e := range examples[command.Name] {
			lines = append(lines, e.line)
		}
	}
	plain := regexp.MustCompile("(?m)(?:^ +(?:[$-] )?|`)(flashck [\\w ./*=,+-]+?)(?:`|$| +[|#>])")
	for _, page := range allDocs(t) {
		for _, match := range plain.FindAllStringSubmatch(page, -1) {
			lines = append(lines, match[1])
		}
	}
	parser := parserForTest(t)
	for _, line := range lines {
		args, err := commandFirst(parser.Model, strings.Fields(line)[1:])
		if err == nil {
			var traced *kong.Context
			if traced, err = kong.Trace(parser, args); err == nil {
				err = traced.Error
			}
		}
		if err != nil {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestLinksLeadSomewhere(t *testing.T) {
	link, pages := regexp.MustCompile(`\]\(([^):#]*)#?([^):]*)\)`), allDocs(t)
	for name, page := range pages {
		for _, match := range link.FindAllStringSubmatch(page, -1) {
			target, anchor := name, match[2]
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(name), match[1])
			}
			if _, err := os.Stat(filepath.Join(docs, target)); err != nil {
				t.Errorf("%s: %v", name, err)
			} else if anchor != "" && !slices.Contains(anchors(readDoc(t, target)), anchor) {
				t.Errorf("%s: %s has no heading for #%s", name, target, anchor)
			}
		}
	}
}

// anchors are those that GitHub makes of a page's headings.
func anchors(page string) (all []string) {
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		words := punctuation.ReplaceAllString(strings.ToLower(heading[1]), "")
		all = append(all, strings.ReplaceAll(words, " ", "-"))
	}
	return all
}
