package check

import (
	"cmp"
	"slices"
	"strings"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
)

// atGate gives the findings of a gate, once all nodes are checked.
func atGate(gate *layer.Gate, root *layer.Node, checks []layer.Findings) (found []*layer.Finding) {
	if gate == nil {
		return nil
	}
	for _, want := range gate.Expect {
		found = append(found, unmet(want, root)...)
	}
	if !gate.Verified {
		return found
	}
	for _, checked := range checks {
		c := layer.Findings{Node: checked.Node}
		for _, u := range checked.Unverified {
			c.Report(layer.NotVerified, "%s", u.Message)
		}
		found = append(found, c.Found...)
	}
	return found
}

// unmet holds every volume of the name to the expectation.
func unmet(want layer.Expectation, root *layer.Node) []*layer.Finding {
	c := layer.Findings{Node: root}
	wanted := display.Name(string(want.Format))
	if want.Volume == "" {
		c.Node = innermost(root)
		expectIn(&c, "The image", wanted)
		return c.Found
	}
	var names []string
	for n := range root.All() {
		if n.Name == want.Volume {
			c.Node = n
			expectIn(&c, `"`+display.Name(n.Name)+`"`, wanted)
		} else if n.Name != "" {
			names = append(names, `"`+display.Name(n.Name)+`"`)
		}
	}
	if c.Node == root {
		c.Report(layer.Unexpected, `No volume or partition is named "%s", which should hold %s. The image has %s.`,
			display.Name(want.Volume), wanted, cmp.Or(display.Choices(names), "none with a name"))
	}
	return c.Found
}

func innermost(root *layer.Node) *layer.Node {
	if wrappers := root.Wrappers(); len(wrappers) > 0 {
		return wrappers[len(wrappers)-1].Node
	}
	return root
}

func expectIn(c *layer.Findings, subject, wanted string) {
	held := formatsIn(c.Node)
	switch {
	case slices.ContainsFunc(held, func(name string) bool { return strings.EqualFold(name, wanted) }):
		if isEmptyRoot(c.Node, wanted) {
			c.Report(layer.Unexpected, "%s holds %s with no files in it.", subject, wanted)
		}
	case len(held) == 0:
		c.Report(layer.Unexpected, "%s should hold %s, but is empty or holds nothing that flashck knows.", subject, wanted)
	default:
		c.Report(layer.Unexpected, "%s should hold %s, but holds %s.", subject, wanted, display.List(held))
	}
}

// isEmptyRoot is true if n has a read-only filesystem of that format with no files. One that can be written may well start empty.
func isEmptyRoot(n *layer.Node, format string) bool {
	for inner, filesystem := range layer.Each[layer.Filesystem](n) {
		if inner.Label() != n.Label() || !layer.Is[layer.ReadOnly](inner) || !strings.EqualFold(string(inner.Content.Format()), format) {
			continue
		}
		files, err := filesystem.Tree(layer.Live)
		return err == nil && len(files.ReadDir(files.Root())) == 0
	}
	return false
}

// formatsIn lists what a device would find in n: it unpacks no archive, and enters no other volume.
func formatsIn(n *layer.Node) (names []string) {
	for _, child := range n.Children {
		foreign, isForeign := child.Content.(*container.Foreign)
		isPacked := layer.Is[layer.Unwrapper](child) && !layer.Is[layer.RawFlash](child)
		switch {
		case child.Name != "", isForeign && foreign.Name == "":
		case isForeign:
			names = append(names, foreign.Name)
		case isPacked:
			names = append(names, string(child.Content.Format()))
		default:
			names = append(append(names, string(child.Content.Format())), formatsIn(child)...)
		}
	}
	return names
}
