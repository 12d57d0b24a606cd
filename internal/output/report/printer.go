package report

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/fatih/color"
)

// Printer writes reports for people. Its writer must remember errors, as a bufio.Writer does.
type Printer struct {
	Out     io.Writer
	Colour  bool
	Verbose bool // unfold repeats and lists of files
	Width   int  // where to wrap sentences; zero leaves each on one line, for grep
}

// A style is how a piece of text stands out.
type style []color.Attribute

var (
	plain   = style{}
	strong  = style{color.Bold}
	faint   = style{color.Faint}
	good    = style{color.FgGreen, color.Bold}
	bad     = style{color.FgRed, color.Bold}
	warning = style{color.FgYellow}
	accent  = style{color.FgCyan}
	// verbatim looks plain, and keeps a name with spaces on one line.
	verbatim = style{color.Reset}
)

func (p *Printer) paint(s style, text string) string {
	if !p.Colour || len(s) == 0 || text == "" {
		return text
	}
	brush := color.New(s...)
	brush.EnableColor()
	return brush.Sprint(text)
}

// line joins the parts that are not empty with two spaces.
func (p *Printer) line(parts ...string) {
	var kept []string
	for _, part := range parts {
		if part != "" {
			kept = append(kept, part)
		}
	}
	fmt.Fprintln(p.Out, strings.Join(kept, "  "))
}

// A cell is a part of a line. Only a plain or faint one is ever broken.
type cell struct {
	style style
	text  string
}

// flow is line for cells that may not fit. It goes on in further lines, after indent, and breaks only at spaces.
func (p *Printer) flow(start, indent string, cells ...cell) {
	text, used, gap := start, utf8.RuneCountInString(start), ""
	for _, c := range cells {
		if c.text == "" {
			continue
		}
		words := []string{c.text}
		if len(c.style) == 0 || slices.Equal(c.style, faint) {
			words = strings.Split(c.text, " ")
		}
		for _, word := range words {
			length := utf8.RuneCountInString(word)
			if p.Width > 0 && gap != "" && used+len(gap)+length > p.Width {
				fmt.Fprintln(p.Out, text)
				text, used, gap = indent, utf8.RuneCountInString(indent), ""
			}
			text, used, gap = text+gap+p.paint(c.style, word), used+len(gap)+length, " "
		}
		gap = "  "
	}
	fmt.Fprintln(p.Out, text)
}

// Hanging prints text after lead, and lines up under its start what does not fit.
func (p *Printer) Hanging(lead, text string) {
	p.flow(lead, strings.Repeat(" ", utf8.RuneCountInString(lead)), cell{plain, text})
}

// column pads the rows' names to one width, so that what follows them lines up. An empty name
// stays empty, and a very long one widens no other.
func column[Row any](rows []Row, name func(Row) Name) []string {
	const widest = 40
	cells, width := make([]string, len(rows)), 0
	for i, row := range rows {
		cells[i] = name(row).String()
		if n := utf8.RuneCountInString(cells[i]); n <= widest {
			width = max(width, n)
		}
	}
	for i, cell := range cells {
		if cell != "" {
			cells[i] = fmt.Sprintf("%-*s", width, cell)
		}
	}
	return cells
}

// paragraph wraps text, and indents every line of it.
func (p *Printer) paragraph(indent string, s style, text string) {
	if text == "" {
		return
	}
	for _, line := range wrap(text, p.Width-utf8.RuneCountInString(indent)) {
		p.line(indent + p.paint(s, line))
	}
}

// wrap breaks text at spaces. A width too small to be of use leaves it whole.
func wrap(text string, width int) []string {
	const narrowest = 20
	if width < narrowest {
		return []string{text}
	}
	var lines []string
	start, end, used := 0, 0, 0
	for word := range strings.SplitAfterSeq(text, " ") {
		if used > 0 && used+utf8.RuneCountInString(strings.TrimSuffix(word, " ")) > width {
			lines, start, used = append(lines, text[start:end-1]), end, 0
		}
		end, used = end+len(word), used+utf8.RuneCountInString(word)
	}
	return append(lines, text[start:])
}
