// Package container has what the containers in its subfolders share, and the nodes that any dump may
// have: the dump itself, a window on it, a partition, and data that flashck does not read.
package container

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/host/spool"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Temporary enters a container, and makes a file for what it unpacks to. It returns nil if the scan has ended.
func Temporary(s layer.Scanner) *spool.File {
	if !s.Enter() {
		return nil
	}
	out, err := spool.Create(s.Unpacked())
	if s.Fail(err) {
		return nil
	}
	s.Hold(out)
	return out
}

// Decoded bytes have no place in the file, so they count from the start of the decoded dump.
type Decoded struct{ *region.Patchwork }

// Origin is off itself.
func (p Decoded) Origin(off int64) (int64, bool) { return off, off >= 0 && off < p.Size() }

// FilesInDoubt reports whether doubtful bytes reach a filesystem below top, and names the files
// in them, each under its volume or partition.
func FilesInDoubt(top *layer.Node) (reached bool, files []string) {
	for n, filesystem := range layer.Each[layer.Filesystem](top) {
		doubts := n.Region.Doubtful(region.Whole(n.Region))
		if len(doubts) == 0 {
			continue
		}
		reached = true
		for _, path := range filesystem.FilesAt(doubts) {
			if label := n.Label(); label != "" {
				path = "/" + label + path
			}
			files = append(files, path)
		}
	}
	return reached, files
}

// ReportUnread reports the parts of a dump that are not in it. what says why: "could not be read".
func ReportUnread(c *layer.Findings, spans region.Spans, what string) {
	if len(spans) == 0 {
		return
	}
	var ranges []string
	for _, span := range spans {
		ranges = append(ranges, fmt.Sprintf("%#x-%#x", span.Start, span.End-1))
	}
	message := fmt.Sprintf("%s of the dump %s (%s).", display.Size(spans.Len()), what, display.List(ranges))
	var f *layer.Finding
	switch reached, files := FilesInDoubt(c.Node); {
	case !reached && !c.Node.Incomplete() && c.Node.HoldsRestored():
		f = c.Report(inputUnreadOutside, "%s With what the donor restores, no filesystem lacks any of it.", message)
	case !reached && !c.Node.Incomplete():
		f = c.Report(inputUnreadOutside, "%s No filesystem was found there.", message)
	case len(files) == 0:
		f = c.Report(inputUnread, "%s No file is known to lie there.", message)
	default:
		f = c.Report(inputUnread, "%s", message).Touching(files...)
	}
	f.Place.Offset, f.Loses = &spans[0].Start, len(f.Files) > 0 || c.Node.Incomplete()
}

// MayHideFiles looks for unread bytes in or beside a device, which lists neither its eraseblocks
// nor its size, and where a partition that seems empty would have its superblock.
func MayHideFiles(top *layer.Node, unread region.Spans) bool {
	const superblockReach = 16 << 10
	if len(unread) == 0 {
		return false
	}
	for n := range layer.Each[layer.Device](top) {
		first, _ := n.Region.Origin(0)
		last, _ := n.Region.Origin(n.Region.Size() - 1)
		if unread.Overlaps(region.Span{Start: first - 1, End: last + 2}) {
			return true
		}
	}
	for n := range layer.Each[*Partition](top) {
		seemsEmpty := !layer.Readable(n) && len(ForeignNames(n)) == 0
		if seemsEmpty && len(n.Region.Doubtful(region.Span{End: superblockReach})) > 0 {
			return true
		}
	}
	return false
}

// Stream is a container whose bytes are lost from some point on if it is damaged.
type Stream interface {
	EndsEarly() bool
}

// InCutStream reports whether a layer further out is the cause of what n lacks.
func InCutStream(n *layer.Node) bool {
	for outer := n.Parent; outer != nil; outer = outer.Parent {
		if stream, ok := outer.Content.(Stream); ok && stream.EndsEarly() {
			return true
		}
	}
	return false
}
