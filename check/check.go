// Package check turns what scan found into findings, all from one catalogue. It sets the order of the
// checks and has the rules that span layers, and it never writes.
package check

import (
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/scan"
)

// Options adds to what is checked.
type Options struct {
	Chip Chip
	// Gate is for flashck's own command.
	Gate *layer.Gate
	// SkipContent leaves out the work that only reading every file, or all free space, would do.
	// It is for an extract, which learns that by itself.
	SkipContent bool
}

// Chip is the flash that an image is meant for, in bytes. A zero field is not checked.
type Chip layer.Target

// Report is the outcome of a check. Its lists run from the outer layers in, in a fixed order.
type Report struct {
	Root       *scan.Node
	Findings   []*Finding
	Unverified []Unverified

	full *Report // set if findings were set aside
}

// Count is the number of findings of one severity.
func (r *Report) Count(s Severity) int {
	n := 0
	for _, f := range r.Findings {
		if f.Problem.Severity == s {
			n++
		}
	}
	return n
}

// Of lists the findings of one node.
func (r *Report) Of(n *scan.Node) []*Finding {
	return slices.DeleteFunc(slices.Clone(r.Findings), func(f *Finding) bool { return f.Node != n })
}

// Dump checks everything at and below root. If the dump itself is at fault, one finding says so: see Full.
func Dump(root *scan.Node, options Options) *Report {
	nodes := slices.Collect(root.All())
	checks := make([]layer.Findings, len(nodes))
	// Inner nodes go first: a layer knows which of its bytes are bad only once they have been read.
	for i, n := range slices.Backward(nodes) {
		checks[i] = layer.Findings{Node: n.Layer(), Chip: layer.Target(options.Chip), SkipContent: options.SkipContent}
		checkNode(&checks[i], n.Content.Format())
	}
	report := &Report{Root: root}
	var found []*layer.Finding
	for i, c := range checks {
		found = append(found, c.Found...)
		for _, u := range c.Unverified {
			report.Unverified = append(report.Unverified, Unverified{nodes[i], u.Message, u.Bytes})
		}
	}
	for _, f := range append(joinWithCauses(review(nodes, found)), atGate(options.Gate, root.Layer(), checks)...) {
		report.Findings = append(report.Findings, publish(root, f))
	}
	return report.WithoutConsequences()
}

// checkNode never passes what cannot be checked for clean.
func checkNode(c *layer.Findings, format scan.Format) {
	defer c.ReportDonation()
	if checker, ok := c.Node.Content.(layer.Checker); ok {
		checker.Check(c)
		return
	}
	size := c.Node.Region.Size()
	c.DataNotVerified(size, "The %s data, of %s, was not checked: flashck has no check for that format.", format, display.Size(size))
}

// review lets the layers that judge the findings of others do so, inner ones first.
func review(nodes []*scan.Node, found []*layer.Finding) []*layer.Finding {
	for _, n := range slices.Backward(nodes) {
		if reviewer, ok := n.Layer().Content.(layer.Reviewer); ok {
			c := layer.Findings{Node: n.Layer()}
			reviewer.Review(&c, found)
			found = append(c.Found, found...)
		}
	}
	return found
}
