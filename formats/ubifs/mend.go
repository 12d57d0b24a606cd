package ubifs

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"slices"

	"flashck/internal/display"
	"flashck/internal/tree"
)

// hasLosses reports whether nodes have gone in a way that explains whatever does not add up.
func (v *Volume) hasLosses() bool {
	return v.has(NodesLost, JournalCorrupt, IndexLost) || !v.index.exact()
}

// mayHaveLostLeaves reports whether leaves can be gone that the index does not name.
func (v *Volume) mayHaveLostLeaves() bool { return v.has(JournalCorrupt) || !v.index.exact() }

// mendEntries makes each entry agree with its own name.
func (v *Volume) mendEntries() {
	// A replay reads the entries that the journal undoes, so Linux refuses a malformed one of those too.
	for _, nodes := range [][]*node{v.index.leaves, v.journal.nodes} {
		for _, n := range nodes {
			if !n.key.hashed() || n.is(live|missing) {
				continue
			}
			if e := v.entryOf(n); !e.fills(v.body(n)) || e.fileType.mode() == 0 || e.target > math.MaxUint32 {
				v.report(EntryInvalid, "the former entry \"%s\" is malformed", display.Name(string(e.name))).in(n.place())
			}
		}
	}
	for _, n := range v.live {
		if !n.key.hashed() {
			continue
		}
		body := v.body(n)
		e := decodeEntry(body)
		want := makeKey(n.key.inum(), n.kind, v.KeyHash.of(e.name))
		switch {
		case len(e.name) == 0 || n.kind == xattrNode && bytes.IndexByte(e.name, 0) >= 0:
			v.report(EntryDropped, "an entry of inode %d has no usable name", n.key.inum()).about(n).touching(n.key.inum()).losing()
			v.doubt(n.key.inum(), "an entry is lost")
			drop(n)
		case !e.fills(body):
			v.report(EntryInvalid, "the name \"%s\" has %d bytes, and its entry says %d", display.Name(string(e.name)), len(e.name), e.nameLength).about(n)
			v.replace(n, e.encode(want))
		case n.key != want:
			v.report(EntryInvalid, "the key of \"%s\" is not the hash of its name, so Linux cannot find it", display.Name(string(e.name))).about(n)
			v.replace(n, e.encode(want))
		}
	}
	v.regroup()
}

// mendBlockSizes gives a block whose stated size is impossible the one that its file calls for.
// Whether that is right shows when it is decoded.
func (v *Volume) mendBlockSizes() {
	for _, n := range v.live {
		if n.kind != dataNode || n.is(missing) || n.extra > 0 && n.extra <= blockSize {
			continue
		}
		if in, found := v.inodeOf(v.file(n.key.inum())); found && in.size > n.blockStart() {
			v.report(InodeInvalid, "block %d of inode %d is said to hold %d bytes", n.key.value(), in.inum, n.extra).about(n)
			b := v.bytesOf(n)
			le.PutUint32(b[dataSizeAt:], uint32(min(in.size-n.blockStart(), blockSize)))
			v.replace(n, b)
		}
	}
	v.regroup()
}

// mendInodes gives every file an inode that Linux accepts, and that fits its other leaves.
func (v *Volume) mendInodes() {
	mentions := v.mentions()
	for _, f := range v.files {
		if in, found := v.inodeOf(f); found {
			v.mendInode(f, in, mentions[f.inum()])
		} else {
			v.remake(f.inum(), f, mentions[f.inum()])
		}
	}
	for _, inum := range slices.Compact(append([]Inum{rootInum}, slices.Sorted(maps.Keys(v.lost))...)) {
		if v.file(inum) == nil {
			v.remake(inum, nil, mentions[inum])
		}
	}
	v.regroup()
}

// remake gives a file a new inode, if enough is known of it.
func (v *Volume) remake(inum Inum, f file, m mention) {
	in := inode{inum: inum, links: 1, mode: m.fileType.mode(), size: f.dataEnd(), flags: compressFlag, compressor: v.Compressor}
	switch {
	case inum == rootInum || len(f.only(entryNode)) > 0:
		in.mode = tree.Directory
	case m.names == 0 && v.mayBeCut() && !v.has(JournalCorrupt) && !v.lost[inum] && v.index.exact() && slices.ContainsFunc(f, v.isRecent):
		v.remove(f) // its data reached the journal, and the node that created it did not
		return
	case m.names == 0 && !slices.ContainsFunc(f.only(dataNode), func(n *node) bool { return !n.is(missing) }):
		v.remove(f)
		return
	case len(f.only(dataNode)) > 0:
		in.mode = tree.Regular
	case !holdsNothing(in.mode):
		v.remove(f)
		return
	}
	if in.mode |= 0o644; in.mode.IsDir() {
		in.mode |= 0o111
		drop(f.only(dataNode)...)
	}
	if v.wasEncrypted(f) {
		in.flags |= cryptFlag
	}
	v.draft(in.encode())
	v.doubt(inum, "inode lost: owner, mode, times and size are guesses")
	if !v.lost[inum] {
		f := v.report(InodeMissing, "inode %d is gone, though other nodes refer to it", inum).touching(inum)
		f.Inode = max(f.Inode, inum)
		if !v.index.exact() {
			f.losing() // nothing says how many entries or blocks went with it
		}
	}
}

// holdsNothing reports whether an inode of this type has no data of its own.
func holdsNothing(m tree.Mode) bool {
	t := m.Type()
	return t == tree.Regular || t == tree.Directory || t == tree.FIFO || t == tree.Socket
}

func (v *Volume) mendInode(f file, in inode, m mention) {
	var wrong []string
	correct := func(format string, args ...any) { wrong = append(wrong, fmt.Sprintf(format, args...)) }
	blocks, entries := f.only(dataNode), f.only(entryNode)
	flagged := in.flags&xattrFlag != 0
	isValue := in.inum != rootInum && len(blocks)+len(entries) == 0 && (m.xattrs > 0 && (flagged || m.names == 0) || flagged && m.names == 0)
	if isValue != flagged {
		correct("is wrong about being the value of an xattr")
		in.flags ^= xattrFlag
	}
	if t := chooseType(f, in, m, isValue); t != in.mode.Type() || in.mode>>16 != 0 {
		correct("has mode %#o, but is of type %s", uint32(in.mode), t.TypeName())
		in.mode = t | in.mode.Perm()
	}
	if in.mode.Type() != tree.Regular && len(blocks) > 0 || !in.mode.IsDir() && len(entries) > 0 || !isValue && holdsNothing(in.mode) && len(in.data) > 0 {
		correct("has content that no %s can have", in.mode.TypeName())
		if in.data = nil; in.mode.IsDir() {
			drop(blocks...)
		} else {
			drop(entries...)
		}
		v.doubt(in.inum, "it had content of two kinds, and one was dropped")
	}
	if in.dataLength != uint32(len(in.data)) {
		correct("has %d bytes of inline data, and says %d", len(in.data), in.dataLength)
	}
	if !in.compressor.valid() {
		correct("names compressor %d", in.compressor)
		in.compressor = v.Compressor
	}
	if v.renewContent(f, in.created) || in.created > v.lastSqnum {
		correct("is said to be newer than its content")
		in.created = 0
	}
	size, excused := v.trueSize(f, in)
	if size != in.size && !excused {
		correct("has a size of %d, and holds %d bytes", uint64(in.size), size)
	}
	if wrong != nil {
		v.report(InodeInvalid, "inode %d %s", in.inum, wrong[0]).about(f.inode())
	}
	if f.inode().is(standIn) {
		v.doubt(in.inum, "inode lost: its attributes and size may be older ones")
	}
	if wrong != nil || size != in.size {
		in.size = size
		v.replace(f.inode(), in.encode())
	}
}

// renewContent reports whether a block or an entry is no newer than its inode's creation, which
// Linux asserts against. One that would be so even with a creation at zero gets a new sqnum.
func (v *Volume) renewContent(f file, created sqnum) (older bool) {
	for _, n := range f {
		if n.is(missing) || !n.isLive() || n.kind != dataNode && n.kind != entryNode || n.sqnum > created {
			continue
		}
		if older = true; n.sqnum == 0 {
			v.replace(n, v.bytesOf(n))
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
func (v *Volume) trueSize(f file, in inode) (size int64, excused bool) {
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
	case last.is(guessed|standIn) && last.sqnum < f.inode().sqnum && end > in.size && in.size > last.blockStart():
		v.shorten(last, in)
		return in.size, true
	}
	return max(in.size, end), v.mayBeCut() && v.isRecent(last) || v.hasLosses()
}

// shorten deals with a last block that outlived the one that a truncation put in its place. It is
// cut to length if it can be decoded, and given up if not.
func (v *Volume) shorten(last *node, in inode) {
	drop(last)
	block := make([]byte, blockSize)
	if in.flags&cryptFlag != 0 || decodeData(block, v.bytesOf(last), nil) != nil {
		v.add(&node{key: last.key, leb: max(last.leb, 0), offs: last.offs, kind: dataNode, flags: missing})
		return
	}
	v.draft(encodeData(last.key, block[:in.size-last.blockStart()])).flags |= standIn
}

// mendXattrs pairs each xattr entry with an inode of its own.
func (v *Volume) mendXattrs() {
	isValue := func(f file) bool {
		in, found := v.inodeOf(f)
		return found && in.flags&xattrFlag != 0
	}
	for _, f := range v.files {
		xattrs := f.only(xattrNode)
		for i, n := range xattrs {
			e := v.entryOf(n)
			if _, taken := v.hosts[e.inum()]; !taken && !isValue(f) && isValue(v.file(e.inum())) && (i == 0 || v.compareLeaves(xattrs[i-1], n) != 0) {
				v.hosts[e.inum()] = f.inum()
				if v.doubts[e.inum()] != "" {
					v.doubt(f.inum(), "an xattr may have an older value")
				}
				continue
			}
			drop(n)
			v.doubt(f.inum(), "an xattr is lost")
			if v.lost[e.inum()] {
				v.faults[NodesLost].touching(f.inum()).losing()
			} else {
				v.report(XattrDropped, "the xattr \"%s\" of inode %d has no value of its own", display.Name(string(e.name)), f.inum()).about(n)
			}
		}
	}
	for _, f := range v.files {
		if _, hosted := v.hosts[f.inum()]; !hosted && isValue(f) {
			if drop(f...); !v.mayBeCut() && !v.hasLosses() {
				v.report(XattrDropped, "inode %d is the value of no xattr", f.inum()).about(f.inode())
			}
		}
	}
	v.regroup()
}

// mendCounts makes every total true, and every entry's type that of its inode.
func (v *Volume) mendCounts() {
	explained := v.hasLosses() || v.has(InodeMissing, InodeInvalid, EntryDropped, XattrDropped, ContextLost, Unreachable)
	for _, f := range v.files {
		in, _ := v.inodeOf(f)
		want := in
		if want.links, want.xattrs = v.names.Links(tree.ID(in.inum)), (xattrTotals{}); in.flags&xattrFlag != 0 {
			want.links = 1
		}
		if in.mode.IsDir() {
			want.size = inodeSize
		}
		for _, n := range f.named() {
			e := v.entryOf(n)
			target, _ := v.inodeOf(v.file(e.inum()))
			if n.kind == xattrNode {
				want.xattrs.add(len(e.name), len(target.data))
			} else {
				want.size += int64(entrySpace(len(e.name)))
			}
			// Linux makes no use of an xattr's type, and mkfs.ubifs 2.0 to 2.2 gives it that of its host.
			anyType := n.kind == xattrNode && e.fileType.mode() != 0
			if t := fileTypeOf(target.mode); t != e.fileType && !anyType {
				v.report(EntryInvalid, "the entry \"%s\" has type %d, and its inode is of type %s", display.Name(string(e.name)), e.fileType, target.mode.TypeName()).about(n)
				e.fileType = t
				v.replace(n, e.encode(n.key))
			}
		}
		if in.mode.IsDir() && want.size < in.size && v.mayHaveLostLeaves() {
			v.blameLoss(in.inum, "it has lost entries")
		}
		if why := countFault(in, want); why != "" {
			if !explained {
				v.report(InodeCounts, "inode %d %s", in.inum, why).about(f.inode())
			}
			v.replace(f.inode(), want.encode())
		}
	}
	v.regroup()
}

func countFault(in, want inode) string {
	switch {
	case in.links != want.links:
		return fmt.Sprintf("counts %d links, and has %d", in.links, want.links)
	case in.size != want.size:
		return fmt.Sprintf("has a size of %d, and its entries make %d", uint64(in.size), want.size)
	case in.xattrs != want.xattrs:
		return fmt.Sprintf("counts %d xattrs in %d bytes with %d of names, and has %d in %d with %d",
			in.xattrs.count, in.xattrs.size, in.xattrs.names, want.xattrs.count, want.xattrs.size, want.xattrs.names)
	}
	return ""
}
