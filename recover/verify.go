package recover

import (
	"fmt"
	"slices"

	"flashck/check"
	"flashck/internal/container"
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
		kind := nodeKey{format: n.Content.Format(), label: ownLabel(n)}
		if kind.label == "" && n != top {
			kind.label = keys[n.Parent].label
		}
		keys[n] = nodeKey{kind.format, kind.label, seen[kind]}
		seen[kind]++
	}
	return keys
}

// ownLabel goes by the number of a partition. A disk inside something else has no names for them until it is saved alone.
func ownLabel(n *scan.Node) string {
	if n.Layer().SecondaryName { // the map may be readable only after the repair
		return ""
	}
	if partition, ok := n.Layer().Content.(*container.Partition); ok {
		return fmt.Sprint("partition ", partition.Number)
	}
	return n.Name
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
// One that names only files which had that problem before is an old one, grouped in another way.
func newError(before []*check.Finding, was map[*scan.Node]nodeKey, after []*check.Finding, is map[*scan.Node]nodeKey) *check.Finding {
	type kind struct {
		problem *check.Problem
		node    nodeKey
	}
	type file struct {
		kind
		holder nodeKey
		path   string
	}
	known, affected := map[kind]int{}, map[file]bool{}
	for _, f := range before {
		k := kind{f.Problem, was[f.Node]}
		known[k]++
		for _, path := range f.Files {
			affected[file{k, was[f.Holder], path}] = true
		}
	}
	for _, f := range after {
		k := kind{f.Problem, is[f.Node]}
		isNew := func(path string) bool { return !affected[file{k, is[f.Holder], path}] }
		regrouped := len(f.Files) > 0 && !slices.ContainsFunc(f.Files, isNew)
		if f.Problem.Severity == check.Error && known[k] <= 0 && !regrouped {
			return f
		}
		known[k]--
	}
	return nil
}
