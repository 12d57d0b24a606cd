package ubifs

import (
	"slices"
	"sort"
)

// A leafSet is the leaves that are part of the filesystem.
type leafSet struct {
	*layout
	// live is by key and then name.
	live []*node
	// inums has a number for each file. starts says where in live each begins, and where the last ends.
	inums  inumList
	starts []uint32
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
	if i, found := set.inums.position(inum); found {
		return set.fileAt(i)
	}
	return nil
}

func (set *leafSet) fileAt(i int) file {
	start, end := set.starts[i], set.starts[i+1]
	return set.live[start:end:end]
}

// files yields them by number. There must be no regroup meanwhile.
func (set *leafSet) files(yield func(file) bool) {
	for i := range set.inums {
		if !yield(set.fileAt(i)) {
			return
		}
	}
}

// inodeOf is false if the inode is gone.
func (set *leafSet) inodeOf(f file) (inode, bool) {
	if n := f.inode(); n != nil && !n.is(missing) {
		return set.inodeIn(n), true
	}
	return inode{}, false
}

// traitsOf is false if the inode is gone.
func (set *leafSet) traitsOf(f file) (inodeTraits, bool) {
	if n := f.inode(); n != nil && !n.is(missing) {
		return set.traitsIn(n), true
	}
	return inodeTraits{}, false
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
		sortNodes(added, set.compareLeaves)
		set.live, set.starts = set.merged(added), nil
	}
	if set.starts == nil {
		set.splitFiles()
	}
}

// merged is the leaves that are still live, with the added ones among them. It leaves the old list
// as it is, which may be that of the index.
func (set *leafSet) merged(added []*node) []*node {
	if len(set.live) == 0 {
		return added
	}
	merged := make([]*node, 0, len(set.live)+len(added))
	for _, n := range set.live {
		for len(added) > 0 && set.compareLeaves(added[0], n) <= 0 {
			merged, added = append(merged, added[0]), added[1:]
		}
		if n.isLive() {
			merged = append(merged, n)
		}
	}
	return append(merged, added...)
}

func (set *leafSet) splitFiles() {
	startsFile := func(i int) bool { return i == 0 || set.live[i].key.inum() != set.live[i-1].key.inum() }
	count := 0
	for i := range set.live {
		if startsFile(i) {
			count++
		}
	}
	set.inums, set.starts = make(inumList, 0, count), make([]uint32, 0, count+1)
	for i, n := range set.live {
		if startsFile(i) {
			set.inums = append(set.inums, n.key.inum())
			set.starts = append(set.starts, uint32(i))
		}
	}
	set.starts = append(set.starts, uint32(len(set.live)))
}

// sortNodes is a stable sort, for an order that goes by key first. It sorts plain numbers to group
// the nodes by inode, which is several times faster than to compare them all.
func sortNodes(nodes []*node, compare func(a, b *node) int) {
	if slices.IsSortedFunc(nodes, compare) {
		return
	}
	order := make([]uint64, len(nodes)) // an inode number above a position
	for i, n := range nodes {
		order[i] = uint64(n.key.inum())<<32 | uint64(i)
	}
	slices.Sort(order)
	unsorted, start := slices.Clone(nodes), 0
	for i, o := range order {
		nodes[i] = unsorted[uint32(o)]
		if endsFile := i+1 == len(order) || order[i+1]>>32 != o>>32; endsFile {
			slices.SortStableFunc(nodes[start:i+1], compare)
			start = i + 1
		}
	}
}

// remove drops a file, and the inodes that hold the values of its xattrs.
func (set *leafSet) remove(f file) {
	for _, n := range f.only(xattrNode) {
		if n.is(missing) {
			continue
		}
		value := set.file(set.entryOf(n).inum())
		if in, found := set.traitsOf(value); !found || in.flags&xattrFlag != 0 {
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

func (set *leafSet) mentions() *byInode[mention] {
	mentions := newByInode[mention](set.inums)
	for _, n := range set.live {
		if !n.key.hashed() || n.is(missing) || !n.isLive() {
			continue
		}
		e := set.entryOf(n)
		m := mentions.get(e.inum())
		if n.kind == xattrNode {
			m.xattrs++
		} else {
			if m.names == 0 {
				m.fileType = e.fileType
			}
			m.names++
		}
		mentions.set(e.inum(), m)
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
