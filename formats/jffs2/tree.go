package jffs2

import (
	"slices"
	"strings"
	"time"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// Tree has the live files, and the deleted ones.
func (fs *filesystem) Tree(view layer.View) (tree.Tree, error) {
	switch view {
	case layer.Live:
		return liveTree{fs}, nil
	case layer.Deleted:
		return fs.deleted(), nil
	}
	return nil, layer.ErrNoView
}

// liveTree has inode numbers for IDs.
type liveTree struct{ fs *filesystem }

func (liveTree) Root() tree.ID                     { return tree.ID(rootIno) }
func (t liveTree) ReadDir(id tree.ID) []tree.Entry { return t.fs.names.ReadDir(id) }

func (t liveTree) Stat(id tree.ID) tree.Inode {
	inode := t.fs.stat(t.fs.files.get(inum(id)))
	inode.Links, inode.Xattrs = t.fs.names.Links(id), t.fs.xattrsOf(inum(id))
	return inode
}

func (t liveTree) ReadFile(id tree.ID, span region.Span, emit tree.Emit) ([]tree.Flaw, error) {
	return t.fs.readFile(t.fs.files.get(inum(id)), span, emit)
}

func (m *medium) attributesOfNode(n *inodeNode) attributes {
	return m.attributes(m.read(nil, region.SpanOf(n.at, inodeSize)))
}

func (m *medium) attributesOf(f *file) attributes {
	a := attributes{mode: tree.Directory | 0o755}
	if f.latest != nil {
		a = m.attributesOfNode(f.latest)
	}
	// Linux gives a root with no node no times at all.
	if f.mctime != 0 && (f.latest != nil || f.ino != rootIno) {
		a.mtime, a.ctime = f.mctime, f.mctime
	}
	return a
}

// stat gives all but the link count and the extended attributes.
func (m *medium) stat(f *file) tree.Inode {
	a := m.attributesOf(f)
	seconds := func(s uint32) time.Time { return time.Unix(int64(s), 0) }
	inode := tree.Inode{
		Mode: f.dtype.mode() | a.mode.Perm(), UID: uint32(a.uid), GID: uint32(a.gid), Number: uint64(f.ino),
		Atime: seconds(a.atime), Mtime: seconds(a.mtime), Ctime: seconds(a.ctime),
	}
	if f.damage != nil {
		inode.Doubt = f.damage.doubt
	}
	switch inode.Mode.Type() {
	case tree.Regular:
		inode.Size = int64(f.size())
	case tree.Symlink:
		inode.Target, _, _ = strings.Cut(string(m.contentOf(f.latest)), "\x00")
		inode.Size = int64(len(inode.Target))
	case tree.BlockDevice, tree.CharDevice:
		// The old form, of 16 bits, reads the same way.
		switch number := m.contentOf(f.latest); len(number) {
		case 2:
			inode.Device = tree.DecodeDevice(uint32(m.Uint16(number)))
		case 4:
			inode.Device = tree.DecodeDevice(m.Uint32(number))
		}
	}
	return inode
}

// contentOf is what one node decodes to, or nothing.
func (m *medium) contentOf(n *inodeNode) []byte {
	if n.compr == comprZero {
		return nil
	}
	var r reader
	decoded := r.decode(n, m.dataOf(m.read(nil, n.span())))
	return r.page[:decoded]
}

// FilesAt lists the paths whose inode, name or data lies in spans.
func (fs *filesystem) FilesAt(spans region.Spans) []string {
	var subjects []layer.Subject
	fs.liveNodes(func(p *place, s layer.Subject) {
		if spans.Overlaps(p.span()) {
			subjects = append(subjects, s)
		}
	})
	return fs.paths(subjects)
}

func (fs *filesystem) paths(subjects []layer.Subject) []string {
	var ids []tree.ID
	var paths []string
	for _, s := range subjects {
		if s.Name == "" {
			ids = append(ids, s.ID)
		} else if path := fs.names.EntryPath(s.ID, s.Name); path != "" {
			paths = append(paths, path)
		}
	}
	slices.Sort(ids)
	paths = append(paths, fs.names.Paths(slices.Compact(ids)...)...)
	slices.Sort(paths)
	return slices.Compact(paths)
}

// Unallocated is the nodes that the live files do not use, and what else is written between the nodes.
func (fs *filesystem) Unallocated() region.Spans {
	live := map[int64]bool{}
	fs.liveNodes(func(p *place, _ layer.Subject) { live[p.at] = true })
	var spans []region.Span
	for p := range fs.places() {
		holdsFileData := p.kind&essential != 0 || p.kind == paddingType
		if holdsFileData && !live[p.at] && p.state != inferred {
			spans = append(spans, p.span().Intersect(region.Whole(fs.r)))
		}
	}
	for _, g := range fs.gaps {
		if g.kind == junkGap {
			spans = append(spans, g.Span)
		}
	}
	return region.Merge(spans)
}
