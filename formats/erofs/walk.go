package erofs

import (
	"bytes"
	"cmp"
	"fmt"

	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

const (
	maxTargetLength = 4095
	// maxBadDirBlocks in a row end the reading of a directory, whose size is then likely to be wrong.
	maxBadDirBlocks = 64
	// All directories together may hold this much for each byte of the image, and a base amount.
	// Only inodes that share their blocks can reach it.
	dirBytesPerByte = 16
	dirBytesBase    = 16 << 20
	// The superblock's count of inodes sizes the walk's tables only within these bounds.
	expectedPerPage   = pageSize / slotSize
	maxExpectedInodes = 1 << 18
)

// sighting is what the walk keeps of an inode.
type sighting struct {
	declared, named uint32 // links
	kind            uint8  // as in a directory entry; zero if the inode is lost
}

// A walker follows directories, and gathers what namespace.Resolve needs.
type walker struct {
	*survey
	seen    map[NID]sighting
	lost    map[NID]*flaw
	parents map[NID]NID  // what each directory's ".." says
	damaged map[NID]bool // directories that may have had more entries
	// superseded holds the inodes that an update of the image has replaced or deleted.
	superseded map[NID]*inode
	dotless    []*inode // directories with neither "." nor ".."
	nodes      []namespace.Node
	links      []namespace.Link
	queue      []*inode
	ahead      *lookahead
	budget     int64
	next       NID // for a directory that has no number of its own

	// The evidence for findShift, and its verdict.
	lostEntries []landmark
	anchors     []NID
	displaced   map[int64]int
	moved       *flaw

	shared map[uint32]bool
	tables []region.Span // directory blocks and shared xattrs
	// cutBy is the first problem that may have cut inodes off, or nil.
	cutBy *layer.Problem
	// timeless is set once an inode has needed the time that a lost superblock held.
	timeless bool
}

// newWalker makes room for the expected number of inodes.
func (v *Volume) newWalker(expected int) *walker {
	return &walker{
		survey: &survey{
			v: v, inodes: make([]footprint, 0, expected), made: map[NID]bool{}, doubts: map[NID]string{},
			alsoTouched: map[*layer.Problem][]layer.Subject{}, elsewhere: map[NID]string{},
			limits: map[NID]int64{}, sizes: map[NID]int64{}, lengths: map[NID]int64{},
		},
		nodes: make([]namespace.Node, 0, expected), links: make([]namespace.Link, 0, expected),
		seen: make(map[NID]sighting, expected), lost: map[NID]*flaw{}, parents: map[NID]NID{}, damaged: map[NID]bool{}, shared: map[uint32]bool{},
		budget: dirBytesBase + dirBytesPerByte*v.main.size, next: firstSynthetic, superseded: map[NID]*inode{}, displaced: map[int64]int{},
	}
}

func (w *walker) record(p *layer.Problem, in *inode, format string, args ...any) {
	w.faults = append(w.faults, newFault(p, in.origin(), in.nid, format, args...))
}

// recordLoss records a fault that may have left inodes with no name.
func (w *walker) recordLoss(f layer.Fault) {
	w.faults = append(w.faults, f)
	w.cutBy = cmp.Or(w.cutBy, f.Problem)
}

// walkRoot reads all that the root leads to.
func (w *walker) walkRoot() {
	root := w.v.root
	if root == noNID {
		w.cutBy = superblockLost
		return
	}
	if in, fl := w.v.readInode(root); in == nil {
		w.recordLoss(fl.fault(root))
		w.makeDir(root)
	} else if !in.mode.IsDir() {
		w.recordLoss(damage(inodeLost, in.origin(), "inode %v, the root, is a %s", root, in.mode.TypeName()).fault(root))
		w.makeDir(root)
	} else {
		w.visit(root)
	}
	w.drain()
}

// makeDir stands in for a directory whose inode is lost.
func (w *walker) makeDir(nid NID) {
	w.seen[nid] = sighting{kind: direntKind(tree.Directory)}
	w.made[nid], w.damaged[nid] = true, true
	w.nodes = append(w.nodes, namespace.Node{ID: tree.ID(nid), IsDir: true})
	w.doubts[nid] = "inode lost: owner, mode and time are guesses, and entries may be missing"
}

func (w *walker) freshNID() NID {
	w.next++
	if w.next == w.v.root {
		w.next++
	}
	return w.next
}

// visit reads an inode the first time that it is named.
func (w *walker) visit(nid NID) sighting {
	if s, known := w.seen[nid]; known || w.lost[nid] != nil {
		return s
	}
	in, fl := w.v.readInode(nid)
	if in != nil && in.mode.Type() == tree.Symlink {
		if _, unusable := w.v.readTarget(in); unusable.isLost() {
			in, fl = nil, unusable
		}
	}
	if in == nil {
		w.lost[nid] = fl
		return sighting{}
	}
	if fl != nil {
		w.doubt(nid, "inode uncertain: "+fl.why)
	}
	if odd := w.v.oddity(in); odd != "" {
		w.record(inodeInvalid, in, "inode %v %s", nid, odd)
		w.doubt(nid, "inode damaged: it "+odd)
	}
	w.timeless = w.timeless || w.v.Inferred && in.headerSize == slotSize && in.seconds == 0
	s := sighting{declared: in.links, kind: direntKind(in.mode)}
	w.seen[nid] = s
	w.nodes = append(w.nodes, namespace.Node{ID: tree.ID(nid), IsDir: in.mode.IsDir()})
	w.inodes = append(w.inodes, footprint{nid, w.v.recordEnd(in), in.size, in.links, in.mode.IsDir(), in.mode.Type() == tree.Regular})
	w.noteMaker(in)
	w.noteSharedXattrs(in)
	w.ahead.offer(w.v, in)
	if in.mode.IsDir() {
		w.queue = append(w.queue, in)
	}
	return s
}

// noteMaker looks for the habits of the tools that need another reading.
func (w *walker) noteMaker(in *inode) {
	if where := w.v.contentElsewhere(in); where != "" {
		w.elsewhere[in.nid] = where
	}
	if !w.huawei && w.v.hasHuaweiIndex(in) {
		w.huawei = true
		w.notes = append(w.notes, newFault(huaweiIndex, nowhere, noNID, "the compressed files have the index of Huawei's early EROFS"))
	}
}

func (v *Volume) readTarget(in *inode) (string, *flaw) {
	if in.size == 0 || in.size > maxTargetLength {
		return "", damage(inodeLost, in.origin(), "inode %v is a symlink of %d bytes", in.nid, in.size)
	}
	target := make([]byte, in.size)
	fl := worst(v.readInto(target, in, 0), tree.All)
	if !fl.isLost() && bytes.IndexByte(target, 0) >= 0 {
		fl = damage(inodeLost, in.origin(), "inode %v is a symlink whose target holds a NUL", in.nid)
	}
	return string(target), fl
}

func (w *walker) noteSharedXattrs(in *inode) {
	body, _ := w.v.readXattrBody(in)
	for _, id := range body.shared {
		if w.shared[id] {
			continue
		}
		w.shared[id] = true
		raw, span, _ := w.v.readShared(id)
		if _, why := w.v.resolve(raw); why == "" {
			w.tables = append(w.tables, span)
		}
	}
}

func (w *walker) drain() {
	for len(w.queue) > 0 {
		dir := w.queue[0]
		w.queue[0], w.queue = nil, w.queue[1:]
		w.readDir(dir)
	}
}

// listing is the state of the reading of one directory.
type listing struct {
	*inode
	previous string
	hasDot   bool
}

func (w *walker) readDir(in *inode) {
	dir, size := listing{inode: in}, w.v.BlockSize()
	block := make([]byte, min(size, in.size))
	last, bad := (in.size-1)&^(size-1), 0
	for off := int64(0); off < in.size; off += size {
		if bad >= maxBadDirBlocks {
			off = last // an inline tail does not depend on the blocks
		}
		block = block[:min(size, in.size-off)]
		w.budget -= int64(len(block))
		if w.budget < 0 {
			w.damageDir(in.nid, damage(dirCorrupt, in.origin(), "directory %v lies past the limit on the size of all directories", in.nid))
			return
		}
		entries, fl := w.v.readDirBlock(in, block, off)
		bad++
		if !fl.isLost() {
			bad = 0
		}
		if fl != nil {
			w.damageDir(in.nid, fl)
		}
		for _, d := range entries {
			w.follow(&dir, d)
		}
	}
	if w.damaged[in.nid] {
		return
	}
	if _, hasParent := w.parents[in.nid]; !hasParent && !dir.hasDot {
		w.dotless = append(w.dotless, in)
	} else if !hasParent || !dir.hasDot && !in.omits {
		w.record(dirEntry, in, `directory %v lacks "." or ".."`, in.nid)
	}
	for e := range w.v.allExtents(in) {
		if e.inImageBlocks() {
			w.tables = append(w.tables, e.physical())
		}
	}
}

// readDirBlock gives the entries that can be read from the block at off, which fills buffer.
func (v *Volume) readDirBlock(in *inode, buffer []byte, off int64) ([]dirent, *flaw) {
	fl := worst(v.readInto(buffer, in, off), tree.All)
	entries, why := decodeDirBlock(buffer)
	if why != "" || fl.isLost() {
		entries = v.salvageDirBlock(buffer)
	}
	if self, found := find(entries, "."); found && self.nid != in.nid && v.leadsToItsType(self) {
		entries, why = nil, fmt.Sprintf("belongs to directory %v", self.nid)
	}
	if why != "" && !fl.isLost() {
		fl = damage(dirCorrupt, v.originOf(in, off), "block %d of directory %v %s", off>>v.blockBits, in.nid, why)
	}
	return entries, fl
}

// originOf finds a byte of a file in the image, or else its inode.
func (v *Volume) originOf(in *inode, off int64) int64 {
	for e := range v.extents(in, region.SpanOf(off, 1)) {
		if e.kind == stored && e.inline {
			return in.area.origin(e.at + off - e.Start)
		} else if e.kind == stored && e.device == primary {
			return e.at + off - e.Start
		}
	}
	return in.origin()
}

func find(entries []dirent, name string) (dirent, bool) {
	for _, d := range entries {
		if d.name == name {
			return d, true
		}
	}
	return dirent{}, false
}

func (w *walker) damageDir(nid NID, fl *flaw) {
	if !fl.lost {
		w.faults = append(w.faults, fl.fault(nid))
		w.doubt(nid, "names uncertain: "+fl.why)
	} else if !w.damaged[nid] {
		w.damaged[nid] = true
		w.recordLoss(fl.fault(nid))
		w.doubt(nid, "entries may be missing: "+fl.why)
	}
}

// follow checks an entry against its directory, and links it.
func (w *walker) follow(dir *listing, d dirent) {
	if d.name < dir.previous && !w.damaged[dir.nid] {
		w.record(dirOrder, dir.inode, "directory %v lists %q before %q", dir.nid, dir.previous, d.name)
		w.doubt(dir.nid, "names out of order: one may be damaged")
	}
	dir.previous = d.name
	switch d.name {
	case ".":
		w.noteDot(dir.nid, d.nid)
		dir.hasDot = true
		if d.nid != dir.nid {
			w.record(dirEntry, dir.inode, `"." in directory %v names inode %v`, dir.nid, d.nid)
		}
	case "..":
		w.parents[dir.nid] = d.nid
	default:
		w.link(dir.nid, d)
	}
}

func (w *walker) link(dir NID, d dirent) {
	var s sighting
	if d.nid.synthetic() { // never looked up, so that it cannot name a directory that salvage made
		_, w.lost[d.nid] = w.v.readInode(d.nid)
	} else {
		s = w.visit(d.nid)
	}
	if s.kind == 0 {
		loss := w.lost[d.nid]
		w.recordLoss(loss.entryFault(dir, d.name))
		if d.nid < firstSynthetic {
			_, at := w.v.place(d.nid)
			w.lostEntries = append(w.lostEntries, landmark{at, d.kind})
		}
		if !d.isDir() || d.nid.synthetic() {
			w.doubtFor(loss.problem, dir, fmt.Sprintf("entries lost, such as %q: %s", d.name, loss.why))
			return
		}
		w.makeDir(d.nid)
		s = w.seen[d.nid]
	}
	if d.kind != 0 && d.kind != s.kind {
		mismatch := uncertainty(dirEntry, nowhere, "entry %q has type %d, and its inode %v is a %s", d.name, d.kind, d.nid, direntTypes[s.kind].TypeName())
		w.faults = append(w.faults, mismatch.entryFault(dir, d.name))
		w.doubtFor(dirEntry, d.nid, "its directory entry gives another type")
	}
	w.convincing = w.convincing || d.kind == s.kind && !w.made[d.nid]
	s.named++
	w.seen[d.nid] = s
	w.links = append(w.links, namespace.Link{Parent: tree.ID(dir), Child: tree.ID(d.nid), Name: d.name})
}
