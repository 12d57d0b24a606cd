package ubifs

import (
	"maps"
	"slices"

	"flashck/internal/tree"
)

// lossCause is the fault that best explains a loss whose own place is not known, or nil.
func (v *Volume) lossCause() *Fault {
	for _, kind := range []FaultKind{JournalCorrupt, IndexLost, NodesLost, MasterLost, LogLost, InodeMissing} {
		if f := v.faults[kind]; f != nil {
			return f
		}
	}
	return nil
}

// blameLoss doubts an inode that has lost something for good.
func (v *Volume) blameLoss(inum Inum, why string) {
	v.doubt(inum, why)
	if f := v.lossCause(); f != nil {
		f.touching(inum).losing()
	}
}

// doubtPaths doubts what lies below a directory whose name is not sure, as its paths are not either.
func (v *Volume) doubtPaths() {
	queue := slices.Sorted(maps.Keys(v.misnamed))
	for ; len(queue) > 0; queue = queue[1:] {
		for _, e := range v.names.ReadDir(tree.ID(queue[0])) {
			if child := Inum(e.ID); !v.misnamed[child] {
				v.misnamed[child], queue = true, append(queue, child)
				v.doubt(child, "a directory above it may have another's name")
			}
		}
	}
}

// isFlawed reports whether the tree warns of an inode, or has lost it.
func (v *Volume) isFlawed(inum Inum) bool {
	f := v.file(inum)
	if f == nil || v.doubts[inum] != "" || slices.ContainsFunc(f, func(n *node) bool { return n.is(missing | undecodable | standIn) }) {
		return true
	}
	in, _ := v.inodeOf(f)
	hasBlocks := in.mode.Type() == tree.Regular && in.flags&xattrFlag == 0
	return v.holes[inum] && hasBlocks && int64(len(f.only(dataNode)))*blockSize < in.size
}

// nameFiles gives each fault its paths, so that the faults name the files that the tree warns of.
// One that loses data leaves out those that it touches and that are whole.
func (v *Volume) nameFiles() {
	if len(v.faults) == 0 {
		return
	}
	named := map[Inum]bool{}
	for _, f := range v.faults {
		for _, inum := range f.inums {
			named[inum] = true
		}
	}
	if cause := v.lossCause(); cause != nil {
		for _, inum := range v.inums {
			if !named[inum] && v.isFlawed(inum) {
				cause.touching(inum)
			}
		}
	}
	for _, f := range v.faults {
		if f.Loses {
			f.inums = slices.DeleteFunc(f.inums, func(inum Inum) bool { return !v.isFlawed(inum) })
			f.names = slices.DeleteFunc(f.names, v.namesWholeFile)
		}
		f.Paths = v.paths(f.inums, f.names)
	}
}

func (v *Volume) namesWholeFile(name formerName) bool {
	if name.dropped {
		return false
	}
	id, found := v.names.Lookup(tree.ID(name.parent), v.shownName(name.parent, []byte(name.stored)))
	return found && !v.isFlawed(Inum(id))
}
