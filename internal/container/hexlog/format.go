package hexlog

import (
	"fmt"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/host/spool"
	"flashck/internal/host/textfile"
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
	if !s.Enter() {
		return nil
	}
	n, log := read(s, r, 0)
	if n != nil && !layer.Readable(n) && !textfile.IsTextThroughout(r, r.Size()) && container.LooksLikeImage(s.Formats(), head(r)) {
		return nil // the rows are only a file in an image
	}
	// An old "nand dump" prints whole rows of 8, so it shows a chip with 218 spare bytes just as one with 216.
	if n != nil && log.Spare == 216 && !log.statedSpare && !corrects(n) {
		if other, _ := read(s, r, 218); other != nil && corrects(other) {
			return other
		}
	}
	return n
}

func head(r region.Region) []byte {
	b := make([]byte, container.GlanceSize)
	return b[:region.Read(r, b, 0)]
}

func corrects(n *layer.Node) bool {
	for _, raw := range layer.Each[layer.RawFlash](n) {
		return raw.Corrects()
	}
	return false
}

func read(s layer.Scanner, r region.Region, spare int) (*layer.Node, *Log) {
	out, err := spool.Create(s.Unpacked())
	if s.Fail(err) {
		return nil, nil
	}
	s.Hold(out)
	log, err := decodeWith(out, r, spare)
	if s.Fail(err) {
		return nil, nil
	}
	n := &layer.Node{Content: &Content{Log: log}, Region: r}
	view := n.Detach(container.Decoded{Patchwork: log.Image}, "a log cannot be edited in place", "a binary dump")
	return n.Add(s.Read(view, layer.InDump)...), log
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

// EndsEarly is true of a log that stops before its command has finished.
func (l *Content) EndsEarly() bool { return l.Owed > 0 }

// Incomplete is true if that, or the gaps in the log, may have hidden files.
func (l *Content) Incomplete(n *layer.Node) bool {
	return l.EndsEarly() || container.MayHideFiles(n, l.Image.Unknown())
}

// Check reports the gaps, and what was assumed or left out.
func (l *Content) Check(c *layer.Findings) {
	if l.EndsEarly() && !container.InCutStream(c.Node) {
		c.Report(container.Truncated, "The log stops half-way: its command was to show %s more. Dump the rest, and append it to the log.", display.Size(l.Owed))
	}
	if unshown := l.Spare - l.shownSpare; unshown > 0 {
		c.NotVerified("The log leaves out the last %s of the %d spare bytes of each page. They were taken to be erased, and may count as bit flips.", display.Number(unshown), l.Spare)
	}
	container.ReportUnread(c, l.Image.Unknown(), "is missing from the log, or garbled in it")
	if l.AssumedBlock > 0 {
		c.NotVerified(`U-Boot skipped bad blocks, and the log does not show their size. It was taken to be %s; add the output of "nand info" to the log.`, display.Size(l.AssumedBlock))
	}
	if l.Stray > 0 {
		c.NotVerified("The log also shows %s at far-off addresses, which was left out.", display.Size(l.Stray))
	}
}
