package hexlog

import (
	"fmt"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Format opens a serial log, or another text that shows a dump in hex.
func Format() layer.Format {
	return layer.Format{Name: "hex-log", Stage: layer.Wrapper, Tentative: true, Open: open}
}

// Content is such a text.
type Content struct {
	layer.Packaging
	*Log
}

func open(s layer.Scanner, r region.Region) *layer.Node {
	if !Detect(r) {
		return nil
	}
	out := container.Temporary(s)
	if out == nil {
		return nil
	}
	log, err := Decode(out, r)
	if s.Fail(err) {
		return nil
	}
	n := &layer.Node{Content: &Content{Log: log}, Region: r}
	view := n.Detach(container.Decoded{Patchwork: log.Image}, "a log cannot be edited in place", "a binary dump")
	return n.Add(s.Read(view, layer.InDump)...)
}

// Format is "hex-log".
func (*Content) Format() layer.Name { return "hex-log" }

// Describe gives the range that the log shows.
func (l *Content) Describe() layer.Description {
	kind := "hex dump"
	facts := []layer.Fact{layer.FactOf("first_address", layer.Number(l.Base)), layer.FactOf("decoded_size", layer.Bytes(l.Image.Size()))}
	if l.Page > 0 {
		kind = fmt.Sprintf("log of %d+%d NAND pages", l.Page, l.Spare)
		facts = append(facts, layer.FactOf("page_size", layer.Bytes(l.Page)), layer.FactOf("spare_size", layer.Bytes(l.Spare)))
	}
	return layer.Description{Summary: fmt.Sprintf("%s, %s from address %#x", kind, display.Size(l.Image.Size()), l.Base), Facts: facts}
}

// Unwrap gives the decoded bytes.
func (*Content) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Detached.View, "the data in the log"
}

// Incomplete is true if the gaps in the log may have hidden files.
func (l *Content) Incomplete(n *layer.Node) bool { return container.MayHideFiles(n, l.Image.Unknown()) }

// Check reports the gaps, and what was assumed or left out.
func (l *Content) Check(c *layer.Findings) {
	container.ReportUnread(c, l.Image.Unknown(), "is missing from the log, or garbled in it")
	if l.AssumedBlock > 0 {
		c.NotVerified(`U-Boot skipped bad blocks, and the log does not show their size. It was taken to be %s; add the output of "nand info" to the log.`, display.Size(l.AssumedBlock))
	}
	if l.Stray > 0 {
		c.NotVerified("The log also shows %s at far-off addresses, which was left out.", display.Size(l.Stray))
	}
}
