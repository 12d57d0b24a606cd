package misread

import (
	"slices"
	"strings"

	"flashck/formats/ubi"
	"flashck/internal/container"
	"flashck/internal/layer"
	"flashck/internal/nand"
)

// Given is what the dump was read with.
type Given struct {
	NAND      nand.Options
	UBI       ubi.Geometry
	Witnesses nand.Witnesses
}

// Dump is the content of the root node.
type Dump struct {
	container.Dump
	Given Given
}

// Review looks for one fault of the dump that would explain the findings. It costs nothing
// unless there are errors, or the scan has seen something odd.
func (d Dump) Review(c *layer.Findings, all []*layer.Finding) {
	g := d.Given.readingOf(c.Node)
	errors := slices.DeleteFunc(slices.Clone(all), func(f *layer.Finding) bool { return f.Problem.Severity != layer.Error })
	if len(errors) == 0 && !g.isOdd() {
		return
	}
	var places []int64
	for _, f := range errors {
		if g.Node.Within(f.Node) {
			return // a broken container or an unreadable medium is the cause already
		}
		if f.Place.Offset != nil {
			places = append(places, *f.Place.Offset)
		}
	}
	sign := g.examine(places)
	formatSaysSo := slices.ContainsFunc(errors, func(f *layer.Finding) bool { return f.Problem.Reading == layer.Misread })
	if sign == nil || sign.Kind == Slipped && formatSaysSo {
		return
	}
	f := c.Report(problemOf[sign.Kind], "%s", sign.Evidence)
	f.Node = g.Node
	if at, ok := g.Origin(sign); ok {
		f.Place.Offset = &at
	}
}

// Explain says how a dump in which nothing was recognised seems to be misread, or nothing.
func (d Dump) Explain(root *layer.Node) string {
	sign := d.Given.misreadingOf(root)
	if sign == nil {
		return ""
	}
	return sign.Evidence + " " + strings.TrimSuffix(sign.Kind.Remedy(), ".")
}
