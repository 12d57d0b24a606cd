package qnx6

import (
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/namespace"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// Older reads the snapshot before the current one, or gives nil if its superblock is lost. What
// the current snapshot has reused of it is lost, and each file's Doubt names those blocks.
func (v *Volume) Older() *Snapshot {
	super := v.other()
	if v.Current().Source == FromTwins {
		super = v.base
	}
	if super == nil {
		return nil
	}
	l := v.newLoader(super)
	l.later = v.Current()
	s := l.load()
	// Writes that were never committed may have taken any block that the current snapshot does not
	// use. They leave no record, but an older snapshot that no longer adds up betrays them.
	if s.hasFaults() {
		for _, f := range s.ordered {
			f.doubt("the older snapshot is damaged or partly overwritten, and this may not be what it held")
		}
	}
	return s
}

// withdrawReused takes from a file of the past the blocks that now serve another purpose.
func (s *Snapshot) withdrawReused(old *file) {
	now := s.files[old.number]
	if now == nil || now.created != old.created {
		now = &file{}
	}
	var reused []Block
	var lost region.Spans
	kept := old.filter(func(index int64, b Block) bool {
		if s.owned.has(b) && now.at(index) != b && !s.unlinked.has(b) {
			reused = append(reused, b)
			lost = lost.Add(region.SpanOf(index, 1))
			return false
		}
		return true
	})
	stillOurs := map[Block]bool{}
	for _, b := range now.indirect {
		stillOurs[b] = true
	}
	for _, b := range old.indirect {
		if s.owned.has(b) && !stillOurs[b] && !s.unlinked.has(b) {
			reused = append(reused, b)
			old.noteDamage().uncertain = region.Spans{{End: old.end()}}
		}
	}
	if len(reused) > 0 {
		old.blockMap = kept
		old.noteDamage().lost = region.Merge(slices.Concat(old.noteDamage().lost, lost))
		old.doubt(fmt.Sprintf("%s reused since: %s", display.Count(len(reused), "block"), display.List(reused)))
	}
}

// Deleted gives the files that are gone or have changed since the older snapshot, at the paths that
// they had. Its lost+found has what only a freed inode, or the twin of a table block, describes.
func (v *Volume) Deleted() tree.Tree {
	now := v.Current()
	t := &deletedTree{disk: v.disk, now: now, seen: map[content]bool{}, files: map[tree.ID]*file{now.Root(): {attributes: now.files[rootInode].attributes}}}
	for _, f := range now.ordered {
		t.seen[contentOf(f)] = true
	}
	if older := v.Older(); older != nil {
		t.addChanged(older, now)
	}
	t.addFreed(now, now.table)
	t.addFreed(now, now.twinsOf(now.table))
	t.names = namespace.Resolve(now.Root(), t.nodes, t.links)
	home := t.nextID()
	t.files[home] = &file{attributes: t.files[now.Root()].attributes}
	t.names.Adopt(home, func(id tree.ID) string { return namespace.LostName(t.files[id].number) })
	return t
}

type deletedTree struct {
	*disk
	now   *Snapshot
	files map[tree.ID]*file
	seen  map[content]bool
	nodes []namespace.Node
	links []namespace.Link
	names *namespace.Tree
}

// content tells one version of a file from another.
type content struct {
	number  InodeNumber
	created uint32
	size    int64
	blocks  uint64 // a hash
}

func contentOf(f *file) content {
	c := content{number: f.number, created: f.created, size: f.size}
	const fnvPrime = 1099511628211
	for _, r := range f.runs {
		c.blocks = (c.blocks*fnvPrime^uint64(r.block))*fnvPrime ^ uint64(r.count)
	}
	return c
}

// nextID lies past every inode number.
func (t *deletedTree) nextID() tree.ID { return 1<<32 + tree.ID(len(t.files)) }

func (t *deletedTree) add(id tree.ID, f *file) {
	t.files[id] = f
	t.nodes = append(t.nodes, namespace.Node{ID: id, IsDir: f.mode.IsDir()})
}

func (t *deletedTree) addChanged(older, now *Snapshot) {
	for _, f := range older.ordered {
		if still := now.files[f.number]; t.seen[contentOf(f)] || f.mode.IsDir() && still != nil && still.mode.IsDir() {
			continue
		}
		t.seen[contentOf(f)] = true
		for id := tree.ID(f.number); t.files[id] == nil; id = older.names.Parent(id) {
			t.add(id, older.files[InodeNumber(id)])
			t.links = append(t.links, namespace.Link{Parent: older.names.Parent(id), Child: id, Name: older.names.Name(id)})
		}
	}
}

func (t *deletedTree) addFreed(now *Snapshot, table []Block) {
	w := t.newWalker(now.reserved, t.Blocks)
	t.eachInode(table, now.super.Inodes, func(n InodeNumber, raw []byte) {
		in := decodeInode(raw, t.Order)
		if t.defects(in) > 0 || in.mode.Type() != tree.Regular {
			return
		}
		inside, found := region.Span{End: t.blocksFor(in.size)}, w.walk(in.root)
		f := &file{attributes: in.attributes, size: in.size, number: n}
		f.blockMap = found.filter(func(index int64, _ Block) bool { return index < inside.End })
		before := contentOf(f)
		f.noteDamage().lost = region.Merge(slices.Concat(found.bad.Within(inside), found.cut.Within(inside)))
		now.withdrawReused(f)
		if len(f.runs) == 0 || t.seen[before] || t.seen[contentOf(f)] {
			return
		}
		t.seen[before] = true
		f.doubt("deleted earlier, and its blocks may have been written since")
		t.add(t.nextID(), f)
	})
}

func (t *deletedTree) Root() tree.ID { return tree.ID(rootInode) }

func (t *deletedTree) ReadDir(id tree.ID) []tree.Entry { return t.names.ReadDir(id) }

func (t *deletedTree) Stat(id tree.ID) tree.Inode {
	f := t.files[id]
	in, still := t.stat(f), t.now.files[f.number]
	in.Links, in.Superseded = t.names.Links(id), still != nil && still.created == f.created
	return in
}

func (t *deletedTree) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	return t.readFile(t.files[id], span, emit)
}
