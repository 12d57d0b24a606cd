// Package corrupt builds the images of testdata/corrupt from their recipes, and holds each to
// the rules that every check and repair must keep. docs/testing.md describes the recipes.
//
// A format adds its own verbs and built bases in a file of its name, from an init function.
package corrupt

import (
	"bytes"
	"fmt"
	"os"
	"strings"

	"flashck/internal/region"
	"flashck/internal/testkit/baseimage"
	"flashck/recover"
	"flashck/scan"
)

// Case is what a recipe makes.
type Case struct {
	Image   []byte
	Options recover.RepairOptions

	base       []byte // the image as it was before the damage
	here       int64  // where the last verb that seeks has got to
	unreadable region.Spans
	random     *randomDamage
	reads      []scan.Read // that wait to be merged
}

// verbs run the lines of a recipe. They report a mistake with line.fail.
var verbs = map[string]func(*Case, *line){}

// builders make the bases that are not stored. Each must give the same bytes every time.
var builders = map[string]func() ([]byte, error){}

// Names lists the cases in testdata/corrupt.
func Names() ([]string, error) {
	entries, err := os.ReadDir(baseimage.Testdata("corrupt"))
	var names []string
	for _, e := range entries {
		if e.IsDir() {
			names = append(names, e.Name())
		}
	}
	return names, err
}

func readRecipe(name string) (string, error) {
	recipe, err := os.ReadFile(baseimage.Testdata("corrupt", name, "recipe"))
	return string(recipe), err
}

// Load builds a case of testdata/corrupt.
func Load(name string) (*Case, error) {
	recipe, err := readRecipe(name)
	if err != nil {
		return nil, err
	}
	return Build(recipe)
}

// Build runs a recipe.
func Build(recipe string) (*Case, error) {
	c := &Case{Options: recover.RepairOptions{ToCopy: true}}
	return c, c.run(recipe)
}

func (c *Case) run(recipe string) error {
	for text := range strings.Lines(recipe) {
		l := parseLine(c, text)
		if verb, known := verbs[l.verb]; known {
			verb(c, l)
		} else if l.verb != "" {
			l.fail("no such verb")
		}
		for key := range l.values {
			l.fail("%s= is not used", key)
		}
		if len(l.words) > 0 {
			l.fail("%q is not used", l.words[0])
		}
		if l.err != nil {
			return fmt.Errorf("recipe line %q: %w", strings.TrimSpace(text), l.err)
		}
	}
	return nil
}

// With returns a copy of c on which more lines have run.
func (c *Case) With(recipe string) (*Case, error) {
	next := *c
	next.Image = bytes.Clone(c.Image)
	next.unreadable = append(region.Spans(nil), c.unreadable...)
	return &next, next.run(recipe)
}

// Region is the image as a dump, in which the unreadable ranges are marked.
func (c *Case) Region() *region.Source {
	dump := region.Bytes(c.Image)
	for _, span := range c.unreadable {
		dump.MarkUnread(span)
	}
	return dump
}

// loadBase gives a built or stored base.
func loadBase(l *line, name string) []byte {
	build, built := builders[name]
	if !built {
		build = func() ([]byte, error) { return baseimage.Read(name) }
	}
	image, err := build()
	l.check(err)
	return image
}

// span gives bytes of the image to read or change. If they lie outside it, the line fails.
func (c *Case) span(l *line, at, length int64) []byte {
	if at < 0 || length < 0 || length > int64(len(c.Image))-at {
		l.fail("%d bytes at %#x lie outside the image of %#x bytes", length, at, len(c.Image))
		return make([]byte, min(max(length, 0), 1<<20))
	}
	return c.Image[at : at+length]
}
