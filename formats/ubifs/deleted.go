package ubifs

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"flashck/internal/codec/fscrypt"
	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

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
		contexts: map[Inum]Inum{}, locks: map[Inum]*lock{},
	}
	for n := range v.fs.spareNodes() {
		d.note(n)
	}
	for _, nodes := range d.history {
		slices.SortStableFunc(nodes, func(a, b *node) int { return cmp.Compare(a.sqnum, b.sqnum) })
	}
	d.placed = namespace.NewFormerFiles(d, rootInum)
	for _, inum := range slices.Sorted(maps.Keys(d.history)) {
		d.addVersions(inum)
	}
	d.tree = d.placed.Resolve()
	return d.deletedTree
}

// A historyReader builds a deletedTree, and is then thrown away.
type historyReader struct {
	*deletedTree
	// history has every inode, data and truncation node of each file, oldest first.
	history   map[Inum][]*node
	lastNames map[Inum]*node
	contexts  map[Inum]Inum
	locks     map[Inum]*lock
	placed    *namespace.FormerFiles[Inum]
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

func (d *historyReader) AddFolder(inum Inum) tree.ID {
	in, found := d.lastInode(inum)
	if !found || !in.mode.IsDir() {
		in = inode{inum: inum, mode: tree.Directory | 0o755}
	}
	d.former = append(d.former, formerFile{inode: in})
	return tree.ID(len(d.former) - 1)
}

func (d *historyReader) LastName(inum Inum) (dir Inum, name string, found bool) {
	n := d.lastNames[inum]
	if n == nil {
		return 0, "", false
	}
	dir = n.key.inum()
	return dir, d.lockOf(dir).show(d.name(n)), true
}

func (d *historyReader) addVersions(inum Inum) {
	in, found := d.lastInode(inum)
	if in.flags&xattrFlag != 0 || in.mode.IsDir() {
		return
	}
	versions, gone := d.versions(d.history[inum], in, found), d.file(inum) == nil
	for i, version := range versions {
		suffix := namespace.VersionSuffix(i + 1)
		if i == len(versions)-1 {
			if !gone || !found && len(version.blocks) == 0 {
				break
			}
			suffix = ""
		}
		version.inode.inum, version.inode.links, version.lock = inum, 1, d.lockOf(inum)
		version.superseded = suffix != ""
		d.former = append(d.former, version)
		d.placed.Add(tree.ID(len(d.former)-1), inum, suffix)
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
	ends = ends[max(len(ends)-namespace.MaxVersions-1, 0):]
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
