package recover

import (
	"slices"

	"flashck/check"
	"flashck/internal/layer"
	"flashck/internal/scanned"
	"flashck/scan"
)

// WriteBack is the way from a repaired dump to one part of its device.
type WriteBack struct {
	Flashing *layer.Flashing
	// Convert is what to make of the repaired dump first. It is nil if the file is written as it is.
	Convert *ConvertOptions
	// Stem names the converted file.
	Stem string
}

// WriteBack lists the parts of the device that the repair changes, and so leaves their neighbours
// alone. The options are those that read the result.
func (p *Plan) WriteBack() ([]WriteBack, scan.Options) {
	unsound := slices.ContainsFunc(p.After.Findings, func(f *check.Finding) bool { return f.Problem.Reading != check.Faithful })
	if p.Empty() || unsound {
		return nil, p.options.Scan
	}
	var steps []WriteBack
	for _, part := range p.changedParts() {
		if step, ok := p.writeBackOf(part); ok {
			steps = append(steps, step)
		}
	}
	return steps, p.options.Scan
}

// changedParts gives nodes of the dump, of which none lies in another.
func (p *Plan) changedParts() (parts []*scan.Node) {
	var all []*scan.Node
	for _, f := range p.Fixes {
		if f.Node.Within(p.Before.Root) { // a later round goes on with what the first began
			all = append(all, p.partsChangedBy(f)...)
		}
	}
	if len(all) == 0 { // only parity was renewed, so the whole chip gains by being written again
		for _, f := range p.Fixes {
			all = append(all, flashedParts(f.Node)...)
		}
	}
	for _, n := range all {
		covered := slices.ContainsFunc(all, func(outer *scan.Node) bool { return outer != n && n.Within(outer) })
		if !covered && !slices.Contains(parts, n) {
			parts = append(parts, n)
		}
	}
	return parts
}

func (p *Plan) partsChangedBy(f *check.Finding) []*scan.Node {
	ofChip := layer.Is[layer.RawFlash](f.Node.Layer())
	switch {
	case !ofChip && twinIn(p.After.Root, partOf(f.Node)) == nil:
		return []*scan.Node{f.Node} // the result is a new image of this filesystem alone
	case !ofChip:
		return []*scan.Node{partOf(f.Node)}
	case f.Problem.Severity == check.Note:
		return nil
	case f.Holder != nil:
		return []*scan.Node{partOf(f.Holder)}
	}
	return outermost[layer.Device](f.Node)
}

// flashedParts lists the devices, and the filesystems outside them, that n holds.
func flashedParts(n *scan.Node) (parts []*scan.Node) {
	for _, inner := range slices.Concat(outermost[layer.Device](n), outermost[layer.Filesystem](n)) {
		parts = append(parts, partOf(inner))
	}
	return parts
}

// outermost lists the nodes with content of type T that are n or lie in it, but not in one another.
func outermost[T any](n *scan.Node) (found []*scan.Node) {
	if layer.Is[T](n.Layer()) {
		return []*scan.Node{n}
	}
	for _, child := range n.Children {
		found = append(found, outermost[T](child)...)
	}
	return found
}

func partOf(n *scan.Node) *scan.Node { return scanned.Dump(n).Twin(layer.PartOf(n.Layer())) }

// twinIn finds the node of a later scan that stands for n, or nil.
func twinIn(root, n *scan.Node) *scan.Node {
	alike := func(top *scan.Node) []*scan.Node {
		return slices.DeleteFunc(slices.Collect(top.All()), func(other *scan.Node) bool {
			return other.Content.Format() != n.Content.Format() || other.Label() != n.Label()
		})
	}
	before, after := alike(scanned.Dump(n)), alike(root)
	if i := slices.Index(before, n); i >= 0 && len(before) == len(after) {
		return after[i]
	}
	return nil
}

func (p *Plan) writeBackOf(part *scan.Node) (WriteBack, bool) {
	step := WriteBack{Flashing: layer.FlashingOf(part.Layer()), Stem: string(part.Content.Format())}
	if p.isRebuilt(part) {
		return step, true
	}
	result := twinIn(p.After.Root, part)
	if result == nil {
		return step, false
	}
	var options ConvertOptions
	if step.Flashing.Tool.NeedsConversion() {
		options.For = step.Flashing.Tool
	}
	if needsName(result) {
		options.Volume = regionName(result)
	}
	if options.For != "" || !isWholeFile(result) {
		step.Convert = &options
	}
	return step, true
}

// needsName reports whether a conversion has to be told that n is meant, and can be.
func needsName(n *scan.Node) bool {
	isOnlyDevice := isDevice(n) && len(outermost[layer.Device](scanned.Dump(n))) == 1
	hasName := n.Label() != "" || hasRegionName(n)
	return hasName && !isOnlyDevice && !isWholeFile(n)
}

// isRebuilt reports whether the result is a new image of n alone.
func (p *Plan) isRebuilt(n *scan.Node) bool {
	if p.Detached == nil || p.repairOf(n).Rebuild == nil {
		return false
	}
	wasFixed := slices.ContainsFunc(p.Fixes, func(f *check.Finding) bool { return f.Node == n })
	result := p.After.Root.Children
	return wasFixed && len(result) == 1 && result[0].Content.Format() == n.Content.Format()
}

func isWholeFile(n *scan.Node) bool {
	start, placed := n.Region.Origin(0)
	root := scanned.Dump(n)
	isAlone := n.Parent == root && len(root.Children) == 1
	return placed && start == 0 && isAlone
}
