package report

import (
	"fmt"
	"strings"

	"flashck/check"
)

// Explain prints what a problem means, how it comes about and what a repair does.
func (p *Printer) Explain(problem *check.Problem) {
	p.line(p.paint(strong, string(problem.Code)), "("+rating(problem)+")")
	for _, part := range explanation(problem) {
		p.line()
		p.line(p.paint(strong, part.heading))
		p.paragraph("  ", plain, part.text)
	}
}

// Codes prints one line for each problem.
func (p *Printer) Codes(problems []*check.Problem) {
	width := 0
	for _, problem := range problems {
		width = max(width, len(problem.Code))
	}
	for _, problem := range problems {
		p.line(p.paint(strong, fmt.Sprintf("%-*s", width, problem.Code)), rating(problem))
	}
}

// Markdown prints the manual's page on the problems, which must be sorted by code.
func (p *Printer) Markdown(problems []*check.Problem) {
	fmt.Fprint(p.Out, findingsPreface)
	family := ""
	for _, problem := range problems {
		if prefix, _, _ := strings.Cut(string(problem.Code), "."); prefix != family {
			family = prefix
			fmt.Fprintf(p.Out, "\n## %s\n", family)
		}
		fmt.Fprintf(p.Out, "\n### `%s`\n\n*%s*\n\n", problem.Code, rating(problem))
		for _, part := range explanation(problem) {
			fmt.Fprintf(p.Out, "- **%s.** %s\n", part.heading, markdownEscaper.Replace(part.text))
		}
	}
}

var markdownEscaper = strings.NewReplacer("*", `\*`, "<", "&lt;")

const findingsPreface = `# Findings

<!-- Generated from the catalogue in check/ by "make docs". -->

Every code that flashck reports. ` + "`flashck explain CODE`" + ` prints the same text. A released code keeps its meaning.

A **note** is something that the device handles by itself, with nothing lost. An **error** is anything else that is wrong.
A fix is **lossless** (it restores what was there, or does what the device would), a **rebuild** (it infers what was lost from
what survives), or it **drops data** that cannot be read. The grade here is the usual one; a report gives each finding's own.
`

func rating(problem *check.Problem) string {
	if problem.Grade == check.NoFix {
		return problem.Severity.String() + ", no fix"
	}
	return fmt.Sprintf("%s, fix: %s", problem.Severity, problem.Grade)
}

type passage struct{ heading, text string }

func explanation(problem *check.Problem) []passage {
	fix := "What a repair does"
	if problem.Grade == check.NoFix {
		fix = "What to do"
	}
	return []passage{{"What it means", problem.Meaning}, {"How it comes about", problem.Cause}, {fix, problem.Fix}}
}
