package check

import (
	"flashck/internal/layer"
	"flashck/scan"
)

// Finding is one cause of trouble, with all that it touches.
type Finding struct {
	Problem *Problem
	Node    *scan.Node
	Place   Place
	// Message is a whole sentence, with the values found and expected. Names in it are
	// escaped with display.Name.
	Message string
	// Files are the paths that the fault touches, from the root of their filesystem, in the
	// image's own bytes.
	Files []string
	Grade Grade
	// Refusal says why a repair cannot fix this one, where the problem usually has a fix.
	Refusal string
	// Advice takes the place of the problem's Fix, where that does not fit this case.
	Advice string
	// Loses says that data is missing or wrong, so an extract is not complete: that of Files, or
	// without any, data that has no known name.
	Loses bool
	// Holder is the volume or filesystem that holds the Files, if that is not Node itself.
	Holder *scan.Node
}

// Place is where a finding lies. A nil field does not apply.
type Place layer.Place

// Unverified is something that the check could not judge, as a whole sentence.
type Unverified struct {
	Node    *scan.Node
	Message string
	// Bytes is how much data it leaves without a check, if it is about data.
	Bytes int64
}

func publish(root *scan.Node, f *layer.Finding) *Finding {
	return &Finding{
		Problem: Lookup(Code(f.Problem.Code)), Node: root.Twin(f.Node), Place: Place(f.Place), Message: f.Message, Files: f.Files,
		Grade: Grade(f.Grade), Refusal: f.Refusal, Advice: f.Advice, Loses: f.Loses, Holder: root.Twin(f.Holder),
	}
}
