package jffs2

import (
	"fmt"
	"slices"
	"sync"

	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// maxVersions is how many older versions of one file are kept, from the newest back.
const maxVersions = 16

// deletedTree is what the obsolete nodes still hold. A deleted file has its last path, and an
// older version has ".~1~" after it, counting from the oldest.
type deletedTree struct {
	fs     *filesystem
	former []formerFile // by ID
	names  *namespace.Tree
}

// A formerFile is put together only when it is asked for.
type formerFile struct {
	ino   inum
	isDir bool
	file  func() *file
	// superseded is set unless this is how a deleted file was left.
	superseded bool
}

func (*deletedTree) Root() tree.ID                     { return 0 }
func (t *deletedTree) ReadDir(id tree.ID) []tree.Entry { return t.names.ReadDir(id) }

func (t *deletedTree) Stat(id tree.ID) tree.Inode {
	inode := t.fs.stat(t.former[id].file())
	inode.Links, inode.Superseded = t.names.Links(id), t.former[id].superseded
	return inode
}

func (t *deletedTree) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	return t.fs.readFile(t.former[id].file(), span, emit)
}

// A historyReader builds a deletedTree, and is then thrown away.
type historyReader struct {
	*deletedTree
	lastNames map[inum]*dirent
	folders   map[inum]tree.ID
	links     []namespace.Link
	taken     map[namespace.Link]bool
}

func (fs *filesystem) deleted() tree.Tree {
	h := &historyReader{deletedTree: &deletedTree{fs: fs}, lastNames: map[inum]*dirent{}, folders: map[inum]tree.ID{}, taken: map[namespace.Link]bool{}}
	for i := range fs.dirents {
		d := &fs.dirents[i]
		if known := h.lastNames[d.ino]; !d.isFaulty() && (known == nil || d.mctime >= known.mctime) {
			h.lastNames[d.ino] = d
		}
	}
	for _, d := range fs.entries {
		h.lastNames[d.ino] = d
	}
	h.folders[rootIno] = h.addFolder(rootIno)
	for _, ino := range fs.inums() {
		h.addVersions(ino)
	}
	inodes := make([]namespace.Node, len(h.former))
	for id, f := range h.former {
		inodes[id] = namespace.Node{ID: tree.ID(id), IsDir: f.isDir}
	}
	h.names = namespace.Resolve(0, inodes, h.links)
	h.names.Adopt(h.addFolder(0), func(id tree.ID) string { return namespace.LostName(h.former[id].ino) })
	return h.deletedTree
}

func wasWritten(n *inodeNode) bool {
	return n.state == intact || n.state == marked || n.state == revived
}

func (h *historyReader) addFolder(ino inum) tree.ID {
	f := &file{ino: ino, nodes: h.fs.inodesOf(ino)}
	f.lay(func(n *inodeNode) bool { return wasWritten(n) && n.dtype == directory })
	f.dtype = directory
	h.former = append(h.former, formerFile{ino: ino, isDir: true, file: func() *file { return f }})
	return tree.ID(len(h.former) - 1)
}

func (h *historyReader) addVersions(ino inum) {
	nodes := slices.DeleteFunc(slices.Clone(h.fs.inodesOf(ino)), func(n inodeNode) bool { return !wasWritten(&n) })
	if len(nodes) == 0 || nodes[len(nodes)-1].dtype == directory {
		return
	}
	ends := h.endsOfVersions(nodes)
	ends = ends[max(len(ends)-maxVersions, 0):]
	for i, end := range ends {
		h.add(ino, nodes[:end], fmt.Sprintf(".~%d~", i+1))
	}
	if !h.fs.files.has(ino) {
		h.add(ino, nodes, "")
	}
}

// endsOfVersions gives the index of each node that cuts a regular file or writes over a part of
// it. The garbage collector writes data again too, but leaves the mtime as it is.
func (h *historyReader) endsOfVersions(nodes []inodeNode) (ends []int) {
	hasData := false
	for i := 1; i < len(nodes); i++ {
		before, n := &nodes[i-1], &nodes[i]
		hasData = before.isize > 0 && (hasData || before.dsize > 0)
		if !hasData || before.dtype != regular {
			continue
		}
		followsOn := n.covers().Start == before.covers().End
		overwrites := n.dsize > 0 && n.covers().End <= int64(before.isize) && !followsOn
		if n.isize < before.isize || overwrites && h.fs.attributesOfNode(n).mtime != h.fs.attributesOfNode(before).mtime {
			ends = append(ends, i)
		}
	}
	return ends
}

func (h *historyReader) add(ino inum, nodes []inodeNode, suffix string) {
	h.former = append(h.former, formerFile{ino: ino, superseded: suffix != "", file: sync.OnceValue(func() *file {
		f := &file{ino: ino, nodes: nodes}
		f.lay(wasWritten)
		f.damaged().lost = f.gaps()
		f.doubtOlderThan(f.lastMissingVersion())
		return f
	})})
	h.place(tree.ID(len(h.former)-1), ino, suffix)
}

// place gives a former file the last name of its inode, and makes the directories that lead there.
func (h *historyReader) place(id tree.ID, ino inum, suffix string) {
	for d := h.lastNames[ino]; d != nil; d = h.lastNames[ino] {
		parent, known := h.folders[d.pino]
		if !known {
			parent = h.addFolder(d.pino)
			h.folders[d.pino] = parent
		}
		link := namespace.Link{Parent: parent, Name: d.name + suffix}
		if h.taken[link] { // several files have had the name
			link.Name += "." + namespace.LostName(ino)
		}
		h.taken[link] = true
		link.Child = id
		h.links = append(h.links, link)
		if known {
			return
		}
		id, ino, suffix = parent, d.pino, ""
	}
}
