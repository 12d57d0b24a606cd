package jffs2

import (
	"slices"
	"sync"

	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// deletedTree is what the obsolete nodes still hold. A deleted file has its last path, and an
// older version has ".~1~" after it, counting from the oldest.
type deletedTree struct {
	fs     *filesystem
	former []formerFile // by ID
	names  *namespace.Tree
}

// A formerFile is put together only when it is asked for.
type formerFile struct {
	file func() *file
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
	placed    *namespace.FormerFiles[inum]
}

func (fs *filesystem) deleted() tree.Tree {
	h := &historyReader{deletedTree: &deletedTree{fs: fs}, lastNames: map[inum]*dirent{}}
	for i := range fs.dirents {
		d := &fs.dirents[i]
		if known := h.lastNames[d.ino]; !d.isFaulty() && (known == nil || d.mctime >= known.mctime) {
			h.lastNames[d.ino] = d
		}
	}
	for _, d := range fs.entries {
		h.lastNames[d.ino] = d
	}
	h.placed = namespace.NewFormerFiles(h, rootIno)
	for _, ino := range fs.inums() {
		h.addVersions(ino)
	}
	h.names = h.placed.Resolve()
	return h.deletedTree
}

func wasWritten(n *inodeNode) bool {
	return n.state == intact || n.state == marked || n.state == revived
}

func (h *historyReader) AddFolder(ino inum) tree.ID {
	f := &file{ino: ino, nodes: h.fs.inodesOf(ino)}
	f.lay(func(n *inodeNode) bool { return wasWritten(n) && n.dtype == directory })
	f.dtype = directory
	h.former = append(h.former, formerFile{file: func() *file { return f }})
	return tree.ID(len(h.former) - 1)
}

func (h *historyReader) addVersions(ino inum) {
	nodes := slices.DeleteFunc(slices.Clone(h.fs.inodesOf(ino)), func(n inodeNode) bool { return !wasWritten(&n) })
	if len(nodes) == 0 || nodes[len(nodes)-1].dtype == directory {
		return
	}
	ends := h.endsOfVersions(nodes)
	ends = ends[max(len(ends)-namespace.MaxVersions, 0):]
	for i, end := range ends {
		h.add(ino, nodes[:end], namespace.VersionSuffix(i+1))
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
	h.former = append(h.former, formerFile{superseded: suffix != "", file: sync.OnceValue(func() *file {
		f := &file{ino: ino, nodes: nodes}
		f.lay(wasWritten)
		f.damaged().lost = f.gaps()
		f.doubtOlderThan(f.lastMissingVersion())
		return f
	})})
	h.placed.Add(tree.ID(len(h.former)-1), ino, suffix)
}

func (h *historyReader) LastName(ino inum) (dir inum, name string, found bool) {
	d := h.lastNames[ino]
	if d == nil {
		return 0, "", false
	}
	return d.pino, d.name, true
}
