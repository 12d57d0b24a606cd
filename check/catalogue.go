package check

import (
	"slices"
	"strings"
	"sync"

	"flashck/internal/layer"
	"flashck/scan"
)

// The formats cannot import this package, so they use the types of package layer. The first release
// defined these here, and to apidiff an alias would be a break. So each is defined again.

// Code names a problem, as "ubifs.master.missing". A released code keeps its meaning.
type Code layer.Code

// Severity is judged by consequence.
type Severity layer.Severity

const (
	// Note is something that the device handles by itself, with nothing lost.
	Note = Severity(layer.Note)
	// Error is anything else that is wrong.
	Error = Severity(layer.Error)
)

func (s Severity) String() string { return layer.Severity(s).String() }

// Grade says what a fix costs. A higher grade costs more.
type Grade layer.Grade

const (
	// NoFix marks a finding that a repair leaves as it is.
	NoFix = Grade(layer.NoFix)
	// Lossless restores what was there, or does what the device would.
	Lossless = Grade(layer.Lossless)
	// Rebuild infers what was lost from what survives.
	Rebuild = Grade(layer.Rebuild)
	// DropsData gives up something that cannot be read.
	DropsData = Grade(layer.DropsData)
)

func (g Grade) String() string { return layer.Grade(g).String() }

// Reading says whether a problem lies in the flash, or in the dump that was taken of it.
type Reading = layer.Reading

const (
	// Faithful marks a problem of the flash itself.
	Faithful = layer.Faithful
	// CutShort marks a dump that lacks its end. It may be repaired only to a copy.
	CutShort = layer.CutShort
	// Misread marks a dump, or a way of reading it, that does not show what the flash holds. It is not repaired.
	Misread = layer.Misread
)

// Problem is one entry of the catalogue. Its longer texts are whole sentences.
type Problem struct {
	Code     Code
	Severity Severity
	Grade    Grade  // of the usual fix; a finding may have another
	Meaning  string // what is wrong, and what it costs the user
	Cause    string // how it comes about
	Fix      string // what a repair does; with NoFix, what the user can do
	Reading  Reading
	Summary  string // a phrase for the list of codes, with no full stop
	Worst    Grade  // set if the cost of the fix depends on the case: the highest grade that a finding may get
}

var catalogue = sync.OnceValue(func() []*Problem {
	var all []*Problem
	for _, p := range scan.Problems() {
		all = append(all, &Problem{
			Code: Code(p.Code), Severity: Severity(p.Severity), Grade: Grade(p.Grade), Worst: Grade(p.Worst), Reading: p.Reading,
			Summary: p.Summary, Meaning: p.Meaning, Cause: p.Cause, Fix: p.Fix,
		})
	}
	slices.SortFunc(all, func(a, b *Problem) int { return strings.Compare(string(a.Code), string(b.Code)) })
	return all
})

// Catalogue lists every problem, by code.
func Catalogue() []*Problem { return slices.Clone(catalogue()) }

// Lookup finds a problem by its code, or returns nil.
func Lookup(code Code) *Problem {
	for _, p := range catalogue() {
		if p.Code == code {
			return p
		}
	}
	return nil
}
