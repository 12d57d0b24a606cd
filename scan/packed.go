package scan

import (
	"fmt"

	"flashck/internal/container/foreign"
	"flashck/internal/container/hexlog"
	"flashck/internal/container/unpack"
	"flashck/internal/display"
	"flashck/internal/host/spool"
	"flashck/internal/region"
)

// Compressed is a gzip, xz, zstd or bzip2 file.
type Compressed struct {
	container
	unpack.Outcome
	Codec unpack.Codec
	Size  int64 // unpacked
}

// Format is the codec's name.
func (c *Compressed) Format() Format { return Format(c.Codec) }

// Describe gives the unpacked size.
func (c *Compressed) Describe() Description {
	return Description{
		Summary: fmt.Sprintf("%s, unpacks to %s", c.Codec, display.Size(c.Size)),
		Facts:   []Fact{{"unpacked_size", Bytes(c.Size)}},
	}
}

func (s *scanner) compressed(r region.Region) *Node {
	codec := codecOf(r)
	if codec == "" {
		return nil
	}
	out := s.temporary()
	if out == nil {
		return nil
	}
	outcome, err := unpack.To(out, r, codec)
	if s.err = err; err != nil {
		return nil
	}
	if len(r.Doubtful(region.Whole(r))) > 0 && outcome.Ending == unpack.Truncated {
		outcome.Unsure = region.Span{End: out.Size()} // it was fed zeros, and never reached its checksum
	}
	data := region.NewSource(out, out.Size())
	image := region.NewPatchwork(data)
	image.Append(region.Whole(data))
	image.Distrust(outcome.Unsure)
	n := &Node{Content: &Compressed{Outcome: outcome, Codec: codec, Size: out.Size()}, Region: r}
	s.detach(n, decoded{image}, string(codec)+" cannot be edited in place", "the uncompressed dump", s.layers)
	if !readable(n) && (outcome.Ending == unpack.Trailed || outcome.Ending == unpack.Corrupt && out.Size() == 0) {
		s.err = nil
		return nil // it is only the first thing in the dump, as a compressed kernel can be
	}
	return n
}

func codecOf(r region.Region) unpack.Codec {
	head := make([]byte, unpack.HeadSize)
	return unpack.Detect(head[:region.Read(r, head, 0)])
}

// streamCovers reports whether r starts with a sound compressed stream that goes on past an offset.
// A header that shows there is only a piece of data that did not shrink.
func (s *scanner) streamCovers(r region.Region, at int64) bool {
	codec := codecOf(r)
	endsIn := func(r region.Region) bool {
		out, err := spool.Create(&spool.Budget{Limit: s.unpacked.Limit})
		if err != nil {
			return false
		}
		defer out.Close()
		outcome, err := unpack.To(out, r, codec)
		return err == nil && (outcome.Ending == unpack.Complete || outcome.Ending == unpack.Trailed)
	}
	return codec != "" && at > 0 && !endsIn(region.Slice(r, 0, at)) && endsIn(r)
}

func sealedStream(r region.Region) *Node {
	format, _ := foreign.Label(r)
	return sealedNode(r, format)
}

// Log is a serial log or another text that shows a dump in hex.
type Log struct {
	container
	*hexlog.Log
}

// Format is "hex-log".
func (*Log) Format() Format { return "hex-log" }

// Describe gives the range that the log shows.
func (l *Log) Describe() Description {
	kind := "hex dump"
	facts := []Fact{{"first_address", Number(l.Base)}, {"decoded_size", Bytes(l.Image.Size())}}
	if l.Page > 0 {
		kind = fmt.Sprintf("log of %d+%d NAND pages", l.Page, l.Spare)
		facts = append(facts, Fact{"page_size", Bytes(l.Page)}, Fact{"spare_size", Bytes(l.Spare)})
	}
	return Description{Summary: fmt.Sprintf("%s, %s from address %#x", kind, display.Size(l.Image.Size()), l.Base), Facts: facts}
}

func (s *scanner) hexLog(r region.Region) *Node {
	if !hexlog.Detect(r) {
		return nil
	}
	out := s.temporary()
	if out == nil {
		return nil
	}
	log, err := hexlog.Decode(out, r)
	if s.err = err; err != nil {
		return nil
	}
	n := &Node{Content: &Log{Log: log}, Region: r}
	return s.detach(n, decoded{log.Image}, "a log cannot be edited in place", "a binary dump", s.layers)
}

// decoded bytes have no place in the file, so they count from the start of the decoded dump.
type decoded struct{ *region.Patchwork }

func (p decoded) Origin(off int64) (int64, bool) { return off, off >= 0 && off < p.Size() }

// temporary makes a file for one more layer, or fails the scan.
func (s *scanner) temporary() *spool.File {
	if !s.mayNest() {
		return nil
	}
	out, err := spool.Create(&s.unpacked)
	if s.err = err; err != nil {
		return nil
	}
	s.held = append(s.held, out)
	return out
}

// detach gives n the contents of a view whose edits stay in memory.
func (s *scanner) detach(n *Node, view region.Region, why, form string, find finder) *Node {
	n.Detached = &Detached{View: region.NewOverlay(view), Why: why, Form: form}
	return n.add(s.nested(n.Detached.View, find)...)
}
