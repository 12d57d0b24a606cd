package scan

import "flashck/internal/display"

// Dump is the content of the root node: the input as it was given.
type Dump struct {
	size    int64
	options *Options // what it was read with
}

// Format is "dump".
func (Dump) Format() Format { return "dump" }

// Describe gives the size.
func (d Dump) Describe() Description {
	return Description{Summary: display.Size(d.size), Facts: []Fact{{"size", Bytes(d.size)}}}
}
