package layer

import (
	"cmp"
	"slices"

	"flashck/internal/tree"
)

// Fault is one occurrence of a problem, as a reader meets it: before any path is known.
type Fault struct {
	Problem *Problem
	// Detail is a phrase with the values found and expected. It holds no name.
	Detail string
	// Offset is where the wrong bytes lie in the node's region, or Nowhere.
	Offset int64
	// Inode is the number that the finding shows for the place, or nil.
	Inode *uint64
	// Subjects are the files that it touches.
	Subjects []Subject
	// Cost is the grade of its fix, if that is not the problem's usual one.
	Cost Grade
	// Loses is set if it leaves data missing or wrong, though its fix drops none.
	Loses bool
}

// Nowhere is the Offset of a fault that has no place.
const Nowhere = -1

// Subject is a file, or with a Name, an entry of that directory which may no longer be in the tree.
type Subject struct {
	ID   tree.ID
	Name string
}

// Group is all the faults of one problem. They make one finding.
type Group struct {
	// Fault is the first of them, with the Subjects of all, and the highest Cost.
	Fault
	Count int
}

// Faults groups faults as they come, and keeps little of any but the first of each problem. Its zero value is empty.
type Faults struct {
	groups map[*Problem]*Group
}

// Add counts a fault, and returns its group.
func (all *Faults) Add(f Fault) *Group {
	f.Cost = cmp.Or(f.Cost, f.Problem.Grade)
	g := all.groups[f.Problem]
	if g == nil {
		if all.groups == nil {
			all.groups = map[*Problem]*Group{}
		}
		g = &Group{Fault: f}
		g.Subjects, all.groups[f.Problem] = nil, g
	}
	g.Absorb(f)
	g.Count++
	return g
}

// Absorb adds the files and the cost of a fault, which may be of a problem that follows from the group's.
func (g *Group) Absorb(f Fault) {
	g.Subjects = append(g.Subjects, f.Subjects...)
	g.Cost, g.Loses = max(g.Cost, f.Cost), g.Loses || f.Loses
}

// Of is the group of a problem, or nil.
func (all *Faults) Of(p *Problem) *Group { return all.groups[p] }

// InOrder lists the groups of those problems that have occurred.
func (all *Faults) InOrder(problems []*Problem) []*Group {
	var groups []*Group
	for _, p := range problems {
		if g := all.groups[p]; g != nil {
			groups = append(groups, g)
		}
	}
	return groups
}

// ReportGroup is the one way from faults to a finding. That has the place of the first, the files
// of all, and the grade of the costliest fix. A problem with no fix never gets one.
func (c *Findings) ReportGroup(g *Group, message string, paths func([]Subject) []string) *Finding {
	files := paths(g.Subjects)
	slices.Sort(files)
	f := c.Report(g.Problem, "%s", message).Touching(slices.Compact(files)...)
	if g.Offset != Nowhere {
		f.At(g.Offset)
	}
	if f.Grade != NoFix {
		f.Graded(g.Cost)
	}
	f.Place.Inode, f.Loses = g.Inode, f.Loses || g.Loses || g.Cost == DropsData
	return f
}

// EntryHolders lists the inodes whose entries the faults name. One need not be a directory.
func (all *Faults) EntryHolders() map[tree.ID]bool {
	holders := map[tree.ID]bool{}
	for _, g := range all.groups {
		for _, s := range g.Subjects {
			if s.Name != "" {
				holders[s.ID] = true
			}
		}
	}
	return holders
}
