package erofs

import (
	"cmp"
	"maps"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// A survey is every inode that survives and the tree that they make. It reads no file data.
type survey struct {
	v      *Volume
	names  *namespace.Tree
	inodes []footprint  // by nid
	made   map[NID]bool // directories that have no inode
	doubts map[NID]string
	faults []layer.Fault
	notes  []layer.Fault
	// alsoTouched lists the inodes that a problem puts in doubt, though it lies in others.
	alsoTouched map[*layer.Problem][]layer.Subject
	// elsewhere says where the content is, for each file that has it outside the image and its devices.
	elsewhere map[NID]string
	huawei    bool
	// These override the fields of those names in inodes that claim more than they can have.
	limits, sizes, lengths map[NID]int64
	orphanCause            *layer.Problem
	lostAndFound           NID // the directory that is made for orphans, if the image has none
	// convincing is set once an entry has led to an inode of its type.
	convincing bool
}

// footprint is where an inode's record ends in its area, and the size of its file.
type footprint struct {
	nid              NID
	end, size        int64
	links            uint32 // as declared
	isDir, isRegular bool
}

// search finds an inode in s.inodes, or where it would be.
func (s *survey) search(nid NID) (int, bool) {
	return slices.BinarySearchFunc(s.inodes, nid, func(f footprint, nid NID) int { return cmp.Compare(f.nid, nid) })
}

// doubt keeps the first reason to distrust an inode.
func (s *survey) doubt(nid NID, why string) {
	if _, doubted := s.doubts[nid]; !doubted {
		s.doubts[nid] = why
	}
}

// doubtFor doubts an inode, and lists it among the files of a fault that lies in another.
func (s *survey) doubtFor(cause *layer.Problem, nid NID, why string) {
	s.doubt(nid, why)
	s.touch(cause, nid)
}

func (s *survey) touch(cause *layer.Problem, nid NID) {
	s.alsoTouched[cause] = append(s.alsoTouched[cause], layer.Subject{ID: tree.ID(nid)})
}

func (s *survey) isElsewhere(nid NID) bool {
	_, elsewhere := s.elsewhere[nid]
	return elsewhere
}

// inode reads an inode again. It is nil for a directory that has none, or if the medium has failed since.
func (s *survey) inode(nid NID) *inode {
	if s.made[nid] {
		return nil
	}
	in, _ := s.v.readInode(nid)
	if in == nil {
		return nil
	}
	if limit, cut := s.limits[nid]; cut {
		in.limit = limit
	}
	if size, changed := s.sizes[nid]; changed {
		in.size, in.length = size, size
	}
	if length, cut := s.lengths[nid]; cut {
		in.length = length
	}
	return in
}

// takeSurvey needs only the superblock. It yields the survey, and sets the volume's metadata and wipes.
func (v *Volume) takeSurvey() *survey {
	w := v.newWalker(int(min(v.Inodes, uint64(v.main.size/pageSize*expectedPerPage), maxExpectedInodes)))
	var metadata region.Spans
	w.ahead = v.ahead.Load()
	w.ahead.during(v, func() { metadata = w.walk() })
	v.metadata, v.wiped = metadata, v.findWipes(slices.Concat(v.faults, w.faults))
	if w.moved != nil {
		v.wiped = withShift(v.wiped, *w.moved)
		w.faults = append(w.faults, w.moved.fault(noNID))
	}
	w.doubtWipedRecords()
	return w.survey
}

// walk finds the inodes and their names, and returns the image's metadata.
func (w *walker) walk() region.Spans {
	v := w.v
	w.walkRoot()
	if w.cutBy != nil || w.miscounted() {
		w.carve(anyNumber)
	} else if missing := v.Inodes - uint64(len(w.inodes)+len(v.hiddenFiles())); missing > 0 && missing < v.Inodes {
		w.carve(missing)
	}
	slices.SortFunc(w.inodes, func(a, b footprint) int { return cmp.Compare(a.nid, b.nid) })
	metadata := w.checkRecords()
	w.doubtNeighboursOfLost()
	w.checkDotless()
	w.moved = w.findShift()
	w.resolve()
	return metadata
}

func (v *Volume) hiddenFiles() []*hiddenFile {
	return slices.DeleteFunc([]*hiddenFile{v.fragments, v.metabox}, func(f *hiddenFile) bool { return f.in == nil })
}

// miscounted reports whether an inode has too many names, one of which may have been another's.
func (w *walker) miscounted() bool {
	for nid, s := range w.seen {
		mostNames := s.declared
		if direntTypes[s.kind].IsDir() {
			mostNames = min(mostNames, 1)
			if nid == w.v.root {
				mostNames = 0
			}
		}
		if s.named > mostNames {
			return true
		}
	}
	return false
}

// rootNID picks the root, even if the superblock that named it is lost.
func (w *walker) rootNID() NID {
	if w.v.root != noNID {
		return w.v.root
	}
	for _, nid := range slices.Sorted(maps.Keys(w.parents)) {
		if w.parents[nid] == nid {
			return nid
		}
	}
	root := w.freshNID()
	w.makeDir(root)
	return root
}

// resolve needs every link, and yields the tree. It checks the counts and pointers that should agree with it.
func (w *walker) resolve() {
	root := w.rootNID()
	w.dropFalseParents()
	w.seen = nil // making the tree takes the most memory
	w.names = namespace.Resolve(tree.ID(root), w.nodes, w.links)
	for i, verdict := range w.names.Verdicts {
		if verdict != namespace.Kept {
			w.dropLink(w.links[i], verdict)
		}
	}
	w.links, w.nodes, w.names.Verdicts = nil, nil, nil
	orphans := map[NID]bool{}
	for _, id := range w.names.Orphans {
		orphans[NID(id)] = true
	}
	for _, f := range w.inodes {
		if !orphans[f.nid] {
			w.checkCounts(f)
		}
	}
	if w.timeless {
		w.doubtFor(superblockLost, root, "superblock lost: the times of files that have none of their own are unknown")
	}
	w.adoptOrphans()
}

// adoptOrphans needs the tree. It puts the inodes that have no name in lost+found, and yields the problem to blame.
func (w *walker) adoptOrphans() {
	w.orphanCause = cmp.Or(w.cutBy, unreachable)
	if w.cutBy == nil {
		for _, id := range w.names.Orphans {
			w.faults = append(w.faults, newFault(unreachable, nowhere, NID(id), "no directory names inode %v", NID(id)))
		}
	}
	w.doubtOrphansOfUpdate()
	for nid := range w.made {
		w.touch(w.orphanCause, nid)
	}
	w.lostAndFound = w.freshNID()
	w.made[w.lostAndFound] = true
	w.names.Adopt(tree.ID(w.lostAndFound), func(id tree.ID) string { return namespace.LostName(NID(id) &^ inMetabox) })
}

// dropFalseParents keeps, of the several names of a directory, the one that its ".." confirms.
func (w *walker) dropFalseParents() {
	dotdot := func(id tree.ID) (tree.ID, bool) {
		parent, isDir := w.parents[NID(id)]
		return tree.ID(parent), isDir
	}
	w.links = namespace.DropFalseParents(w.links, dotdot, func(l namespace.Link) { w.dropLink(l, namespace.SecondParent) })
}

func (w *walker) dropLink(l namespace.Link, verdict namespace.Verdict) {
	dir := NID(l.Parent)
	loss := damage(dirLoop, nowhere, "entry %q is a second name for directory %v", l.Name, NID(l.Child))
	if verdict == namespace.Duplicate {
		loss = damage(dirEntry, nowhere, "directory %v lists %q twice", dir, l.Name)
		w.doubtFor(dirEntry, NID(l.Child), "its name is listed twice")
	}
	w.recordLoss(loss.entryFault(dir, l.Name))
	w.doubtFor(loss.problem, dir, "entry dropped: "+loss.why)
}

func (w *walker) checkCounts(f footprint) {
	nid, id := f.nid, tree.ID(f.nid)
	actual := w.names.Links(id)
	claimed, hasParent := w.parents[nid]
	if parent := NID(w.names.Parent(id)); hasParent && claimed != parent && !parent.synthetic() {
		if in := w.inode(nid); in != nil {
			w.record(dirEntry, in, `".." in directory %v names inode %v, and its parent is %v`, nid, claimed, parent)
		}
	}
	uncounted := f.isDir && f.links == 1 // says that its subdirectories are not counted
	lostToOtherFault := w.cutBy != nil && actual < f.links
	if actual == f.links || uncounted || lostToOtherFault {
		return
	}
	in := w.inode(nid)
	if in == nil {
		return
	}
	// Some tools copy the count from their source. Only a name too many can lead to the wrong file.
	if f.links > actual || f.isDir && f.links > 0 {
		w.notes = append(w.notes, newFault(looseLinks, in.origin(), nid, "inode %v has a link count of %d, and the image holds %d", nid, f.links, actual))
		return
	}
	w.record(linkCount, in, "inode %v has a link count of %d, and should have %d", nid, f.links, actual)
	if !f.isDir && actual > max(f.links, 1) {
		w.doubt(nid, "it has more names than links: one of them may belong to another file")
	}
}
