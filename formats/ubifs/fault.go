package ubifs

import (
	"fmt"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/tree"
)

// A faultLog groups the faults by problem. It feeds the report: a pass that depends on what an earlier
// one found asks for that by name, as with journal.corrupt.
type faultLog struct {
	shared layer.Faults
	groups map[*layer.Problem]*faultGroup
	layout *layout
}

// A faultGroup adds to the shared group what only UBIFS has. Its methods describe the latest fault.
type faultGroup struct {
	*layer.Group
	layout *layout
	lebs   []LEB
	// inferred is set if something had to be inferred, even where more is lost.
	inferred bool
	// dropped are the entries among the Subjects that are gone, though another may have the same name.
	dropped map[layer.Subject]bool
}

func newFaultLog(lay *layout) *faultLog {
	return &faultLog{groups: map[*layer.Problem]*faultGroup{}, layout: lay}
}

// report counts one more place where a problem shows.
func (log *faultLog) report(p *layer.Problem, format string, args ...any) *faultGroup {
	shared := log.shared.Add(layer.Fault{Problem: p, Offset: layer.Nowhere})
	if shared.Count == 1 {
		shared.Detail = fmt.Sprintf(format, args...)
		log.groups[p] = &faultGroup{Group: shared, layout: log.layout, dropped: map[layer.Subject]bool{}}
	}
	return log.groups[p]
}

// of is the group of a problem, or nil.
func (log *faultLog) of(p *layer.Problem) *faultGroup { return log.groups[p] }

func (log *faultLog) isEmpty() bool { return len(log.groups) == 0 }

func (log *faultLog) inOrder() (groups []*faultGroup) {
	for _, shared := range log.shared.InOrder(faultOrder) {
		groups = append(groups, log.groups[shared.Problem])
	}
	return groups
}

func (g *faultGroup) in(at place) *faultGroup {
	if !g.layout.contains(at) {
		return g
	}
	if g.Count == 1 && g.Offset == layer.Nowhere {
		g.Offset = g.layout.offset(at)
	}
	if i, found := slices.BinarySearch(g.lebs, at.leb); !found {
		g.lebs = slices.Insert(g.lebs, i, at.leb)
	}
	return g
}

// about names the file that a leaf belongs to, and its place.
func (g *faultGroup) about(n *node) *faultGroup {
	g.Subjects = append(g.Subjects, g.layout.subjectOf(n))
	return g.inInode(n.key.inum()).in(n.place())
}

// inInode gives the first fault its inode number.
func (g *faultGroup) inInode(inum Inum) *faultGroup {
	if g.Count == 1 && inum != 0 {
		g.Inode = new(uint64(inum))
	}
	return g
}

func (g *faultGroup) touching(inum Inum) *faultGroup {
	g.Subjects = append(g.Subjects, layer.Subject{ID: tree.ID(inum)})
	return g
}

// dropping names an entry that is removed.
func (g *faultGroup) dropping(entry *node) *faultGroup {
	s := g.layout.subjectOf(entry)
	g.Subjects = append(g.Subjects, s)
	g.dropped[s] = true
	return g.losing()
}

// losing says that something is gone for good.
func (g *faultGroup) losing() *faultGroup {
	g.Absorb(layer.Fault{Cost: layer.DropsData, Loses: true})
	return g
}

func (g *faultGroup) inferring() *faultGroup {
	g.inferred = true
	g.Absorb(layer.Fault{Cost: layer.Rebuild})
	return g
}

// subjectOf is the inode that a leaf belongs to, or for an entry, its stored name in that directory.
func (fl *flash) subjectOf(n *node) layer.Subject {
	s := layer.Subject{ID: tree.ID(n.key.inum())}
	if n.kind == entryNode {
		s.Name = fl.name(n)
	}
	return s
}
