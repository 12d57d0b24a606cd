package recover

import (
	"slices"

	"flashck/check"
	"flashck/scan"
)

// A nodeKey is the same for a node of the dump and for its like in the result.
type nodeKey struct {
	format scan.Format
	label  string
	nth    int // among those with the same format and label
}

// keysBelow has a key for each node at or below top, which becomes the whole of the result.
func keysBelow(top *scan.Node) map[*scan.Node]nodeKey {
	keys, seen := map[*scan.Node]nodeKey{}, map[nodeKey]int{}
	for n := range top.All() {
		kind := nodeKey{format: n.Content.Format(), label: n.Name}
		if n.Name == "" && n != top {
			kind.label = keys[n.Parent].label
		}
		keys[n] = nodeKey{kind.format, kind.label, seen[kind]}
		seen[kind]++
	}
	return keys
}

// verify refuses a result that has a new error, or that lacks or alters anything that was whole.
// The result is the dump's sink.
func (p *Plan) verify(sink *scan.Node, before *inventory) error {
	was, is := keysBelow(sink), keysBelow(p.After.Root)
	if f := newError(p.Before.Findings, was, p.After.Findings, is); f != nil {
		return refusal("the result would have a new error in %s, %s: %s", title(f.Node), f.Problem.Code, f.Message)
	}
	result := map[nodeKey]*scan.Node{}
	for n, key := range is {
		result[key] = n
	}
	repaired := func(n *scan.Node) bool {
		return p.laterRepaired[was[n]] || slices.ContainsFunc(p.Fixes, func(f *check.Finding) bool { return f.Node == n })
	}
	return before.compare(func(n *scan.Node) *scan.Node { return result[was[n]] }, repaired)
}

// newError finds an error of the result that the same node of the dump did not have as often.
func newError(before []*check.Finding, was map[*scan.Node]nodeKey, after []*check.Finding, is map[*scan.Node]nodeKey) *check.Finding {
	type kind struct {
		problem *check.Problem
		node    nodeKey
	}
	known := map[kind]int{}
	for _, f := range before {
		known[kind{f.Problem, was[f.Node]}]++
	}
	for _, f := range after {
		k := kind{f.Problem, is[f.Node]}
		if f.Problem.Severity == check.Error && known[k] == 0 {
			return f
		}
		known[k]--
	}
	return nil
}
