package recover

import (
	"hash/maphash"
	"path"
	"slices"

	"flashck/internal/parallel"
	"flashck/internal/region"
	"flashck/internal/tree"
	"flashck/scan"
)

// A fileList sums up each name of a filesystem. A folder comes before its entries.
type fileList struct {
	node  *scan.Node
	files []listedFile
}

type listedFile struct {
	tree.Entry
	folder     int // its index in the list
	attributes uint64
	content    uint64
	damage     *fileDamage // nil for a whole file
}

// fileDamage is what a repair may change in a file that was not whole.
type fileDamage struct {
	lost region.Spans
	// doubted is set if the inode itself was not to be trusted.
	doubted bool
	xattrs  []uint64 // the sum of each
}

func listFiles(n *scan.Node, filesystem scan.Filesystem) fileList {
	list := fileList{node: n}
	t, err := filesystem.Tree(scan.Live)
	if err != nil {
		return list
	}
	files := []listedFile{{Entry: tree.Entry{ID: t.Root()}}}
	entered := map[tree.ID]bool{}
	for i := 0; i < len(files); i++ {
		if id := files[i].ID; t.Stat(id).Mode.IsDir() && !entered[id] {
			entered[id] = true
			for _, e := range t.ReadDir(id) {
				files = append(files, listedFile{Entry: e, folder: i})
			}
		}
	}
	parallel.Each(len(files), func(i int) { files[i].sumUp(t) })
	list.files = files
	return list
}

func (f *listedFile) sumUp(t tree.Tree) {
	inode, whole := t.Stat(f.ID), true
	if inode.Mode.Type() == tree.Regular {
		f.content, whole = contentVersion(t, f.ID)
	}
	if !whole || inode.Doubt != "" {
		f.damage = &fileDamage{doubted: inode.Doubt != ""}
		f.damage.xattrs = xattrSums(&inode)
		f.content, f.damage.lost = contentSum(t, f.ID, nil)
	}
	f.attributes = f.attributeSum(&inode)
}

// keptAs reports whether a file of the result has all that was whole in f.
func (f *listedFile) keptAs(t tree.Tree, id tree.ID) bool {
	inode, content := t.Stat(id), uint64(0)
	switch {
	case f.damage != nil:
		if !f.damage.keepsXattrs(xattrSums(&inode)) {
			return false
		}
		content, _ = contentSum(t, id, f.damage.lost)
	case inode.Mode.Type() == tree.Regular:
		content, _ = contentVersion(t, id)
	}
	return content == f.content && f.attributeSum(&inode) == f.attributes
}

// firstLoss finds a name that the filesystem of n lacks, or has in another form.
func (list fileList) firstLoss(n *scan.Node) (path string, found bool) {
	if len(list.files) == 0 {
		return "", false
	}
	if n == nil {
		return "/", true
	}
	t, err := n.Content.(scan.Filesystem).Tree(scan.Live)
	if err != nil {
		return "/", true
	}
	ids := make([]tree.ID, len(list.files))
	ids[0] = t.Root()
	var entries []tree.Entry
	for i, listed := 1, -1; i < len(ids); i++ {
		f := &list.files[i]
		if f.folder != listed {
			entries, listed = t.ReadDir(ids[f.folder]), f.folder
		}
		e, found := tree.Search(entries, f.Name)
		if !found {
			return list.path(i), true
		}
		ids[i] = e.ID
	}
	kept := make([]bool, len(ids))
	parallel.Each(len(ids), func(i int) { kept[i] = list.files[i].keptAs(t, ids[i]) })
	if i := slices.Index(kept, false); i >= 0 {
		return list.path(i), true
	}
	return "", false
}

func (list fileList) path(i int) string {
	if i == 0 {
		return "/"
	}
	return path.Join(list.path(list.files[i].folder), list.files[i].Name)
}

// attributeSum leaves out what a repair may have to change.
func (f *listedFile) attributeSum(inode *tree.Inode) uint64 {
	type attributes struct {
		mode            tree.Mode
		uid, gid, links uint32
		size            int64
		times           [3]int64
		device          tree.Device
		flags           tree.Flags
		target          string
		xattrs          uint64
	}
	a := attributes{mode: inode.Mode, uid: inode.UID, gid: inode.GID, device: inode.Device, flags: inode.Flags, target: inode.Target}
	if !inode.Mode.IsDir() { // a folder's size and links follow from its entries
		a.size, a.links = inode.Size, inode.Links
	}
	if f.damage == nil || !f.damage.doubted {
		a.times = [3]int64{inode.Atime.UnixNano(), inode.Mtime.UnixNano(), inode.Ctime.UnixNano()}
	}
	if f.damage == nil {
		for _, sum := range xattrSums(inode) {
			a.xattrs = a.xattrs*31 + sum
		}
	}
	return maphash.Comparable(inventorySeed, a)
}

func xattrSums(inode *tree.Inode) (sums []uint64) {
	for _, x := range inode.Xattrs {
		sums = append(sums, maphash.String(inventorySeed, x.Name)*31+maphash.Bytes(inventorySeed, x.Value))
	}
	return sums
}

// keepsXattrs lets one go: a digest of the content no longer holds.
func (d *fileDamage) keepsXattrs(after []uint64) bool {
	isNew := func(sum uint64) bool { return !slices.Contains(d.xattrs, sum) }
	return len(after) >= len(d.xattrs)-1 && !slices.ContainsFunc(after, isNew)
}

// contentVersion spares the decoding where the filesystem can.
func contentVersion(t tree.Tree, id tree.ID) (version uint64, whole bool) {
	if known, ok := t.(tree.Versioned); ok {
		return known.ContentVersion(id)
	}
	sum, flaws := sumPages(t, id, nil)
	return sum, len(flaws) == 0
}

// contentSum also gives the ranges that are lost. They read as zeros, as do those to leave out.
func contentSum(t tree.Tree, id tree.ID, leaveOut region.Spans) (sum uint64, lost region.Spans) {
	if t.Stat(id).Mode.Type() != tree.Regular {
		return 0, nil
	}
	sum, flaws := sumPages(t, id, leaveOut)
	for _, flaw := range flaws {
		if flaw.Kind == tree.Lost {
			lost = lost.Add(flaw.Span)
		}
	}
	return sum, lost
}

// sumPages does not depend on how the content is cut into pieces, or on which zeros are holes.
func sumPages(t tree.Tree, id tree.ID, leaveOut region.Spans) (sum uint64, flaws []tree.Flaw) {
	flaws, _ = tree.Pages(t, id, func(off int64, page []byte) error {
		for _, span := range leaveOut.Within(region.SpanOf(off, int64(len(page)))) {
			clear(page[span.Start-off : span.End-off])
		}
		if !region.IsZero(page) {
			sum = addPiece(sum, off, page)
		}
		return nil
	})
	return sum, flaws
}
