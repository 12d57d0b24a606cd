package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"flashck/check"
	"flashck/internal/layer"
)

const findingsPreface = `# Findings

<!-- Generated from the catalogue by "make docs". -->

Every code that flashck reports. ` + "`flashck explain CODE`" + ` prints the same text. A released code keeps its meaning.

A **note** is something that the device handles by itself, with nothing lost. An **error** is anything else that is wrong.
Each fix has a [grade](repair.md#grades). "At worst" means that the grade depends on the case, and the report gives the exact one.
The [glossary](glossary.md) explains the terms.
`

// Markdown prints the manual's page on the problems, which must be sorted by code.
func (p *Printer) Markdown(problems []*check.Problem) {
	labels := labelsOfSharedTexts(problems)
	brief := func(text string) string {
		if label, shared := labels[text]; shared {
			return "[" + label + "](#common-causes-and-fixes)."
		}
		return markdownEscaper.Replace(text)
	}

	fmt.Fprint(p.Out, findingsPreface)
	family := ""
	for _, problem := range problems {
		prefix, _, _ := strings.Cut(string(problem.Code), ".")
		if prefix != family {
			family = prefix
			fmt.Fprintf(p.Out, "\n## %s\n", family)
		}
		fmt.Fprintf(p.Out, "\n### `%s`\n\n*(%s)* %s\n\n", problem.Code, rating(problem), brief(problem.Meaning))
		fmt.Fprintf(p.Out, "**Cause:** %s", brief(problem.Cause))
		if problem.Fix != layer.NothingToDo {
			fmt.Fprintf(p.Out, "\n**Fix:** %s", brief(problem.Fix))
		}
		fmt.Fprintln(p.Out)
	}

	fmt.Fprint(p.Out, "\n## Common causes and fixes\n\n")
	for _, text := range slices.Sorted(maps.Keys(labels)) {
		label := labels[text]
		fmt.Fprintf(p.Out, "- **%s**%s\n", label, markdownEscaper.Replace(text[len(label):]))
	}
}

// labelsOfSharedTexts finds the causes and fixes that several problems have. A label is the text up to a colon.
func labelsOfSharedTexts(problems []*check.Problem) map[string]string {
	labels, seen := map[string]string{}, map[string]bool{}
	for _, problem := range problems {
		for _, text := range []string{problem.Cause, problem.Fix} {
			label, _, hasLabel := strings.Cut(text, ": ")
			if hasLabel && seen[text] {
				labels[text] = label
			}
			seen[text] = true
		}
	}
	return labels
}

var markdownEscaper = strings.NewReplacer("*", `\*`, "<", "&lt;")
