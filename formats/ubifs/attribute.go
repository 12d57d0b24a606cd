package ubifs

import (
	"cmp"
	"slices"
	"strings"

	"flashck/internal/layer"
	"flashck/internal/tree"
)

// lossCause is the group that best explains a loss whose own place is not known, or nil.
func (log *faultLog) lossCause() *faultGroup {
	for _, p := range []*layer.Problem{journalCorrupt, indexLost, nodesLost, masterLost, logLost, inodeMissing} {
		if g := log.of(p); g != nil {
			return g
		}
	}
	return nil
}

// blameLoss doubts an inode that has lost something for good.
func (rc *reconciler) blameLoss(inum Inum, why string) {
	rc.doubts.add(inum, why)
	if f := rc.faults.lossCause(); f != nil {
		f.touching(inum).losing()
	}
}

// isFlawed reports whether the tree warns of an inode, or has lost it.
func (fs *fileSet) isFlawed(inum Inum) bool {
	f := fs.file(inum)
	if f == nil || fs.doubts.reasons[inum] != "" || slices.ContainsFunc(f, func(n *node) bool { return n.is(missing | undecodable | standIn) }) {
		return true
	}
	in, _ := fs.inodeOf(f)
	hasBlocks := in.mode.Type() == tree.Regular && in.flags&xattrFlag == 0
	return fs.doubts.holes[inum] && hasBlocks && int64(len(f.only(dataNode)))*blockSize < in.size
}

// attribute makes the faults name the files that the tree warns of. One that loses data leaves out
// those that it touches and that are whole.
func (fs *fileSet) attribute(faults *faultLog) {
	named := map[Inum]bool{}
	for _, g := range faults.groups {
		for _, s := range g.Subjects {
			if s.Name == "" {
				named[Inum(s.ID)] = true
			}
		}
	}
	if cause := faults.lossCause(); cause != nil {
		for _, inum := range fs.inums {
			if !named[inum] && fs.isFlawed(inum) {
				cause.touching(inum)
			}
		}
	}
	for _, g := range faults.groups {
		if g.Loses {
			g.Subjects = slices.DeleteFunc(g.Subjects, func(s layer.Subject) bool { return !g.dropped[s] && fs.isWhole(s) })
		}
	}
}

func (fs *fileSet) isWhole(s layer.Subject) bool {
	if s.Name == "" {
		return !fs.isFlawed(Inum(s.ID))
	}
	id, found := fs.names.Lookup(s.ID, fs.crypt.shownName(Inum(s.ID), s.Name))
	return found && !fs.isFlawed(Inum(id))
}

// paths lists, sorted, the names of inodes and of former entries. An xattr's value has its host's.
func (fs *fileSet) paths(subjects []layer.Subject) []string {
	var ids []tree.ID
	var paths []string
	for _, s := range subjects {
		if s.Name == "" {
			ids = append(ids, cmp.Or(tree.ID(fs.hosts[Inum(s.ID)]), s.ID))
		} else if dir := fs.names.Path(s.ID); dir != "" {
			paths = append(paths, strings.TrimSuffix(dir, "/")+"/"+fs.crypt.shownName(Inum(s.ID), s.Name))
		}
	}
	slices.Sort(ids)
	paths = append(fs.names.Paths(slices.Compact(ids)...), paths...)
	slices.Sort(paths)
	return slices.Compact(paths)
}
