package misread

import (
	"fmt"
	"slices"
	"strings"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/nand"
	"flashck/internal/region"
)

// RealignedName is the format of Realigned.
const RealignedName layer.Name = "realigned"

// RealignFormat is the row that reads a dump again with its slips undone.
func RealignFormat(given Given) layer.Format {
	return layer.Format{Name: RealignedName, Stage: layer.Wrapper, Reread: given.realign}
}

// Realigned is a layer that takes out the bytes which a reader has added, and fills in for those that it has dropped.
type Realigned struct {
	layer.Packaging
	cuts []cut
	view *region.Patchwork
	// touched is the eraseblocks, in the dump, around each slip.
	touched region.Spans
}

func (given Given) realign(s layer.Scanner, r region.Region, found []*layer.Node) *layer.Node {
	const smallest = 16 << 10
	isOtherFile := s.Scope() == layer.InArchive && !layer.Readable(found...)
	if s.Within(RealignedName) || r.Size() < smallest || isOtherFile {
		return nil
	}
	given.Witnesses = nand.WitnessesOf(s.Formats())
	g := given.readingOf((&layer.Node{Content: container.Dump{}, Region: r}).Add(found...))
	if g.Node.Region != r || layer.Holds[*container.Swapped](g.Node) {
		return nil // the swapped bytes have had their turn
	}
	g.raw = r // with any header before the first page
	shifts := g.shifts(layer.ChecksumsOf(s.Formats()))
	if len(shifts) == 0 || len(shifts) > maxShifts || wasConverted(r, shifts) {
		return nil
	}
	content := &Realigned{}
	for _, shift := range shifts {
		shift.effort = effortFor(len(shifts))
		c := shift.place(r)
		if shift.chance > 0 && len(shifts) == 1 {
			c = narrowed(c, s, r)
		}
		content.cuts = append(content.cuts, c)
		content.touch(r, shift.unitsAround(hull(region.Merge(append([]region.Span{c.window}, c.doubt...)))))
	}
	content.view = applyCuts(r, content.cuts)
	n := &layer.Node{Content: content, Region: r}
	view := n.Detach(content.view, "a dump that has slipped cannot be realigned in place", "a realigned dump")
	return n.Add(s.Read(view, layer.InDump)...)
}

// touch takes raw bytes. Where those have no place in the dump, no finding has one either.
func (c *Realigned) touch(raw region.Region, s region.Span) {
	if inDump, ok := originOf(raw, s); ok {
		c.touched = c.touched.Add(inDump)
	}
}

// MayHaveCaused is true of what lies in an eraseblock with a slip, and of what has no place if a slip cost data.
func (c *Realigned) MayHaveCaused(at *int64) bool {
	if at == nil {
		return len(c.view.Unknown()) > 0
	}
	return c.touched.Overlaps(region.SpanOf(*at, 1))
}

// wasConverted reports whether the shifts are only the sum of the many small changes that a copy as text makes.
func wasConverted(r region.Region, shifts []*shift) bool {
	census := TakeCensus(r)
	isLarger := func(s *shift) bool { return !mayBeLostCRs(s.by) }
	return census.Conversion() != nil || len(shifts) > 2 && !slices.ContainsFunc(shifts, isLarger) && !census.HasCRLF()
}

func mayBeLostCRs(by int64) bool { return by < 0 && by > -64 }

func applyCuts(r region.Region, cuts []cut) *region.Patchwork {
	view, from := region.NewPatchwork(r), int64(0)
	for _, c := range cuts {
		view.Append(region.Span{Start: from, End: c.at})
		for _, doubt := range c.doubt {
			view.Distrust(doubt.Shift(view.Size() - c.at))
		}
		view.AppendRun(-c.by, [4]byte{c.filler, c.filler, c.filler, c.filler})
		from = c.at + max(c.by, 0)
	}
	view.Append(region.Span{Start: from, End: r.Size()})
	return view
}

// Format is "realigned".
func (*Realigned) Format() layer.Name { return RealignedName }

// Describe lists every slip, as its offset and the bytes gained or lost.
func (c *Realigned) Describe() layer.Description {
	var slips layer.Words
	for _, cut := range c.cuts {
		slips = append(slips, fmt.Sprintf("%#x%+d", cut.at, cut.by))
	}
	return layer.Description{
		Summary: "realigned after " + display.Count(len(c.cuts), "slip"),
		Facts:   []layer.Fact{layer.FactOf("slips", slips), layer.FactOf("uncertain_size", layer.Bytes(c.view.Unknown().Len()))},
	}
}

// Unwrap gives the bytes in their places.
func (*Realigned) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Detached.View, "the realigned dump"
}

// Check gives one finding for all the slips.
func (c *Realigned) Check(found *layer.Findings) {
	const named = 8
	var sentences []string
	for i, cut := range c.cuts[:min(len(c.cuts), named)] {
		if i > 0 && cut.evidence == c.cuts[i-1].evidence {
			cut.evidence = ""
		}
		sentences = append(sentences, cut.String())
	}
	if more := len(c.cuts) - named; more > 0 {
		sentences = append(sentences, fmt.Sprintf("`flashck info --json` lists %s.", display.Count(more, "more slip")))
	}
	outcome, grade := "flashck has realigned the dump, and no data is lost.", layer.Lossless
	if unknown := c.view.Unknown().Len(); unknown > 0 {
		outcome, grade = fmt.Sprintf("flashck has realigned the dump, but %s is lost or uncertain.", display.Size(unknown)), layer.DropsData
	}
	f := found.Report(layer.Slipped, "%s %s", strings.Join(sentences, " "), outcome).Graded(grade).At(c.cuts[0].at)
	if grade == layer.DropsData {
		_, f.Files = container.FilesInDoubt(found.Node)
	}
}

// String is a whole sentence.
func (c cut) String() string {
	place := fmt.Sprintf("at offset %#x", c.at)
	switch {
	case c.window.Len() > 1 && len(c.doubt) > 0:
		place = fmt.Sprintf("between offsets %#x and %#x", c.window.Start, c.window.End-1)
	case c.inBlank:
		place = fmt.Sprintf("in the blank run that starts at offset %#x", c.at)
	}
	if c.evidence == "" {
		return fmt.Sprintf("%s %s.", c.slip().Amount(), place)
	}
	return fmt.Sprintf("%s %s: %s.", c.slip().Amount(), place, c.evidence)
}

// Repair accepts the uncertain bytes as they are, as a file cannot say which those are. The finding has named them.
func (c *Realigned) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error { return n.Detached.Accept(c.view.Unknown()) }}
}
