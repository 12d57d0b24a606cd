package erofs

import (
	"bytes"
	"slices"
)

// `mkfs.erofs --incremental` appends a new root and each directory that changes, and points the
// ".." of those that it keeps at their new parents. What it replaces or deletes stays in the image,
// and in the superblock's count.

// followRootCopy moves the root to the inode that it is a copy of. A new root that lies too far in
// for the superblock's 16 bits is copied over the old one, and its entries still name the original.
func (v *Volume) followRootCopy() {
	root, _ := v.readInode(v.root)
	if root == nil || !root.mode.IsDir() || root.layout != flatPlain {
		return
	}
	self, found := find(v.firstEntries(root), ".")
	if !found || self.nid == v.root {
		return
	}
	if original, _ := v.readInode(self.nid); original != nil && bytes.Equal(original.encode(), root.encode()) {
		v.root = self.nid
	}
}

// supersededDirs picks the former roots, and the directories whose ".." still leads to one.
func (w *walker) supersededDirs(found []*inode) []*inode {
	var dirs []*inode
	children := map[NID][]*inode{}
	for _, in := range found {
		if !in.mode.IsDir() {
			continue
		}
		entries := w.v.firstEntries(in)
		self, hasSelf := find(entries, ".")
		parent, hasParent := find(entries, "..")
		switch {
		case !hasParent:
		case parent.nid == in.nid, hasSelf && self.nid == parent.nid && self.nid == w.v.root:
			dirs = append(dirs, in)
		default:
			children[parent.nid] = append(children[parent.nid], in)
		}
	}
	parent, hasParent := w.parents[w.v.root]
	confirmed := parent == w.v.root
	if !hasParent {
		confirmed = len(children[w.v.root]) > 0
	}
	if !confirmed {
		return nil // the other root may be the true one
	}
	for i := 0; i < len(dirs); i++ {
		dirs = append(dirs, children[dirs[i].nid]...)
	}
	return dirs
}

// dropSuperseded takes what an update has replaced or deleted out of the inodes that a search has found.
func (w *walker) dropSuperseded(found []*inode) []*inode {
	listed := map[NID]bool{}
	for _, dir := range w.supersededDirs(found) {
		w.superseded[dir.nid] = dir
		entries := w.entriesOf(dir)
		if self, _ := find(entries, "."); self.nid != dir.nid {
			continue // a copy of the root lists what is current
		}
		for _, d := range entries {
			listed[d.nid] = true
		}
	}
	// A directory that has lost entries may have named any of the old files.
	for _, in := range found {
		if listed[in.nid] && !in.mode.IsDir() && len(w.damaged) == 0 {
			w.superseded[in.nid] = in
		}
	}
	return slices.DeleteFunc(found, func(in *inode) bool { return w.superseded[in.nid] != nil })
}

// entriesOf reads a directory up to its first damage, and reports nothing.
func (w *walker) entriesOf(in *inode) (all []dirent) {
	size := w.v.BlockSize()
	for off := int64(0); off < in.size && w.budget > size; off += size {
		block := make([]byte, min(size, in.size-off))
		w.budget -= int64(len(block))
		entries, fl := w.v.readDirBlock(in, block, off)
		all = append(all, entries...)
		if fl != nil {
			break
		}
	}
	return all
}

// doubtOrphansOfUpdate doubts the nameless files of an image that keeps deleted ones.
func (w *walker) doubtOrphansOfUpdate() {
	if len(w.superseded) == 0 {
		return
	}
	for _, id := range w.names.Orphans {
		w.doubtFor(w.orphanCause, NID(id), "uncertain: an update of the image may have deleted or replaced it")
	}
}
