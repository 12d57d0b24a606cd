// Package split reads a dump that comes as several files, and names those that are missing.
package split

import (
	"fmt"
	"slices"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/host/segments"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Name is that of the format.
const Name layer.Name = "split"

// Format takes the dump for the files of set, joined.
func Format(set segments.Set) layer.Format {
	return layer.Format{Name: Name, Stage: layer.Wrapper, Open: func(s layer.Scanner, r region.Region) *layer.Node {
		if len(set.Segments) == 0 || s.Within(Name) || s.Scope() != layer.InDump || r.Size() != set.Size() {
			return nil
		}
		return Open(s, r, set, layer.InDump)
	}}
}

// Open reads r, which is the files of set, joined.
func Open(s layer.Scanner, r region.Region, set segments.Set, scope layer.Scope) *layer.Node {
	image := region.NewPatchwork(r)
	var files []region.Span
	for _, segment := range set.Segments {
		held := region.SpanOf(image.Size(), segment.Size-segment.Lost)
		image.Append(held)
		image.AppendUnknown(segment.Lost, 0)
		if !segment.Missing {
			files = append(files, held)
		}
	}
	n := &layer.Node{Content: &content{set: set, image: image}, Region: r}
	view := n.Detach(image, "a set of files is not changed in place", "one joined file")
	return n.Add(s.Read(&container.Joined{Region: view, Files: files}, scope)...)
}

type content struct {
	layer.Packaging
	set   segments.Set
	image *region.Patchwork
}

func (*content) Format() layer.Name { return Name }

func quoted(name string) string { return `"` + display.Name(name) + `"` }

func (c *content) Describe() layer.Description {
	all := c.set.Segments
	var names layer.Words
	for _, s := range all {
		names = append(names, s.Name)
	}
	return layer.Description{
		Summary: fmt.Sprintf("set of %d files, %s to %s", len(all), quoted(all[0].Name), quoted(all[len(all)-1].Name)),
		Facts:   []layer.Fact{layer.FactOf("files", layer.Number(len(all))), layer.FactOf("names", names)},
	}
}

func (*content) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Detached.View, "the joined set of files"
}

// lacks says what is wrong with each file.
func (c *content) lacks() (phrases []string) {
	for _, s := range c.set.Segments {
		switch {
		case s.Missing:
			phrases = append(phrases, quoted(s.Name)+" is missing")
		case s.Lost > 0:
			phrases = append(phrases, fmt.Sprintf("%s is %s shorter than the others", quoted(s.Name), display.Size(s.Lost)))
		}
	}
	return phrases
}

func (c *content) EndsEarly() bool { return len(c.lacks()) > 0 }

func (c *content) Incomplete(*layer.Node) bool { return c.EndsEarly() }

func (c *content) Excuse(*layer.Node) string {
	if !c.EndsEarly() {
		return ""
	}
	return display.List(c.lacks()) + "; put all the files of the set in one folder"
}

func (c *content) Check(findings *layer.Findings) {
	if c.EndsEarly() {
		_, files := container.FilesInDoubt(findings.Node)
		findings.Report(container.Truncated, "The set of files is not complete: %s.", display.List(c.lacks())).Touching(files...)
	}
}

// Review names the next file, as only the content can tell that the set should go on.
func (c *content) Review(findings *layer.Findings, all []*layer.Finding) {
	cutShort := func(f *layer.Finding) bool {
		return f.Problem.Reading == layer.CutShort && f.Node.Within(findings.Node)
	}
	if i := slices.IndexFunc(all, cutShort); i >= 0 && !c.EndsEarly() {
		all[i].Message += fmt.Sprintf(" The next file of the set, %s, was not found.", quoted(c.set.Next))
	}
}
