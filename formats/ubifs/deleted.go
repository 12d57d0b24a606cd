package ubifs

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"flashck/internal/codec/fscrypt"
	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// maxVersions is how many older versions of one file are kept, from the newest back.
const maxVersions = 16

// A formerFile is a deleted file, an older version of any file, or a directory that leads to them.
type formerFile struct {
	inode  inode
	blocks []*node
	lock   *lock
	doubt  string
	// superseded is set unless this is how a deleted file was left.
	superseded bool
}

type deletedTree struct {
	*fileSet
	former []formerFile // by ID
	tree   *namespace.Tree
}

// Deleted is what the obsolete nodes still hold. A deleted file has its last path, and an older
// version has ".~1~" after it, counting from the oldest. A block that is gone cannot be told from
// a hole, so both count as lost.
func (v *Volume) Deleted() tree.Tree {
	v.verifyContent()
	v.fs.surveyStrays()
	d := &historyReader{
		deletedTree: &deletedTree{fileSet: v.fs}, history: map[Inum][]*node{}, lastNames: map[Inum]*node{},
		contexts: map[Inum]Inum{}, folders: map[Inum]tree.ID{}, locks: map[Inum]*lock{},
	}
	for n := range v.fs.spareNodes() {
		d.note(n)
	}
	for _, nodes := range d.history {
		slices.SortStableFunc(nodes, func(a, b *node) int { return cmp.Compare(a.sqnum, b.sqnum) })
	}
	d.folders[rootInum] = d.addFolder(rootInum)
	for _, inum := range slices.Sorted(maps.Keys(d.history)) {
		d.addVersions(inum)
	}
	nodes := make([]namespace.Node, len(d.former))
	for id, r := range d.former {
		nodes[id] = namespace.Node{ID: tree.ID(id), IsDir: r.inode.mode.IsDir()}
	}
	d.tree = namespace.Resolve(0, nodes, d.links)
	d.tree.Adopt(tree.ID(len(d.former)), func(id tree.ID) string { return fmt.Sprintf("#%d", d.former[id].inode.inum) })
	d.addFolder(0)
	return d.deletedTree
}

// A historyReader builds a deletedTree, and is then thrown away.
type historyReader struct {
	*deletedTree
	// history has every inode, data and truncation node of each file, oldest first.
	history   map[Inum][]*node
	lastNames map[Inum]*node
	contexts  map[Inum]Inum
	folders   map[Inum]tree.ID
	locks     map[Inum]*lock
	links     []namespace.Link
	taken     map[namespace.Link]int
}

func (d *historyReader) note(n *node) {
	switch {
	case !d.replayable(n):
	case !n.key.hashed():
		d.history[n.key.inum()] = append(d.history[n.key.inum()], n)
	case d.entryOf(n).inum() == 0:
	case n.kind == xattrNode:
		if d.isContext(n) {
			d.contexts[n.key.inum()] = d.entryOf(n).inum()
		}
	default:
		child := d.entryOf(n).inum()
		if old := d.lastNames[child]; old == nil || n.isLive() || !old.isLive() && n.sqnum > old.sqnum {
			d.lastNames[child] = n
		}
	}
}

// lastInode is the newest version of an inode that is whole. The node that deletes one has no data.
func (d *historyReader) lastInode(inum Inum) (last inode, found bool) {
	for _, n := range d.history[inum] {
		if n.kind != inodeNode {
			continue
		}
		if in := d.inodeIn(n); in.mode.Valid() && int(in.dataLength) == len(in.data) {
			last, found = in, true
		}
	}
	return last, found
}

func (d *historyReader) lockOf(inum Inum) *lock {
	if l, known := d.locks[inum]; known {
		return l
	}
	in, found := d.lastInode(inum)
	l := d.crypt.encrypted[inum]
	wasEncrypted := in.flags&cryptFlag != 0 || d.contexts[inum] != 0 || !found && slices.ContainsFunc(d.history[inum], d.looksEncrypted)
	if l == nil && wasEncrypted {
		context, _ := d.lastInode(d.contexts[inum])
		l = newLock(context.data)
		if errors.Is(l.err, fscrypt.ErrMalformed) {
			l.err = errors.New("its encryption context is gone")
		}
		d.crypt.open(l)
		d.crypt.confirm(l, in.mode)
	}
	d.locks[inum] = l
	return l
}

func (d *historyReader) addFolder(inum Inum) tree.ID {
	in, found := d.lastInode(inum)
	if !found || !in.mode.IsDir() {
		in = inode{inum: inum, mode: tree.Directory | 0o755}
	}
	d.former = append(d.former, formerFile{inode: in})
	return tree.ID(len(d.former) - 1)
}

// place gives a former file the last name of its inode, and makes the directories that lead there.
func (d *historyReader) place(id tree.ID, inum Inum, suffix string) {
	for {
		n := d.lastNames[inum]
		if n == nil {
			return
		}
		dir := n.key.inum()
		parent, known := d.folders[dir]
		if !known {
			parent = d.addFolder(dir)
			d.folders[dir] = parent
		}
		l := namespace.Link{Parent: parent, Name: d.lockOf(dir).show(d.name(n)) + suffix}
		if d.taken == nil {
			d.taken = map[namespace.Link]int{}
		}
		d.taken[l]++
		if d.taken[l] > 1 { // several files have had the name
			l.Name += fmt.Sprintf(".#%d", inum)
		}
		l.Child = id
		d.links = append(d.links, l)
		if known {
			return
		}
		id, inum, suffix = parent, dir, ""
	}
}

func (d *historyReader) addVersions(inum Inum) {
	in, found := d.lastInode(inum)
	if in.flags&xattrFlag != 0 || in.mode.IsDir() {
		return
	}
	versions, gone := d.versions(d.history[inum], in, found), d.file(inum) == nil
	for i, version := range versions {
		suffix := fmt.Sprintf(".~%d~", i+1)
		if i == len(versions)-1 {
			if !gone || !found && len(version.blocks) == 0 {
				break
			}
			suffix = ""
		}
		version.inode.inum, version.inode.links, version.lock = inum, 1, d.lockOf(inum)
		version.superseded = suffix != ""
		d.former = append(d.former, version)
		d.place(tree.ID(len(d.former)-1), inum, suffix)
	}
}

// versions plays a file's history. A version ends where a truncation or an overwrite first takes
// something from it, and the last one is the file as it was left.
func (d *historyReader) versions(history []*node, last inode, found bool) []formerFile {
	if found && last.mode.Type() != tree.Regular {
		return []formerFile{{inode: last}}
	}
	var ends []int
	d.play(history, func(i int, _ map[key]*node, _ int64) { ends = append(ends, i) })
	ends = ends[max(len(ends)-maxVersions-1, 0):]
	var versions []formerFile
	d.play(history, func(i int, blocks map[key]*node, size int64) {
		if i < ends[0] {
			return
		}
		r := formerFile{inode: last, blocks: slices.SortedFunc(maps.Values(blocks), d.compareLeaves)}
		r.inode.size = max(size, file(r.blocks).dataEnd())
		if !found {
			r.inode.mode, r.doubt = tree.Regular|0o600, "its inode is gone, so it may have been longer"
		}
		for _, n := range history[:i] {
			if n.kind == inodeNode {
				r.inode.times = d.inodeIn(n).times
			}
		}
		versions = append(versions, r)
	})
	return versions
}

// play calls ended with the file as it stood before each node that ends a version, and at the end.
func (d *historyReader) play(history []*node, ended func(i int, blocks map[key]*node, size int64)) {
	blocks := map[key]*node{}
	var size, reach int64
	// written is set once the inode has been written after the data, as at the end of a write.
	written := false
	for i, n := range history {
		if n.kind == dataNode {
			old := blocks[n.key]
			appends := old != nil && old.extra < blockSize && n.extra > old.extra
			if old != nil && old.sqnum != n.sqnum && written && !appends {
				ended(i, blocks, size)
				written = false
			}
			blocks[n.key], reach = n, max(reach, n.blockEnd())
			continue
		}
		cut := d.cutOf(n)
		if cut.size < 0 || cut.size > maxFileSize {
			continue
		}
		written = true
		if cut.size < reach {
			ended(i, blocks, size)
			maps.DeleteFunc(blocks, func(_ key, block *node) bool { return block.blockStart() >= cut.size })
			reach = cut.size
		}
		size = cut.size
		if n.kind == truncationNode {
			written = false // the last block is written again, shorter
		}
	}
	ended(len(history), blocks, size)
}

func (*deletedTree) Root() tree.ID { return 0 }

func (t *deletedTree) ReadDir(id tree.ID) []tree.Entry { return t.tree.ReadDir(id) }

func (t *deletedTree) Stat(id tree.ID) tree.Inode {
	r := t.former[id]
	stat := t.present(r.inode, r.lock)
	stat.Links, stat.Doubt, stat.Superseded = t.tree.Links(id), r.doubt, r.superseded
	return stat
}

func (t *deletedTree) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	r := t.former[id]
	return t.readUnder(r.lock, stream{blocks: r.blocks, size: min(r.inode.size, maxFileSize), holes: new(tree.Lost)}, span, emit)
}
