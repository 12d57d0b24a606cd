package reread

import (
	"fmt"
	"slices"
	"strings"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// Name is the format of the layer over a merged dump.
const Name layer.Name = "reads"

var problems layer.Problems

var (
	readsDiffer = problems.Define(layer.Problem{
		Code: "reads.differ", Severity: layer.Note, Grade: layer.Lossless,
		Summary: "reads differ, and were merged",
		Meaning: "The reads given with `--also` differ, or one has bytes that another lacks. They are read as one dump, with the best of each.",
		Cause:   "Cells of a worn chip read differently each time. Bad wiring corrupts one data line, or whole runs of bytes.",
		Fix:     "A repair writes the merged dump to the file given with `-o`.",
	})
	readsUndecided = problems.Define(layer.Problem{
		Code: "reads.undecided", Severity: layer.Error, Grade: layer.Rebuild, Loses: true,
		Summary: "unknown which read is right",
		Meaning: "The reads differ in bytes for which no ECC, checksum or majority tells which is right. Those bytes are uncertain.",
		Cause:   "There are only two reads, and the data has no checksum, or is too damaged in both.",
		Fix:     "A repair keeps the bytes of one of the reads. It is better to read the chip once more, and add that with another `--also`.",
	})
)

// Format is the row for a dump that Merge has written. outcome is nil for any other.
func Format(outcome *Outcome) layer.Format {
	return layer.Format{Name: Name, Stage: layer.Wrapper, Problems: problems, Open: func(s layer.Scanner, r region.Region) *layer.Node {
		if outcome == nil || s.Within(Name) {
			return nil
		}
		view := region.NewPatchwork(r)
		view.Append(region.Whole(r))
		for _, doubt := range outcome.Doubts {
			view.Distrust(doubt)
		}
		n := &layer.Node{Content: &content{Outcome: outcome}, Region: r}
		return n.Add(s.Read(n.Detach(view, "several reads cannot be repaired in place", "one merged dump"), layer.InDump)...)
	}}
}

type content struct {
	layer.Packaging
	*Outcome
}

func (*content) Format() layer.Name { return Name }

func (c *content) Describe() layer.Description {
	summary := fmt.Sprintf("%d reads that agree", c.Reads)
	if c.Differing > 0 {
		summary = fmt.Sprintf("%d reads that differ in %s", c.Reads, display.Count(c.Differing, "byte"))
	}
	cause, _ := c.pattern.cause()
	return layer.Description{Summary: summary, Facts: []layer.Fact{
		layer.FactOf("reads", layer.Number(c.Reads)),
		layer.FactOf("differing_bits", layer.Number(c.pattern.bits())),
		layer.FactOf("differing_size", layer.Bytes(c.Differing)),
		layer.FactOf("chosen_by_ecc", layer.Bytes(c.ByECC)),
		layer.FactOf("chosen_by_checksum", layer.Bytes(c.ByChecksum)),
		layer.FactOf("chosen_by_majority", layer.Bytes(c.ByMajority)),
		layer.FactOf("undecided_size", layer.Bytes(c.Undecided)),
		layer.FactOf("filled_size", layer.Bytes(c.Filled)),
		layer.FactOf("likely_cause", layer.Text(cause)),
	}}
}

func (*content) Unwrap(n *layer.Node) (region.Region, string) {
	return n.Detached.View, "the merged reads"
}

func (c *content) Check(found *layer.Findings) {
	if sentences := c.sentences(); len(sentences) > 0 {
		f := found.Report(readsDiffer, "%s", strings.Join(sentences, " "))
		if c.Differing > 0 {
			f.At(c.first)
		}
	}
	if !c.doubtsMatter(found.Node) {
		return
	}
	var ranges []string
	for _, s := range c.Doubts {
		ranges = append(ranges, fmt.Sprintf("%#x-%#x", s.Start, s.End-1))
	}
	_, files := container.FilesInDoubt(found.Node)
	found.Report(readsUndecided, "Nothing tells which read is right in %s of the dump (%s).", display.Size(c.Doubts.Len()), display.List(ranges)).
		Touching(files...).At(c.Doubts[0].Start)
}

func (c *content) sentences() (sentences []string) {
	if c.Differing > 0 {
		var chosen []string
		for i, count := range []int64{c.ByECC, c.ByChecksum, c.ByMajority, c.Undecided} {
			if count > 0 {
				chosen = append(chosen, display.Number(count)+[]string{" chosen by ECC", " chosen by checksum", " chosen by majority", " undecided"}[i])
			}
		}
		_, cause := c.pattern.cause()
		sentences = append(sentences, fmt.Sprintf("The %d reads differ in %s (one bit in %s): %s.", c.Reads,
			display.Count(c.Differing, "byte"), display.Number(8*c.Size/c.pattern.bits()), display.List(chosen)), cause)
	}
	for _, name := range c.slipped {
		sentences = append(sentences, display.Name(name)+" had slipped, and was realigned.")
	}
	if c.Filled > 0 {
		sentences = append(sentences, fmt.Sprintf("%s that one read lacks was taken from another.", display.Size(c.Filled)))
	}
	return sentences
}

// doubtsMatter is false if the undecided bytes all lie in free space, or in a filesystem's obsolete parts.
func (c *content) doubtsMatter(top *layer.Node) bool {
	return len(c.Doubts) > 0 && slices.ContainsFunc(slices.Collect(top.All()), func(n *layer.Node) bool {
		doubts := n.Region.Doubtful(region.Whole(n.Region))
		if len(n.Children) > 0 || len(doubts) == 0 {
			return false
		}
		filesystem, isFilesystem := n.Content.(layer.Filesystem)
		guarded, isGuarded := n.Content.(layer.Guarded)
		return !isFilesystem || !isGuarded || !guarded.ChecksumsCoverAll() || len(filesystem.FilesAt(doubts)) > 0
	})
}

// Repair accepts the undecided bytes as they are, as a file cannot say which those are.
func (c *content) Repair(n *layer.Node) layer.Repair {
	return layer.Repair{Edit: func() error { return n.Detached.Accept(c.Doubts) }}
}
