package jffs2

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// A filesystem is the content of a node: the files as a repair leaves them, and what is wrong.
type filesystem struct {
	*medium
	files      liveFiles
	names      *namespace.Tree
	entries    []*dirent // those that give the names
	xattrIndex xattrIndex

	faults layer.Faults
	// lacks is set if the files show that nodes are gone.
	lacks bool
	// isPart is set if the rest of the filesystem seems to have been taken for another.
	isPart bool

	// What a repair must do, besides what the nodes and the files tell.
	cleared  []region.Span
	retired  []*dirent
	restored []*dirent // from summaries
	adopted  []namespace.Link
}

// A loader builds a filesystem, and is then thrown away.
type loader struct {
	*filesystem
	history

	// blind is set if nodes may be gone of which nothing is known.
	blind bool
	// lostVersions has, for an inode, the highest version that is known to be lost.
	lostVersions map[inum]uint32
	// lostXattrs is set if a summary lists a node of an extended attribute that is gone.
	lostXattrs bool
	// namedLost is set once a finding names the files of those that are known.
	namedLost bool
	// bridges and onlyDamage are the evidence of isOwn.
	bridges, onlyDamage func() region.Spans
	// unnamed are the inodes that a damaged entry may have named.
	unnamed map[inum]bool
	// summarised has the start of each eraseblock whose summary is intact.
	summarised map[int64]bool
}

func load(m *medium) *filesystem {
	l := &loader{
		filesystem:   &filesystem{medium: m, files: newLiveFiles(&m.nodes), xattrIndex: m.indexXattrs()},
		lostVersions: map[inum]uint32{}, unnamed: map[inum]bool{}, summarised: map[int64]bool{},
	}
	l.tellTornFromDamaged()
	l.readSummaries()
	l.history = m.readHistory()
	l.bridges, l.onlyDamage = sync.OnceValue(m.findBridges), sync.OnceValue(l.findOnlyDamage)
	l.blind = l.hasBlindDamage()
	l.judgeErasedBlocks()
	l.entries = make([]*dirent, 0, len(l.dirents))
	l.reach(rootIno, directory)
	l.adoptNameless()
	l.resolveNames()
	l.judgeGaps()
	l.judgeStaleData()
	l.judgeXattrs()
	l.judgeFaultyNodes()
	l.names.ForgetFiles(l.faults.EntryHolders())
	return l.filesystem
}

// history says how the nodes came to be, and so what is normal among them.
type history struct {
	// edited is set if Linux has changed files. What mkfs.jffs2 writes has no leftovers.
	edited bool
	// marks is set if Linux marks its obsolete nodes.
	marks bool
}

func (all *nodes) readHistory() (h history) {
	// One or two marks may be flipped bits.
	const fewestMarks = 3
	marks := 0
	for p := range all.places() {
		if p.state == marked {
			marks++
		}
	}
	h.marks = marks >= fewestMarks
	h.edited = h.marks || slices.ContainsFunc(all.dirents, func(d dirent) bool { return d.ino == 0 || d.state == marked })
	for i := 1; i < len(all.inodes) && !h.edited; i++ {
		a, b := &all.inodes[i-1], &all.inodes[i]
		h.edited = a.ino == b.ino && a.version != b.version && (a.isize != b.isize || b.covers().Start < a.covers().End)
	}
	return h
}

func (l *loader) report(p *layer.Problem, at int64, subjects []layer.Subject, format string, args ...any) *layer.Group {
	return l.faults.Add(layer.Fault{Problem: p, Offset: at, Subjects: subjects, Detail: fmt.Sprintf(format, args...)})
}

func subject(ino inum) []layer.Subject { return []layer.Subject{{ID: tree.ID(ino)}} }

func (d *dirent) subject() []layer.Subject {
	return []layer.Subject{{ID: tree.ID(d.pino), Name: d.name}}
}

// isCurrent holds for the nodes that a file is first put together from. The attributes of a
// damaged node are right, but a link or a device is nothing without its data.
func isCurrent(n *inodeNode) bool {
	return n.state == intact || n.state == revived || n.state == damaged && n.dtype == regular
}

// assemble puts a live file together. It has no latest node if nothing is left of it.
func (l *loader) assemble(f *file) {
	f.lay(isCurrent)
	if f.latest == nil {
		l.callUpLatest(f)
	}
	if f.latest == nil {
		return
	}
	if gaps := l.lostRanges(f); len(gaps) > 0 {
		l.callUp(f, gaps)
		unexplained := l.lostRanges(f)
		if len(unexplained) > 0 {
			l.lacks = true
			l.report(dataMissing, layer.Nowhere, subject(f.ino), "no node holds bytes %d to %d of inode %d", unexplained[0].Start, unexplained[0].End-1, f.ino)
		}
	}
	lost := l.lostRanges(f)
	if l.dropDamaged(f) {
		lost = f.gaps()
	}
	if len(lost) > 0 {
		f.damaged().lost = lost
	}
	l.judgeRevived(f)
}

func (l *loader) lostRanges(f *file) region.Spans {
	if l.edited && !l.blind {
		return slices.DeleteFunc(f.gaps(), f.mayBeHole)
	}
	return f.gaps()
}

// recall takes a node back into its file: it was not obsolete after all, or its end was lost later.
func recall(n *inodeNode) {
	switch n.state {
	case marked:
		n.state = revived
	case torn:
		n.state = damaged
	}
}

// callUpLatest is for an inode that has a name and no current node.
func (l *loader) callUpLatest(f *file) {
	if len(f.nodes) > 0 {
		recall(&f.nodes[len(f.nodes)-1])
		f.lay(isCurrent)
	}
}

// callUp fills the gaps of a file from the nodes that Linux passes over.
func (l *loader) callUp(f *file, gaps region.Spans) {
	for _, part := range layOut(f.nodes, f.size(), func(n *inodeNode) bool { return n.version <= f.latest.version }) {
		if gaps.Overlaps(part.span()) {
			recall(&f.nodes[part.node])
		}
	}
	f.lay(isCurrent)
}

// dropDamaged decides on each damaged node that the file uses, and reports whether there is any.
// Its bytes are given if they are stored plain. Otherwise older data is better than half a stream.
func (l *loader) dropDamaged(f *file) bool {
	if !slices.ContainsFunc(f.nodes, func(n inodeNode) bool { return n.state == damaged }) {
		return false
	}
	older := layOut(f.nodes, f.size(), func(n *inodeNode) bool { return isCurrent(n) && n.state != damaged })
	hidesOlder := make([]bool, len(f.nodes))
	for _, part := range f.fragments {
		if f.nodes[part.node].state == damaged {
			f.addFlaw(part.span(), tree.Uncertain)
			hidesOlder[part.node] = hidesOlder[part.node] || len(older.within(part.span())) > 0
		}
	}
	for i, used := range f.uses() {
		n := &f.nodes[i]
		isNewer := n.version > f.latest.version
		if n.state != damaged || !used && !isNewer {
			continue
		}
		if isNewer {
			f.damaged().doubt = "its newest node is damaged, so this is an older version"
		}
		l.report(dataCorrupt, n.at, subject(f.ino), "the node with bytes %d to %d of inode %d fails its data CRC", n.offset, n.covers().End-1, f.ino)
		if used && l.canSalvage(n, hidesOlder[i]) {
			n.state = salvaged
		} else {
			l.cleared = append(l.cleared, n.span())
		}
	}
	if f.dtype == regular {
		f.fragments = layOut(f.nodes, f.size(), func(n *inodeNode) bool { return n.state == intact || n.state == revived || n.state == salvaged })
	}
	return true
}

func (l *loader) canSalvage(n *inodeNode, hidesOlder bool) bool {
	if n.span().End > l.r.Size() {
		return false
	}
	stored := l.dataOf(l.read(nil, n.span()))
	if n.compr == comprZlib && !hidesOlder {
		_, kept := salvageZlib(stored, n.dsize)
		return kept > 0
	}
	return n.compr == comprNone && len(stored) == int(n.dsize)
}

func (l *loader) judgeRevived(f *file) {
	for i := range f.nodes {
		if n := &f.nodes[i]; n.state == revived {
			l.lacks = true
			l.report(dataStale, n.at, subject(f.ino), "inode %d lacks a node, and version %d, which is marked obsolete, takes its place", f.ino, n.version)
		}
	}
	for _, part := range f.fragments {
		if f.nodes[part.node].state == revived {
			f.addFlaw(part.span(), tree.Uncertain)
		}
	}
	if f.latest.state == revived {
		f.damaged().doubt = "its inode is marked obsolete, and may be an older version"
	}
}

// judgeXattrs finds the references whose value is gone. Linux leaves such behind when it replaces a value.
func (l *loader) judgeXattrs() {
	faulty := map[uint32]bool{}
	for _, x := range l.xattrs {
		faulty[x.xid] = faulty[x.xid] || x.state == damaged
	}
	for _, ino := range slices.Sorted(maps.Keys(l.xattrIndex.refs)) {
		for _, ref := range l.xattrIndex.refs[ino] {
			isDangling := l.files.has(ino) && l.xattrIndex.values[ref.xid] == nil
			mayBeLost := faulty[ref.xid] || l.lostXattrs || l.blind || !l.edited
			if isDangling && mayBeLost {
				f := l.files.get(ino)
				f.damaged().doubt = "an extended attribute is lost"
				l.files.put(f)
				l.report(xattrLost, ref.at, subject(ino), "inode %d refers to extended attribute %d, which has no valid node", ino, ref.xid)
				l.cleared = append(l.cleared, ref.span())
			}
		}
	}
}
