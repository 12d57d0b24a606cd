package report

import (
	"fmt"
	"strings"

	"flashck/internal/display"
	"flashck/internal/output/diff"
)

// Comparison is a diff.Result. The document's two images are its old and new sides.
type Comparison struct {
	Compared    int          `json:"compared"`
	Differences []Difference `json:"differences"`
}

// Difference is a diff.Difference.
type Difference struct {
	Path       Name      `json:"path"`
	Kind       diff.Kind `json:"kind"`
	Changes    []Change  `json:"changes,omitempty"`
	OldTrouble string    `json:"old_trouble,omitempty"`
	NewTrouble string    `json:"new_trouble,omitempty"`
}

// Change is a diff.Change.
type Change struct {
	Field string `json:"field"`
	Xattr Name   `json:"xattr,omitempty"`
	Old   Name   `json:"old,omitempty"`
	New   Name   `json:"new,omitempty"`

	aspect diff.Aspect
}

// Compared records the result of a diff.
func (d *Document) Compared(result diff.Result) {
	d.Comparison = &Comparison{Compared: result.Compared, Differences: []Difference{}}
	for _, found := range result.Differences {
		difference := Difference{Name(found.Path), found.Kind, nil, display.Text(found.OldTrouble), display.Text(found.NewTrouble)}
		for _, c := range found.Changes {
			difference.Changes = append(difference.Changes, Change{c.Field, Name(c.Xattr), Name(c.Old), Name(c.New), c.Aspect})
		}
		d.Comparison.Differences = append(d.Comparison.Differences, difference)
		d.Status |= Different
	}
}

// Comparison prints a line for each path that differs, and the totals.
func (p *Printer) Comparison(d *Document) {
	if d.Comparison == nil {
		return
	}
	c, old, new := d.Comparison, d.Images[0].side(), d.Images[1].side()
	if len(c.Differences) == 0 {
		p.paragraph("", good, fmt.Sprintf("No difference between %s and %s in %s.", old, new, display.Count(c.Compared, "path")))
		return
	}
	styles := map[diff.Kind]style{diff.Added: good, diff.Removed: bad, diff.Changed: warning, diff.Unknown: bad}
	counts := map[diff.Kind]int{}
	for _, difference := range c.Differences {
		counts[difference.Kind]++
		kind := cell{styles[difference.Kind], fmt.Sprintf("%-7s", difference.Kind)}
		p.flow("", strings.Repeat(" ", 9), kind, cell{verbatim, difference.Path.String()}, cell{faint, difference.details(old, new)})
	}
	var totals []string
	for _, kind := range []diff.Kind{diff.Added, diff.Removed, diff.Changed, diff.Unknown} {
		if counts[kind] > 0 {
			totals = append(totals, display.Number(counts[kind])+" "+string(kind))
		}
	}
	p.line()
	p.paragraph("", warning, fmt.Sprintf("From %s to %s, of %s: %s.", old, new, display.Count(c.Compared, "path"), display.List(totals)))
	p.paragraph("", plain, c.advice())
}

// side names an image in a comparison: "firmware.ubi (rootfs)".
func (image *Image) side() Name {
	if image.Part == "" {
		return image.Path
	}
	return image.Path + " (" + image.Part + ")"
}

// junitCases has a failure for each difference.
func (c *Comparison) junitCases(old, new Name) []junitCase {
	cases := []junitCase{{Name: "diff", Output: fmt.Sprintf("Compared %s with %s.", display.Count(c.Compared, "path"), old)}}
	for _, d := range c.Differences {
		message := strings.TrimSuffix(string(d.Kind)+": "+d.details(old, new), ": ")
		cases = append(cases, junitCase{Name: d.Path.String(), Failure: &junitMessage{message, message}})
	}
	return cases
}

func (d Difference) details(old, new Name) string {
	var phrases []string
	for _, c := range d.Changes {
		phrase := strings.TrimSuffix(c.Field+" "+c.Xattr.String(), " ")
		if c.Old != c.New {
			phrase += fmt.Sprintf(" %s -> %s", c.Old, c.New)
		}
		phrases = append(phrases, phrase)
	}
	if d.OldTrouble != "" {
		phrases = append(phrases, fmt.Sprintf("in %s, %s", old, d.OldTrouble))
	}
	if d.NewTrouble != "" {
		phrases = append(phrases, fmt.Sprintf("in %s, %s", new, d.NewTrouble))
	}
	return strings.Join(phrases, "; ")
}

// advice points out what an image builder has probably set for all files at once.
func (c *Comparison) advice() string {
	counts := map[diff.Aspect]int{}
	for _, d := range c.Differences {
		for _, change := range d.Changes {
			counts[change.aspect]++
		}
	}
	var sweeping []string
	for _, aspect := range []diff.Aspect{diff.Times, diff.Owners} {
		if 2*counts[aspect] > c.Compared {
			sweeping = append(sweeping, string(aspect))
		}
	}
	if sweeping == nil {
		return ""
	}
	return fmt.Sprintf("Most paths differ in their %s. To leave that out, add --ignore %s", display.List(sweeping), strings.Join(sweeping, ","))
}
