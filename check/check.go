// Package check turns what scan found into findings, all from one catalogue. It never writes.
package check

import (
	"slices"

	"flashck/scan"
)

// Options adds to what is checked.
type Options struct {
	Chip Chip
	// SkipContent leaves out the work that only reading every file, or all free space, would do.
	// It is for an extract, which learns that by itself.
	SkipContent bool
}

// Chip is the flash that an image is meant for, in bytes. A zero field is not checked.
type Chip struct {
	Size, PEB, Page, Subpage int64
}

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
	// Inner nodes go first: a layer knows which of its bytes are bad only once they have been read.
	nodes := slices.Collect(root.All())
	checks := make([]nodeCheck, len(nodes))
	for i, n := range slices.Backward(nodes) {
		checks[i] = nodeCheck{node: n, options: options}
		checks[i].run()
	}
	report := &Report{Root: root}
	for _, c := range checks {
		report.Findings = append(report.Findings, c.findings...)
		report.Unverified = append(report.Unverified, c.unverified...)
	}
	report.refuseWithoutParity()
	if f := judgeReading(root, report.Findings); f != nil {
		report.Findings = slices.Insert(report.Findings, 0, f)
	}
	return report.WithoutConsequences()
}

func (c *nodeCheck) run() {
	switch content := c.node.Content.(type) {
	default:
		c.container()

	case scan.NAND:
		c.nand(content)

	case scan.UBI:
		c.checkUBI(content.Device)

	case scan.UBIFS:
		c.ubifs(content.Volume)

	case *scan.EROFS:
		c.erofs(content)
		c.chipPlain()

	case scan.QNX6:
		c.qnx6(content.Volume)
		c.chipPlain()
	}
}
