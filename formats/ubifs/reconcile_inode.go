package ubifs

import (
	"fmt"
	"maps"
	"slices"

	"flashck/internal/tree"
)

// reconcileInodes gives every file an inode that Linux accepts, and that fits its other leaves.
func (rc *reconciler) reconcileInodes() {
	mentions := rc.mentions()
	for f := range rc.files {
		if in, found := rc.inodeOf(f); found {
			rc.reconcileInode(f, in, mentions.get(f.inum()))
		} else {
			rc.remake(f.inum(), f, mentions.get(f.inum()))
		}
	}
	for _, inum := range slices.Compact(append([]Inum{rootInum}, slices.Sorted(maps.Keys(rc.evidence.lostInodes))...)) {
		if rc.file(inum) == nil {
			rc.remake(inum, nil, mentions.get(inum))
		}
	}
	rc.regroup()
}

// remake gives a file a new inode, if enough is known of it.
func (rc *reconciler) remake(inum Inum, f file, m mention) {
	in := inode{inum: inum, links: 1, mode: m.fileType.mode(), size: f.dataEnd(), flags: compressFlag, compressor: rc.Compressor}
	switch {
	case inum == rootInum || len(f.only(entryNode)) > 0:
		in.mode = tree.Directory
	case m.names == 0 && rc.evidence.creationWasCut(inum, f):
		rc.remove(f)
		return
	case m.names == 0 && !slices.ContainsFunc(f.only(dataNode), func(n *node) bool { return !n.is(missing) }):
		rc.remove(f)
		return
	case len(f.only(dataNode)) > 0:
		in.mode = tree.Regular
	case !holdsNothing(in.mode):
		rc.remove(f)
		return
	}
	in.mode |= 0o644
	if in.mode.IsDir() {
		in.mode |= 0o111
		drop(f.only(dataNode)...)
	}
	if rc.wasEncrypted(f) {
		in.flags |= cryptFlag
	}
	rc.draft(in.encode())
	rc.doubts.add(inum, "inode lost: owner, mode, times and size are guesses")
	if !rc.evidence.lostInodes[inum] {
		f := rc.reportReshaped(inodeMissing, "inode %d is gone, though other nodes refer to it", inum).touching(inum).inInode(inum)
		if rc.evidence.indexHasGaps {
			f.losing() // nothing says how many entries or blocks went with it
		}
	}
}

// creationWasCut reports whether a file's data reached the journal, and the node that created it did not.
func (e evidence) creationWasCut(inum Inum, f file) bool {
	return e.mayBeCut && !e.mayLackLeaves && !e.lostInodes[inum] && f.changedSince(e.commit)
}

// holdsNothing reports whether an inode of this type has no data of its own.
func holdsNothing(m tree.Mode) bool {
	t := m.Type()
	return t == tree.Regular || t == tree.Directory || t == tree.FIFO || t == tree.Socket
}

func (rc *reconciler) reconcileInode(f file, in inode, m mention) {
	var wrong []string
	correct := func(format string, args ...any) { wrong = append(wrong, fmt.Sprintf(format, args...)) }
	blocks, entries := f.only(dataNode), f.only(entryNode)
	flagged := in.flags&xattrFlag != 0
	isValue := isXattrValue(f, in, m)
	if isValue != flagged {
		correct("is wrong about being the value of an xattr")
		in.flags ^= xattrFlag
	}
	if t := chooseType(f, in, m, isValue); t != in.mode.Type() || in.mode>>16 != 0 {
		correct("has mode %#o, but is of type %s", uint32(in.mode), t.TypeName())
		in.mode = t | in.mode.Perm()
	}
	wrongBlocks := in.mode.Type() != tree.Regular && len(blocks) > 0
	wrongEntries := !in.mode.IsDir() && len(entries) > 0
	wrongData := !isValue && holdsNothing(in.mode) && len(in.data) > 0
	if wrongBlocks || wrongEntries || wrongData {
		correct("has content that no %s can have", in.mode.TypeName())
		in.data = nil
		if in.mode.IsDir() {
			drop(blocks...)
		} else {
			drop(entries...)
		}
		rc.doubts.add(in.inum, "it had content of two kinds, and one was dropped")
	}
	if in.dataLength != uint32(len(in.data)) {
		correct("has %d bytes of inline data, and says %d", len(in.data), in.dataLength)
	}
	if !in.compressor.valid() {
		correct("names compressor %d", in.compressor)
		in.compressor = rc.Compressor
	}
	if rc.renewContent(f, in.created) || in.created > rc.lastSqnum {
		correct("is said to be newer than its content")
		in.created = 0
	}
	size, excused := rc.trueSize(f, in)
	if size != in.size && !excused {
		correct("has a size of %d, and holds %d bytes", uint64(in.size), size)
	}
	if wrong != nil {
		rc.reportReshaped(inodeInvalid, "inode %d %s", in.inum, wrong[0]).about(f.inode())
	}
	if f.inode().is(standIn) {
		rc.doubts.add(in.inum, "inode lost: its attributes and size may be older ones")
	}
	if wrong != nil || size != in.size {
		in.size = size
		rc.replace(f.inode(), in.encode())
	}
}

// isXattrValue decides whether an inode holds the value of an xattr. It must have no content of
// another kind, and two of three signs: its flag, an xattr that names it, and no entry that does.
func isXattrValue(f file, in inode, m mention) bool {
	if in.inum == rootInum || len(f.only(dataNode))+len(f.only(entryNode)) > 0 {
		return false
	}
	if in.flags&xattrFlag != 0 {
		return m.xattrs > 0 || m.names == 0
	}
	return m.xattrs > 0 && m.names == 0
}

// renewContent reports whether a block or an entry is no newer than its inode's creation, which
// Linux asserts against. One that would be so even with a creation at zero gets a new sqnum.
func (set *leafSet) renewContent(f file, created sqnum) (older bool) {
	for _, n := range f {
		isContent := n.kind == dataNode || n.kind == entryNode
		if !isContent || n.is(missing) || !n.isLive() || n.sqnum > created {
			continue
		}
		older = true
		if n.sqnum == 0 {
			set.replace(n, set.bytesOf(n))
		}
	}
	return older
}

// chooseType believes the inode, and then its entry, as far as its content allows.
func chooseType(f file, in inode, m mention, isValue bool) tree.Mode {
	hasBlocks, hasEntries := len(f.only(dataNode)) > 0, len(f.only(entryNode)) > 0
	switch {
	case in.inum == rootInum:
		return tree.Directory
	case isValue:
		return tree.Regular
	case hasBlocks && hasEntries && in.mode.IsDir():
		return tree.Directory
	case hasBlocks:
		return tree.Regular
	case hasEntries:
		return tree.Directory
	}
	fits := func(t tree.Mode) bool {
		if t == tree.BlockDevice || t == tree.CharDevice {
			return len(in.data) == 4 || len(in.data) == 8
		}
		return t.Valid() && holdsNothing(t) == (len(in.data) == 0)
	}
	candidates := []tree.Mode{in.mode.Type(), m.fileType.mode(), tree.Regular, tree.Symlink}
	if m.names == 0 {
		candidates[1] = 0
	}
	return candidates[slices.IndexFunc(candidates, fits)]
}

// trueSize is the size that a file's content calls for. A difference is excused where the inode
// was not yet, or is no longer, the one that goes with the data.
func (rc *reconciler) trueSize(f file, in inode) (size int64, excused bool) {
	switch t := in.mode.Type(); {
	case t == tree.Directory:
		return in.size, true
	case in.flags&xattrFlag != 0, t == tree.Symlink && in.flags&cryptFlag == 0:
		return int64(len(in.data)), false
	}
	blocks, end := f.only(dataNode), f.dataEnd()
	if in.size < 0 || in.size > maxFileSize {
		return end, false
	}
	if len(blocks) == 0 {
		return in.size, true
	}
	last := blocks[len(blocks)-1]
	switch {
	case last.is(missing) && in.size > last.blockStart():
		return in.size, true
	case f.inode().is(standIn) && last.sqnum > f.inode().sqnum:
		return end, true
	case last.is(inferred|standIn) && last.sqnum < f.inode().sqnum && end > in.size && in.size > last.blockStart():
		rc.shorten(last, in)
		return in.size, true
	}
	return max(in.size, end), rc.evidence.mayBeCut && last.isNewerThan(rc.evidence.commit) || rc.evidence.hasLosses
}

// shorten deals with a last block that outlived the one that a truncation put in its place. It is
// cut to length if it can be decoded, and given up if not.
func (set *leafSet) shorten(last *node, in inode) {
	drop(last)
	block := make([]byte, blockSize)
	if in.flags&cryptFlag != 0 || decodeData(block, set.bytesOf(last), nil) != nil {
		set.add(&node{key: last.key, leb: max(last.leb, 0), offs: last.offs, kind: dataNode, flags: missing})
		return
	}
	set.draft(encodeData(last.key, block[:in.size-last.blockStart()])).flags |= standIn
}
