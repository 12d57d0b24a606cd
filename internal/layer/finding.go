package layer

import (
	"fmt"

	"flashck/internal/region"
)

// Finding is one cause of trouble, with all that it touches.
type Finding struct {
	Problem *Problem
	Node    *Node
	Place   Place
	// Message is a whole sentence, with the values found and expected. Names in it are
	// escaped with display.Name.
	Message string
	// Files are the paths that it touches, from the root of their filesystem, in the image's own bytes.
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
	Holder *Node
	// Damaged has each damaged piece, in the region of Holder or else of Node. It may be left out. If a
	// volume's finding overlaps every piece of a filesystem's, it takes that one's place, and its files.
	Damaged []region.Span
}

// Place is where a finding lies. A nil field does not apply.
type Place struct {
	Offset *int64 // in the dump
	PEB    *int64
	LEB    *int64
	Block  *int64
	Inode  *uint64
}

// Unverified is something that the check could not judge.
type Unverified struct {
	Message string // a whole sentence
	// Bytes is how much data it leaves without a check, if it is about data.
	Bytes int64
}

// Findings collects what the check of one node finds.
type Findings struct {
	Node *Node
	Chip Target
	// SkipContent leaves out the work that only reading every file, or all free space, would do.
	// It is for an extract, which learns that by itself.
	SkipContent bool

	Found      []*Finding
	Unverified []Unverified
}

// Report adds a finding, with the problem's usual grade.
func (c *Findings) Report(p *Problem, format string, args ...any) *Finding {
	f := &Finding{Problem: p, Node: c.Node, Message: fmt.Sprintf(format, args...)}
	c.Found = append(c.Found, f)
	return f.Graded(p.Grade)
}

// NotVerified adds a sentence on what could not be judged.
func (c *Findings) NotVerified(format string, args ...any) { c.DataNotVerified(0, format, args...) }

// DataNotVerified also counts the bytes towards the total in the verdict.
func (c *Findings) DataNotVerified(bytes int64, format string, args ...any) {
	c.Unverified = append(c.Unverified, Unverified{fmt.Sprintf(format, args...), bytes})
}

// RefuseRepair withdraws the fix from everything reported so far.
func (c *Findings) RefuseRepair(why string) {
	for _, f := range c.Found {
		if f.Grade != NoFix {
			f.Refused(why)
		}
	}
}

// At places the finding at an offset in its node's region.
func (f *Finding) At(off int64) *Finding {
	if origin, ok := f.Node.Region.Origin(off); ok {
		f.Place.Offset = &origin
	}
	return f
}

// InPEB names the finding's physical eraseblock.
func (f *Finding) InPEB(peb int64) *Finding { f.Place.PEB = &peb; return f }

// InLEB names its logical eraseblock.
func (f *Finding) InLEB(leb int64) *Finding { f.Place.LEB = &leb; return f }

// InBlock names its block.
func (f *Finding) InBlock(block int64) *Finding { f.Place.Block = &block; return f }

// InInode names its inode.
func (f *Finding) InInode(n uint64) *Finding { f.Place.Inode = &n; return f }

// Graded also decides whether the finding loses data.
func (f *Finding) Graded(g Grade) *Finding {
	f.Grade, f.Loses = g, f.Problem.Loses || g == DropsData
	return f
}

// Touching adds to the Files.
func (f *Finding) Touching(paths ...string) *Finding {
	f.Files = append(f.Files, paths...)
	return f
}

// Advising sets the Advice.
func (f *Finding) Advising(format string, args ...any) *Finding {
	f.Advice = fmt.Sprintf(format, args...)
	return f
}

// Refused withdraws the fix.
func (f *Finding) Refused(why string) *Finding {
	f.Grade, f.Refusal = NoFix, why
	return f
}
