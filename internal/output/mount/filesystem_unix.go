//go:build unix

package mount

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"

	"flashck/internal/round"
	"flashck/internal/tree"
)

// forever is how long the kernel may keep an answer, as nothing changes.
const forever = 365 * 24 * time.Hour

// filesystem answers the kernel. A node's number is its place in nodes, counted from FUSE's root.
type filesystem struct {
	fuse.RawFileSystem
	tree    tree.Tree
	damaged func(path, trouble string)

	mu    sync.Mutex
	nodes []*node
	byID  map[tree.ID]*node
}

type node struct {
	*tree.Visit // under the first name that the kernel met
	number      uint64
	entries     func() []tree.Entry
	reported    atomic.Bool
}

func newFilesystem(t tree.Tree, damaged func(path, trouble string)) *filesystem {
	f := &filesystem{RawFileSystem: fuse.NewDefaultRawFileSystem(), tree: t, damaged: damaged, byID: map[tree.ID]*node{}}
	f.meet(tree.Top(t))
	return f
}

func (f *filesystem) meet(v *tree.Visit) *node {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.byID[v.ID] == nil {
		n := &node{Visit: v, number: fuse.FUSE_ROOT_ID + uint64(len(f.nodes))}
		if v.Inode.Mode.IsDir() {
			n.entries = sync.OnceValue(func() []tree.Entry { return plainEntries(f.tree.ReadDir(v.ID)) })
		}
		f.nodes, f.byID[v.ID] = append(f.nodes, n), n
	}
	return f.byID[v.ID]
}

func plainEntries(entries []tree.Entry) []tree.Entry {
	if names := tree.PlainNames(entries); names != nil {
		entries = slices.Clone(entries)
		for i := range entries {
			entries[i].Name = names[i]
		}
		tree.Sort(entries)
	}
	return entries
}

func (f *filesystem) node(number uint64) *node {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.nodes[number-fuse.FUSE_ROOT_ID]
}

func (f *filesystem) report(n *node, flaws []tree.Flaw) {
	trouble := n.Inode.Doubt
	if len(flaws) > 0 {
		trouble = "it has " + flaws[0].Kind.String() + " bytes; `flashck extract -v` lists them, and saves the rest"
	}
	if trouble != "" && !n.reported.Swap(true) {
		f.damaged(n.Path(), trouble)
	}
}

func (n *node) describe(out *fuse.Attr) {
	inode := &n.Inode
	size := uint64(max(inode.Size, 0))
	if inode.Mode.Type() == tree.Symlink {
		size = uint64(len(inode.Target))
	}
	*out = fuse.Attr{
		Ino: n.number, Size: size, Blocks: round.Units(size, 512), Mode: uint32(inode.Mode), Nlink: max(inode.Links, 1),
		Owner: fuse.Owner{Uid: inode.UID, Gid: inode.GID}, Rdev: inode.Device.Encode(),
	}
	if inode.Synthetic {
		out.Nlink = 1 // tells find(1) that the count of subdirectories is not known
	} else {
		out.SetTimes(&inode.Atime, &inode.Mtime, &inode.Ctime)
	}
}

func (f *filesystem) Lookup(_ <-chan struct{}, in *fuse.InHeader, name string, out *fuse.EntryOut) fuse.Status {
	dir := f.node(in.NodeId)
	if dir.Inode.Locked {
		return noKey
	}
	entry, found := tree.Search(dir.entries(), name)
	if !found {
		return fuse.ENOENT
	}
	n := f.meet(dir.Child(f.tree, entry))
	out.NodeId = n.number
	out.SetEntryTimeout(forever)
	out.SetAttrTimeout(forever)
	n.describe(&out.Attr)
	return fuse.OK
}

func (f *filesystem) GetAttr(_ <-chan struct{}, in *fuse.GetAttrIn, out *fuse.AttrOut) fuse.Status {
	out.SetTimeout(forever)
	f.node(in.NodeId).describe(&out.Attr)
	return fuse.OK
}

func (f *filesystem) use(n *node) fuse.Status {
	if n.Inode.Locked {
		return noKey
	}
	f.report(n, nil)
	return fuse.OK
}

func (f *filesystem) Open(_ <-chan struct{}, in *fuse.OpenIn, out *fuse.OpenOut) fuse.Status {
	out.OpenFlags = fuse.FOPEN_KEEP_CACHE
	return f.use(f.node(in.NodeId))
}

func (f *filesystem) OpenDir(_ <-chan struct{}, in *fuse.OpenIn, _ *fuse.OpenOut) fuse.Status {
	return f.use(f.node(in.NodeId))
}

func (f *filesystem) Readlink(_ <-chan struct{}, in *fuse.InHeader) ([]byte, fuse.Status) {
	n := f.node(in.NodeId)
	if status := f.use(n); !status.Ok() {
		return nil, status
	}
	return []byte(n.Inode.Target), fuse.OK
}

// Read fails whole if any of it is lost. The kernel then asks again page by page, so the rest stays readable.
func (f *filesystem) Read(_ <-chan struct{}, in *fuse.ReadIn, buffer []byte) (fuse.ReadResult, fuse.Status) {
	n, off := f.node(in.NodeId), int64(in.Offset)
	buffer = buffer[:max(min(int64(in.Size), int64(len(buffer)), n.Inode.Size-off), 0)]
	flaws := tree.ReadAt(f.tree, n.ID, buffer, off)
	f.report(n, flaws)
	if tree.Flawed(flaws, tree.Lost) > 0 {
		return nil, fuse.EIO
	}
	return fuse.ReadResultData(buffer), fuse.OK
}

func (f *filesystem) ReadDir(_ <-chan struct{}, in *fuse.ReadIn, out *fuse.DirEntryList) fuse.Status {
	dir := f.node(in.NodeId)
	dots, entries := []*tree.Visit{dir.Visit, dir.Parent}, dir.entries()
	if dir.Parent == nil {
		dots[1] = dir.Visit
	}
	for i := in.Offset; i < uint64(len(dots)+len(entries)); i++ {
		var v *tree.Visit
		var name string
		if i < uint64(len(dots)) {
			v, name = dots[i], ".."[:i+1]
		} else {
			v = dir.Child(f.tree, entries[i-uint64(len(dots))])
			name = v.Name
		}
		if !out.AddDirEntry(fuse.DirEntry{Name: name, Mode: uint32(v.Inode.Mode), Ino: f.meet(v).number, Off: i + 1}) {
			break
		}
	}
	return fuse.OK
}

func (f *filesystem) GetXAttr(_ <-chan struct{}, in *fuse.InHeader, name string, out []byte) (uint32, fuse.Status) {
	for _, x := range f.node(in.NodeId).Inode.Xattrs {
		if x.Name == name {
			return answer(out, x.Value)
		}
	}
	return 0, fuse.ENOATTR
}

func (f *filesystem) ListXAttr(_ <-chan struct{}, in *fuse.InHeader, out []byte) (uint32, fuse.Status) {
	var names []byte
	for _, x := range f.node(in.NodeId).Inode.Xattrs {
		names = append(append(names, x.Name...), 0)
	}
	return answer(out, names)
}

func answer(out, value []byte) (uint32, fuse.Status) {
	if copy(out, value) < len(value) {
		return uint32(len(value)), fuse.ERANGE
	}
	return uint32(len(value)), fuse.OK
}

func (*filesystem) StatFs(_ <-chan struct{}, _ *fuse.InHeader, out *fuse.StatfsOut) fuse.Status {
	*out = fuse.StatfsOut{Bsize: tree.PageSize, Frsize: tree.PageSize, NameLen: 255}
	return fuse.OK
}
