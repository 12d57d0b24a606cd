package ubifs

import (
	"slices"
	"sort"
)

// A leafSet is the leaves that are part of the filesystem.
type leafSet struct {
	*layout
	// live is by key and then name, and files is the same by inode.
	live  []*node
	files []file
	inums []Inum // of files
	// added are those that the next regroup puts in their places.
	added []*node
	// worn are the damaged leaves on the flash that live ones were made from.
	worn []*node
	// cuts are the sizes on record for the files that the index alone does not settle.
	cuts map[Inum][]cut
	// lastSqnum and lastInum are the highest given out.
	lastSqnum sqnum
	lastInum  Inum
}

// A file is the live leaves of one inode, in key order: the inode, data, entries and xattrs.
type file []*node

func (f file) inum() Inum { return f[0].key.inum() }

// inode is nil if the file has lost it.
func (f file) inode() *node {
	if len(f) == 0 || f[0].kind != inodeNode {
		return nil
	}
	return f[0]
}

func (f file) only(t nodeType) []*node {
	if len(f) == 0 || f[len(f)-1].key.kind() < t {
		return nil
	}
	from := func(t nodeType) int { return sort.Search(len(f), func(i int) bool { return f[i].key.kind() >= t }) }
	return f[from(t):from(t+1)]
}

// named is the entries and the xattrs.
func (f file) named() []*node { return f[len(f)-len(f.only(entryNode))-len(f.only(xattrNode)):] }

// dataEnd is where the last block ends, or may end if it is lost.
func (f file) dataEnd() int64 {
	blocks := f.only(dataNode)
	if len(blocks) == 0 {
		return 0
	}
	if last := blocks[len(blocks)-1]; !last.is(missing) {
		return last.blockEnd()
	}
	return blocks[len(blocks)-1].blockStart() + blockSize
}

// file is empty for an inode that has no leaves.
func (set *leafSet) file(inum Inum) file {
	if i, found := slices.BinarySearch(set.inums, inum); found {
		return set.files[i]
	}
	return nil
}

// inodeOf is false if the inode is gone.
func (set *leafSet) inodeOf(f file) (inode, bool) {
	if n := f.inode(); n != nil && !n.is(missing) {
		return decodeInode(set.body(n)), true
	}
	return inode{}, false
}

func withKey(leaves []*node, k key) []*node {
	from := sort.Search(len(leaves), func(i int) bool { return leaves[i].key >= k })
	return leaves[from : from+sort.Search(len(leaves)-from, func(i int) bool { return leaves[from+i].key > k })]
}

// add and drop change the live set. The lists of leaves follow at the next regroup.
func (set *leafSet) add(n *node) *node {
	n.flags |= live
	set.added = append(set.added, n)
	return n
}

func drop(nodes ...*node) {
	for _, n := range nodes {
		n.flags &^= live
	}
}

// draft makes a live leaf of a body that is not on the flash.
func (set *leafSet) draft(body []byte) *node {
	set.lastSqnum++
	return set.keep(seal(body, nodeType(body[chNodeType]), set.lastSqnum))
}

// keep makes a live leaf of a whole node, which keeps its sqnum.
func (set *leafSet) keep(whole []byte) *node {
	n := describe(whole)
	n.leb, n.offs, set.drafts = inMemory, int32(len(set.drafts)), append(set.drafts, whole)
	return set.add(&n)
}

func (set *leafSet) replace(old *node, body []byte) {
	drop(old)
	set.draft(body).flags |= old.flags & (inferred | standIn)
}

func (set *leafSet) regroup() {
	gone := func(n *node) bool { return !n.isLive() }
	added := slices.DeleteFunc(set.added, gone)
	set.added = nil
	if len(added) > 0 || slices.ContainsFunc(set.live, gone) {
		slices.SortStableFunc(added, set.compareLeaves)
		merged := make([]*node, 0, len(set.live)+len(added))
		for _, n := range set.live {
			for len(added) > 0 && set.compareLeaves(added[0], n) <= 0 {
				merged, added = append(merged, added[0]), added[1:]
			}
			if n.isLive() {
				merged = append(merged, n)
			}
		}
		set.live, set.files = append(merged, added...), nil
	}
	if set.files == nil {
		set.splitFiles()
	}
}

func (set *leafSet) splitFiles() {
	set.files, set.inums = make([]file, 0, len(set.inums)), set.inums[:0]
	for start, end := 0, 0; start < len(set.live); start = end {
		inum := set.live[start].key.inum()
		for end < len(set.live) && set.live[end].key.inum() == inum {
			end++
		}
		set.files, set.inums = append(set.files, set.live[start:end:end]), append(set.inums, inum)
	}
}

// remove drops a file, and the inodes that hold the values of its xattrs.
func (set *leafSet) remove(f file) {
	for _, n := range f.only(xattrNode) {
		if n.is(missing) {
			continue
		}
		value := set.file(set.entryOf(n).inum())
		if in, found := set.inodeOf(value); !found || in.flags&xattrFlag != 0 {
			drop(value...)
		}
	}
	drop(f...)
}

// A mention is what the entries say of an inode.
type mention struct {
	names, xattrs uint32
	fileType      fileType // of its first name
}

func (set *leafSet) mentions() map[Inum]mention {
	mentions := make(map[Inum]mention, len(set.files))
	for _, n := range set.live {
		if !n.key.hashed() || n.is(missing) || !n.isLive() {
			continue
		}
		e := set.entryOf(n)
		m := mentions[e.inum()]
		if n.kind == xattrNode {
			m.xattrs++
		} else {
			if m.names == 0 {
				m.fileType = e.fileType
			}
			m.names++
		}
		mentions[e.inum()] = m
	}
	return mentions
}

// countNumbers finds the highest numbers in use, which the first draft needs. m may be nil.
func (set *leafSet) countNumbers(m *master) {
	set.lastInum = firstInum
	if m != nil && m.highestInum < uint64(lastInum)-1 {
		set.lastInum = max(set.lastInum, Inum(m.highestInum))
	}
	for n := range set.surveyed() {
		set.lastSqnum = max(set.lastSqnum, n.sqnum)
		if n.kind == inodeNode && n.wellKeyed() && !n.is(adrift) {
			set.lastInum = max(set.lastInum, n.key.inum())
		}
	}
	for _, n := range set.live {
		if n.key.valid() {
			set.lastInum = max(set.lastInum, n.key.inum())
		}
	}
}
