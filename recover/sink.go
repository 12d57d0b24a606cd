package recover

import (
	"fmt"
	"os"
	"slices"

	"flashck/check"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// repairOf is the zero Repair for a node that has none.
func repairOf(n *scan.Node) layer.Repair {
	if content, ok := n.Layer().Content.(layer.Repairer); ok {
		return n.Layer().WithDonation(content.Repair(n.Layer()))
	}
	return n.Layer().WithDonation(layer.Repair{})
}

// sinkOf is where the repair of n ends up: in the dump, which is the root; above the nearest
// layer that cannot take edits; or, for a format that is rebuilt, in a new image of n.
func sinkOf(n *scan.Node) *scan.Node {
	if repairOf(n).Rebuild != nil {
		return n
	}
	for n.Detached == nil && n.Parent != nil {
		n = n.Parent
	}
	return n
}

// chooseSink picks the one result that a run can give. That is the innermost sink if it leaves
// no filesystem behind, and otherwise the outermost. leftOut is the errors that it does not hold.
func (p *Plan) chooseSink(targets []*scan.Node) (sink *scan.Node, served []*scan.Node, leftOut []*check.Finding) {
	sink = sinkOf(targets[0])
	for _, n := range targets {
		inner := sinkOf(n)
		if sink.Within(inner) && !p.holdsAllFiles(sink) || inner.Within(sink) && p.holdsAllFiles(inner) {
			sink = inner
		}
	}
	for _, n := range targets {
		switch {
		case sinkOf(n) == sink:
			served = append(served, n)
		case !sink.Within(n):
			p.Remarks = append(p.Remarks, fmt.Sprintf("The %s in \"%s\" needs an output of its own: repair it with --volume and -o.",
				n.Content.Format(), display.Name(n.Label())))
		}
	}
	for _, f := range p.Before.Findings {
		if p.options.Volume == "" && f.Problem.Severity == check.Error && !f.Node.Within(sink) && !sink.Within(f.Node) {
			leftOut = append(leftOut, f)
		}
	}
	return sink, served, leftOut
}

// holdsAllFiles reports whether everything that the user asked to repair lies within n.
func (p *Plan) holdsAllFiles(n *scan.Node) bool {
	if p.options.Volume != "" {
		return true
	}
	return !slices.ContainsFunc(slices.Collect(p.Before.Root.All()), func(other *scan.Node) bool {
		_, isFilesystem := other.Content.(scan.Filesystem)
		_, isBlob := other.Content.(scan.Blob)
		return (isFilesystem || isBlob) && !other.Within(n) && !n.Within(other)
	})
}

// rebuild writes a new image to a temporary file, so that it is checked before the user gets it.
func (p *Plan) rebuild(h layer.Repair) (region.Region, error) {
	f, err := os.CreateTemp("", "flashck-*")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(f.Name())
	p.held = append(p.held, f)
	if err := h.Rebuild(f); err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	image := region.NewSource(f, info.Size())
	if h.Describe != nil {
		p.Remarks = append(p.Remarks, h.Describe(image)...)
	}
	return image, nil
}

// NeedsCopy reports whether some fix of a check cannot go back into the dump.
func NeedsCopy(report *check.Report) bool {
	for n := range report.Root.All() {
		if len(fixable(report, n)) > 0 && sinkOf(n) != report.Root {
			return true
		}
	}
	return false
}
