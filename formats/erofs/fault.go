package erofs

import (
	"cmp"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/tree"
)

// newFault makes a fault of an inode, or with noNID, of the image. It loses nothing, and so its fix drops nothing.
func newFault(p *layer.Problem, at int64, nid NID, format string, args ...any) layer.Fault {
	return uncertainty(p, at, format, args...).fault(nid)
}

// fault gives the cause of a flaw in an inode. Its Loses is set only if something is gone.
func (fl *flaw) fault(nid NID) layer.Fault {
	f := layer.Fault{Problem: fl.problem, Detail: fl.why, Offset: fl.at, Subjects: []layer.Subject{{ID: tree.ID(nid)}}, Loses: fl.lost}
	if !nid.synthetic() {
		f.Inode = (*uint64)(&nid)
	}
	switch {
	case fl.lost && fl.problem == inodeInvalid:
		f.Cost = layer.DropsData
	case !fl.lost && fl.problem != digestMismatch:
		f.Cost = min(fl.problem.Grade, layer.Rebuild)
	}
	return f
}

// entryFault gives the cause of a flaw in one entry of a directory.
func (fl *flaw) entryFault(dir NID, name string) layer.Fault {
	f := fl.fault(dir)
	f.Subjects[0].Name, f.Inode = name, nil
	return f
}

// nidOf is the inode that a fault concerns, or noNID.
func nidOf(f layer.Fault) NID { return NID(f.Subjects[0].ID) }

// group needs the faults and the flaws of an audit. It yields a group for each problem, led by the
// fault of the whole image or else of the lowest inode, so that the order of the workers does not show.
func (s *survey) group(a *audit) {
	a.breaksChecksum = s.v.causeOfBadChecksum(a.faults)
	slices.SortStableFunc(a.faults, func(x, y layer.Fault) int { return cmp.Compare(nidOf(x)+1, nidOf(y)+1) })
	for _, f := range a.faults {
		if f.Problem == badChecksum && a.breaksChecksum != nil {
			continue
		}
		_, doubted := s.doubts[nidOf(f)]
		f.Loses = f.Loses || f.Problem == slipped || doubted && f.Problem.Severity == layer.Error
		a.groups.Add(f)
	}
	for _, flaws := range a.flaws {
		for _, fl := range flaws {
			if g := a.groups.Of(fl.problem); g != nil {
				g.Loses = true
			}
		}
	}
	for p, subjects := range s.alsoTouched {
		if p == badChecksum && a.breaksChecksum != nil {
			p = a.breaksChecksum
		}
		if g := a.groups.Of(p); g != nil {
			g.Absorb(layer.Fault{Subjects: subjects, Loses: true})
		}
	}
	if g := a.groups.Of(s.orphanCause); g != nil && len(s.names.Orphans) > 0 {
		g.Loses = true
	}
}

// causeOfBadChecksum gives the first problem that has destroyed something under a checksum that fails, or nil.
func (v *Volume) causeOfBadChecksum(faults []layer.Fault) *layer.Problem {
	under := map[*layer.Problem]bool{}
	for _, f := range faults {
		if f.Loses && f.Offset >= v.suspect.Start && f.Offset < v.suspect.End {
			under[f.Problem] = true
		}
	}
	for _, p := range problems {
		if under[p] {
			return p
		}
	}
	return nil
}

// pathsOf names the subjects of faults.
func (v *Volume) pathsOf(subjects []layer.Subject) []string {
	if v.unreadable() != nil {
		return nil
	}
	names := v.survey().names
	var paths []string
	var ids []tree.ID
	for _, subject := range subjects {
		switch {
		case subject.Name == "":
			ids = append(ids, subject.ID)
		case subject.ID == names.Root:
			paths = append(paths, "/"+subject.Name)
		default:
			paths = append(paths, names.Path(subject.ID)+"/"+subject.Name)
		}
	}
	return append(paths, names.Paths(ids...)...)
}

// orphansOf counts the files and subtrees that a problem has left with no name.
func (v *Volume) orphansOf(p *layer.Problem) int {
	if v.unreadable() != nil || v.survey().orphanCause != p {
		return 0
	}
	return len(v.survey().names.Orphans)
}
