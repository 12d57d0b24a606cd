package check

import (
	"fmt"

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
	// Loses says that data is missing or wrong, so an extract is not complete: that of Files, or
	// without any, data that has no known name.
	Loses bool
	// Holder is the volume or filesystem that holds the Files, if that is not Node itself.
	Holder *scan.Node
}

// Place is where a finding lies. A nil field does not apply.
type Place struct {
	Offset *int64 // in the dump
	PEB    *int64
	LEB    *int64
	Block  *int64
	Inode  *uint64
}

// Unverified is something that the check could not judge, as a whole sentence.
type Unverified struct {
	Node    *scan.Node
	Message string
	// Bytes is how much data it leaves without a check, if it is about data.
	Bytes int64
}

// nodeCheck collects the findings of one node.
type nodeCheck struct {
	node       *scan.Node
	options    Options
	findings   []*Finding
	unverified []Unverified
}

func (c *nodeCheck) report(p *Problem, format string, args ...any) *Finding {
	f := &Finding{Problem: p, Node: c.node, Message: fmt.Sprintf(format, args...), Grade: p.Grade}
	f.Loses = p.Loses || p.Grade == DropsData
	c.findings = append(c.findings, f)
	return f
}

func (c *nodeCheck) notVerified(format string, args ...any) {
	c.dataNotVerified(0, format, args...)
}

// dataNotVerified counts the bytes towards the total in the verdict.
func (c *nodeCheck) dataNotVerified(bytes int64, format string, args ...any) {
	c.unverified = append(c.unverified, Unverified{Node: c.node, Message: fmt.Sprintf(format, args...), Bytes: bytes})
}

// refuseRepair withdraws the fix from everything reported so far.
func (c *nodeCheck) refuseRepair(why string) {
	for _, f := range c.findings {
		if f.Grade != NoFix {
			f.refused(why)
		}
	}
}

// at places the finding at an offset in its node's region.
func (f *Finding) at(off int64) *Finding {
	if origin, ok := f.Node.Region.Origin(off); ok {
		f.Place.Offset = &origin
	}
	return f
}

func (f *Finding) inPEB(peb int64) *Finding     { f.Place.PEB = &peb; return f }
func (f *Finding) inLEB(leb int64) *Finding     { f.Place.LEB = &leb; return f }
func (f *Finding) inBlock(block int64) *Finding { f.Place.Block = &block; return f }
func (f *Finding) inInode(n uint64) *Finding    { f.Place.Inode = &n; return f }

// graded also decides whether the finding loses data.
func (f *Finding) graded(g Grade) *Finding {
	f.Grade, f.Loses = g, f.Problem.Loses || g == DropsData
	return f
}

func (f *Finding) touching(paths ...string) *Finding {
	f.Files = append(f.Files, paths...)
	return f
}

func (f *Finding) refused(why string) *Finding {
	f.Grade, f.Refusal = NoFix, why
	return f
}
