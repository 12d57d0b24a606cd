package hexlog

import (
	"errors"
	"fmt"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/host/spool"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// RecordFormat opens Intel HEX and Motorola S-record files.
func RecordFormat() layer.Format {
	return layer.Format{Name: "hex-records", Stage: layer.Wrapper, Tentative: true, Open: openRecords}
}

// recordFile is such a file.
type recordFile struct {
	layer.Packaging
	*dialect
	image *region.Patchwork
	base  int64
	stray int64
	// omitted is the size of the gaps that were left on purpose, as programmers do with erased bytes.
	omitted int64
	ended   bool
}

func openRecords(s layer.Scanner, r region.Region) *layer.Node {
	d := detectDialect(r)
	if d == nil {
		return nil
	}
	out := container.Temporary(s)
	if out == nil {
		return nil
	}
	f := &recordFile{dialect: d}
	if s.Fail(f.decode(out, r)) {
		return nil
	}
	n := &layer.Node{Content: f, Region: r}
	view := n.Detach(container.Decoded{Patchwork: f.image}, "an "+d.title+" file cannot be edited in place", "a binary dump")
	return n.Add(s.Read(view, layer.InDump)...)
}

// gapClues tell a gap that was left on purpose from one where lines were lost.
type gapClues struct {
	// besideGarbled has the ends of the data before a garbled line, and the starts of that after one.
	besideGarbled map[int64]bool
	// longestErased is the longest run of erased bytes that the file does hold.
	longestErased int64
	miscounted    bool
}

func (g gapClues) isLost(gap region.Span, gaps int) bool {
	const page, fewGaps = 512, 4
	isOutOfCharacter := gap.Len() < page && (gaps <= fewGaps || gap.Len() <= g.longestErased)
	return g.miscounted || g.besideGarbled[gap.Start] || g.besideGarbled[gap.End] || isOutOfCharacter
}

func (f *recordFile) decode(out *spool.File, r region.Region) error {
	s, clues := f.survey(r)
	var shown region.Span
	shown, f.stray = s.mainRange()
	f.base = startOfDump(shown.Start)
	c := &canvas{out: out, size: shown.End - f.base, disputed: map[region.Span]bool{}}
	if !out.Expect(uint64(c.size)) {
		return out.Err()
	}
	for found := range f.records(r) {
		if found.kind == dataRecord {
			c.put(found.address-f.base, found.data)
		}
	}
	if c.scattered() {
		return errors.New("the " + f.title + " file has too many gaps; turn it into a binary file with objcopy -O binary --gap-fill 0xff")
	}
	c.flush()
	f.image = region.NewPatchwork(region.NewSource(out, out.Size()))
	for _, span := range c.shown {
		gap := region.Span{Start: f.image.Size(), End: span.Start}
		if clues.isLost(gap.Shift(f.base), len(c.shown)-1) {
			f.image.Distrust(gap)
		} else {
			f.omitted += gap.Len()
		}
		f.image.AppendRun(gap.Len(), [4]byte{region.Erased, region.Erased, region.Erased, region.Erased})
		f.image.Append(span)
	}
	if f.ended && clues.besideGarbled[shown.End] {
		f.image.AppendUnknown(rowSize, region.Erased)
	}
	for span := range c.disputed {
		f.image.Distrust(span)
	}
	return out.Err()
}

func (f *recordFile) survey(r region.Region) (*survey, gapClues) {
	s, clues := &survey{zones: map[int64]*zone{}}, gapClues{besideGarbled: map[int64]bool{}}
	var count, end, erased int64
	afterGarbled := false
	for found := range f.records(r) {
		switch found.kind {
		case garbledRecord:
			afterGarbled = true
			if !f.ended && len(clues.besideGarbled) < MaxRuns {
				clues.besideGarbled[end] = true
			}
		case dataRecord:
			if afterGarbled && len(clues.besideGarbled) < MaxRuns {
				clues.besideGarbled[found.address] = true
			}
			erased += int64(len(found.data))
			if !region.IsErased(found.data) {
				erased = 0
			}
			clues.longestErased = max(clues.longestErased, erased)
			s.count(found.address, int64(len(found.data)))
			count, end, afterGarbled, f.ended = count+1, found.address+int64(len(found.data)), false, false
		case countRecord:
			clues.miscounted, f.ended = found.address > count, true
		case endRecord:
			f.ended = true
		}
	}
	return s, clues
}

func (f *recordFile) Format() layer.Name { return f.name }

func (f *recordFile) Describe() layer.Description {
	return layer.Description{
		Summary: fmt.Sprintf("%s file, %s from address %#x", f.title, display.Size(f.image.Size()), f.base),
		Facts:   []layer.Fact{layer.FactOf("first_address", layer.Number(f.base)), layer.FactOf("decoded_size", layer.Bytes(f.image.Size()))},
	}
}

func (f *recordFile) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Detached.View, "the data in the " + f.title + " file"
}

func (f *recordFile) EndsEarly() bool { return !f.ended }

func (f *recordFile) Incomplete(n *layer.Node) bool {
	return f.EndsEarly() || container.MayHideFiles(n, f.image.Unknown())
}

func (f *recordFile) Excuse(*layer.Node) string {
	if f.ended {
		return ""
	}
	return fmt.Sprintf("the %s file is cut short after %s; copy it again", f.title, display.Size(f.image.Size()))
}

func (f *recordFile) Check(c *layer.Findings) {
	if !f.ended && !container.InCutStream(c.Node) {
		c.Report(container.Truncated, "The %s file is cut short: it stops at address %#x, with no end record.", f.title, f.base+f.image.Size())
	}
	container.ReportUnread(c, f.image.Unknown(), "is missing from the "+f.title+" file, or garbled in it")
	if f.omitted > 0 {
		c.NotVerified("The %s file leaves out %s, which was taken to be erased.", f.title, display.Size(f.omitted))
	}
	if f.stray > 0 {
		c.NotVerified("The %s file also has %s at far-off addresses, which was left out.", f.title, display.Size(f.stray))
	}
}
