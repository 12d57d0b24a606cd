package report

import (
	"fmt"
	"strings"

	"flashck/check"
)

// Explain prints what a problem means, how it comes about and what a repair does.
func (p *Printer) Explain(problem *check.Problem) {
	p.flow("", "  ", cell{strong, string(problem.Code)}, cell{plain, problem.Summary})
	p.line("(" + rating(problem) + ")")
	fix := "What a repair does"
	if problem.Grade == check.NoFix {
		fix = "What to do"
	}
	for _, part := range []struct{ heading, text string }{
		{"What it means", problem.Meaning}, {"How it comes about", problem.Cause}, {fix, problem.Fix},
	} {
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
		code, severity := fmt.Sprintf("%-*s", width, problem.Code), fmt.Sprintf("%-5s", problem.Severity)
		p.flow("", strings.Repeat(" ", width+len("  error  ")), cell{strong, code}, cell{verbatim, severity}, cell{plain, problem.Summary})
	}
}

// rating never promises a cheaper fix than a finding may get.
func rating(problem *check.Problem) string {
	switch {
	case problem.Worst != check.NoFix:
		return fmt.Sprintf("%s, fix: %s at worst", problem.Severity, problem.Worst)
	case problem.Grade == check.NoFix:
		return problem.Severity.String() + ", no fix"
	}
	return fmt.Sprintf("%s, fix: %s", problem.Severity, problem.Grade)
}
