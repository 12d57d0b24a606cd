package container

import (
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Dump is the content of the root node: the input as it was given.
type Dump struct{ Size int64 }

// Format is "dump".
func (Dump) Format() layer.Name { return "dump" }

// Describe gives the size.
func (d Dump) Describe() layer.Description {
	return layer.Description{Summary: display.Size(d.Size), Facts: []layer.Fact{layer.FactOf("size", layer.Bytes(d.Size))}}
}

func unread(n *layer.Node) region.Spans { return n.Region.Doubtful(region.Whole(n.Region)) }

// Check reports what the medium would not give.
func (Dump) Check(c *layer.Findings) { ReportUnread(c, unread(c.Node), "could not be read") }

// Incomplete is true if that may have hidden files.
func (Dump) Incomplete(n *layer.Node) bool { return MayHideFiles(n, unread(n)) }

// Excuse applies if that is most of the dump.
func (Dump) Excuse(n *layer.Node) string {
	if lost := unread(n).Len(); lost > n.Region.Size()/2 {
		return display.Size(lost) + " of the dump could not be read; copy the medium with GNU ddrescue and more retries"
	}
	return ""
}
