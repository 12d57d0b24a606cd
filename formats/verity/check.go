package verity

import (
	"fmt"
	"maps"
	"slices"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

const failsToRead = "Linux fails to read them, and a device with verified boot may restart."

// Check verifies every block. For an extract, it is enough that each was verified as it was read.
func (v *volume) Check(c *layer.Findings) {
	if v.trailer != nil {
		v.trailer.check(c)
	}
	s := v.view.damage()
	if !c.SkipContent {
		v.checkParity(c)
		s = v.view.verifyAll()
	}
	switch {
	case s == nil:
	case s.modified:
		c.Report(dataModified, "The ext4 filesystem was mounted and written to after its hash tree was made, and differs from it in %s.",
			display.Count(len(s.bad), "block")).At(0)
	default:
		v.reportFixed(c, s)
		v.reportLost(c, s)
	}
	if v.view.root == nil {
		c.NotVerified("The image does not hold its dm-verity root digest. Compare the one that the device is given with %x.", v.root())
	}
	if lacks := v.view.treeSpan().End - c.Node.Region.Size(); lacks > 0 {
		c.Found = slices.DeleteFunc(c.Found, func(f *layer.Finding) bool { return f.Problem == treeDamaged })
		if !container.InCutStream(c.Node) {
			c.Report(container.Truncated, "The image lacks the last %s of its dm-verity hash tree.", display.Size(lacks))
		}
		c.RefuseRepair("The image is cut short.")
	}
}

func (v *volume) checkParity(c *layer.Findings) {
	audit := v.audit()
	if audit.foreign || v.view.fec == nil && !v.parity.Empty() {
		c.DataNotVerified(v.parity.Len(), "The FEC was not checked: it is not the code that Android's tools write, or none of it is left.")
	}
	if len(audit.right) > 0 {
		first := slices.Min(slices.Collect(maps.Keys(audit.right)))
		c.Report(fecDamaged, "The FEC is wrong in %s of its %s. The data is intact.",
			display.Number(len(audit.right)), display.Count(v.view.fec.rounds, "round")).At(v.view.fec.parityOf(first, 1).Start)
	}
}

func split(blocks []block) (data, tree []block) {
	for _, b := range blocks {
		if b.level == 0 {
			data = append(data, b)
		} else {
			tree = append(tree, b)
		}
	}
	return data, tree
}

func (v *volume) reportFixed(c *layer.Findings, s *survey) {
	data, tree := split(sorted(s.fixed))
	if len(data) > 0 {
		f := c.Report(dataDamaged, "The hash tree shows damage in %s (%s). The original bytes are known, from %s.",
			display.Count(len(data), "data block"), ranges(data), s.meansOf(data))
		v.place(f, data)
	}
	if len(tree) > 0 {
		f := c.Report(treeDamaged, "The hash tree is damaged in %s, so Linux rejects the data below. The original bytes are known, from %s.",
			display.Count(len(tree), "block"), s.meansOf(tree)).At(v.view.spanOf(tree[0]).Start)
		if s.fixed[v.view.top()] == byInference {
			f.Graded(layer.Rebuild)
		}
	}
}

func (s *survey) meansOf(blocks []block) string {
	phrases := map[means]string{byHashing: "the data", byInference: "the data", byFEC: "the FEC", byFlip: "a search for one flipped bit"}
	var used []string
	for _, b := range blocks {
		if phrase := phrases[s.fixed[b]]; !slices.Contains(used, phrase) {
			used = append(used, phrase)
		}
	}
	return display.List(used)
}

func (v *volume) reportLost(c *layer.Findings, s *survey) {
	data, tree := split(s.bad)
	unproven, below := split(s.unproven)
	tree = append(tree, below...)
	if len(data) > 0 {
		why := "The image has no FEC to restore them from."
		if v.view.fec != nil {
			why = "The FEC cannot restore them."
		}
		v.place(c.Report(dataLost, "The hash tree shows damage in %s (%s). %s %s", display.Count(len(data), "data block"), ranges(data), why, failsToRead), data)
	}
	switch {
	case len(unproven) > 0:
		v.place(c.Report(treeLost, "The hashes of %s (%s) are lost, and cannot be computed from the data, so some of those blocks may be damaged too. %s",
			display.Count(len(unproven), "data block"), ranges(unproven), failsToRead), unproven)
	case len(tree) > 0:
		c.Report(rootMismatch, "All data matches the hashes next above it, but those do not lead to the root digest %x.", v.root()).At(v.view.spanOf(tree[0]).Start)
	}
}

// ranges lists data blocks that are in order: "7, 20-35".
func ranges(blocks []block) string {
	var runs region.Spans
	for _, b := range blocks {
		runs = runs.Add(region.SpanOf(b.index, 1))
	}
	var words []string
	for _, run := range runs {
		if run.Len() == 1 {
			words = append(words, fmt.Sprint(run.Start))
		} else {
			words = append(words, fmt.Sprintf("%d-%d", run.Start, run.End-1))
		}
	}
	return display.List(words)
}

// place gives a finding the first of its data blocks, and the files on all of them.
func (v *volume) place(f *layer.Finding, data []block) {
	var spans region.Spans
	for _, b := range data {
		spans = spans.Add(v.view.spanOf(b))
	}
	f.At(spans[0].Start).InBlock(data[0].index)
	for n, filesystem := range layer.Each[layer.Filesystem](f.Node) {
		held := region.Footprint(n.Region, region.Spans{region.Whole(n.Region)}, v.view)
		if len(held) != 1 || held[0].Len() != n.Region.Size() {
			continue
		}
		if files := filesystem.FilesAt(spans.Within(held[0]).Shift(-held[0].Start)); len(files) > 0 {
			f.Holder = n
			f.Touching(files...)
			return
		}
	}
}
