package ubifs

import (
	"fmt"
	"math"
	"strings"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/namespace"
	"flashck/internal/tree"
)

// A reconciler changes the live leaves, in memory, until they make one sound tree.
type reconciler struct {
	*leafSet
	faults   *faultLog
	doubts   *doubts
	evidence evidence
	// reshaped is set once an inode or a name has been made, changed or dropped. Counts that are
	// wrong after that are no fault of their own.
	reshaped bool
}

// evidence is what the earlier passes know that can explain a file which does not add up.
type evidence struct {
	mayBeCut bool
	// commit is the sqnum at which the last commit began.
	commit sqnum
	// hasLosses is set if any nodes are gone, and mayLackLeaves if the index need not name them.
	hasLosses, mayLackLeaves bool
	indexHasGaps             bool
	lostInodes               map[Inum]bool
}

func (ld *loader) evidence(lost *losses) evidence {
	mayLackLeaves := ld.journal.corrupt || !ld.index.exact()
	return evidence{
		mayBeCut: ld.mayBeCut(), commit: ld.journal.start,
		hasLosses: lost.any || ld.index.lost || mayLackLeaves, mayLackLeaves: mayLackLeaves,
		indexHasGaps: !ld.index.exact(), lostInodes: lost.inodes,
	}
}

// reportReshaped reports a fault whose fix outdates the counts.
func (rc *reconciler) reportReshaped(p *layer.Problem, format string, args ...any) *faultGroup {
	rc.reshaped = true
	return rc.faults.report(p, format, args...)
}

// judgeFormerEntries reports the malformed entries that the journal undoes. A replay reads them,
// so Linux refuses those too.
func (ld *loader) judgeFormerEntries() {
	for _, nodes := range [][]*node{ld.index.leaves, ld.journal.nodes} {
		for _, n := range nodes {
			if !n.key.hashed() || n.is(live|missing) {
				continue
			}
			if e := ld.entryOf(n); !e.fills || e.fileType.mode() == 0 || e.target > math.MaxUint32 {
				ld.faults.report(entryInvalid, "the former entry \"%s\" is malformed", display.Name(e.name)).in(n.place())
			}
		}
	}
}

// reconcileEntries makes each entry agree with its own name.
func (rc *reconciler) reconcileEntries() {
	for _, n := range rc.live {
		if !n.key.hashed() {
			continue
		}
		e := rc.entryOf(n)
		want := makeKey(n.key.inum(), n.kind, rc.KeyHash.of(e.name))
		switch {
		case len(e.name) == 0 || n.kind == xattrNode && strings.IndexByte(e.name, 0) >= 0:
			rc.reportReshaped(entryDropped, "an entry of inode %d has no usable name", n.key.inum()).about(n).touching(n.key.inum()).losing()
			rc.doubts.add(n.key.inum(), "an entry is lost")
			drop(n)
		case !e.fills:
			rc.faults.report(entryInvalid, "the name \"%s\" has %d bytes, and its entry says %d", display.Name(e.name), len(e.name), e.nameLength).about(n)
			rc.replace(n, e.encode(want))
		case n.key != want:
			rc.faults.report(entryInvalid, "the key of \"%s\" is not the hash of its name, so Linux cannot find it", display.Name(e.name)).about(n)
			rc.replace(n, e.encode(want))
		}
	}
	rc.regroup()
}

// reconcileBlockSizes gives a block whose stated size is impossible the one that its file calls for.
// Whether that is right shows when it is decoded.
func (rc *reconciler) reconcileBlockSizes() {
	for _, n := range rc.live {
		if n.kind != dataNode || n.is(missing) || n.extra > 0 && n.extra <= blockSize {
			continue
		}
		if in, found := rc.inodeOf(rc.file(n.key.inum())); found && in.size > n.blockStart() {
			rc.reportReshaped(inodeInvalid, "block %d of inode %d is said to hold %d bytes", n.key.value(), in.inum, n.extra).about(n)
			b := rc.bytesOf(n)
			le.PutUint32(b[dataSize:], uint32(min(in.size-n.blockStart(), blockSize)))
			rc.replace(n, b)
		}
	}
	rc.regroup()
}

// pairXattrs pairs each xattr entry with an inode of its own. It needs sound inodes, and
// yields for each inode that holds a value the one whose xattr that is.
func (rc *reconciler) pairXattrs() map[Inum]Inum {
	hosts := map[Inum]Inum{}
	isValue := func(f file) bool {
		in, found := rc.traitsOf(f)
		return found && in.flags&xattrFlag != 0
	}
	for f := range rc.files {
		xattrs := f.only(xattrNode)
		for i, n := range xattrs {
			e := rc.entryOf(n)
			_, taken := hosts[e.inum()]
			repeatsName := i > 0 && rc.compareLeaves(xattrs[i-1], n) == 0
			if !taken && !repeatsName && !isValue(f) && isValue(rc.file(e.inum())) {
				hosts[e.inum()] = f.inum()
				if rc.doubts.reasons[e.inum()] != "" {
					rc.doubts.add(f.inum(), "an xattr may have an older value")
				}
				continue
			}
			drop(n)
			rc.doubts.add(f.inum(), "an xattr is lost")
			if rc.evidence.lostInodes[e.inum()] {
				rc.faults.of(nodesLost).touching(f.inum()).losing()
			} else {
				rc.reportReshaped(xattrDropped, "the xattr \"%s\" of inode %d has no value of its own", display.Name(e.name), f.inum()).about(n)
			}
		}
	}
	for f := range rc.files {
		if _, hosted := hosts[f.inum()]; !hosted && isValue(f) {
			drop(f...)
			if !rc.evidence.mayBeCut && !rc.evidence.hasLosses {
				rc.reportReshaped(xattrDropped, "inode %d is the value of no xattr", f.inum()).about(f.inode())
			}
		}
	}
	rc.regroup()
	return hosts
}

// reconcileCounts makes every total true, and every entry's type that of its inode. It needs the final tree.
func (rc *reconciler) reconcileCounts(names *namespace.Tree) {
	explained := rc.evidence.hasLosses || rc.reshaped
	for f := range rc.files {
		in, _ := rc.inodeOf(f)
		want := in
		want.links, want.xattrs = names.Links(tree.ID(in.inum)), xattrTotals{}
		if in.flags&xattrFlag != 0 {
			want.links = 1
		}
		if in.mode.IsDir() {
			want.size = inodeSize
		}
		for _, n := range f.named() {
			e := rc.entryOf(n)
			target, _ := rc.traitsOf(rc.file(e.inum()))
			if n.kind == xattrNode {
				value, _ := rc.inodeOf(rc.file(e.inum()))
				want.xattrs.add(len(e.name), len(value.data))
			} else {
				want.size += int64(entrySpace(len(e.name)))
			}
			// Linux makes no use of an xattr's type, and mkfs.ubifs 2.0 to 2.2 gives it that of its host.
			anyType := n.kind == xattrNode && e.fileType.mode() != 0
			if t := fileTypeOf(target.mode); t != e.fileType && !anyType {
				rc.faults.report(entryInvalid, "the entry \"%s\" has type %d, and its inode is of type %s", display.Name(e.name), e.fileType, target.mode.TypeName()).about(n)
				e.fileType = t
				rc.replace(n, e.encode(n.key))
			}
		}
		if in.mode.IsDir() && want.size < in.size && rc.evidence.mayLackLeaves {
			rc.blameLoss(in.inum, "it has lost entries")
		}
		if why := countFault(in, want); why != "" {
			if !explained {
				rc.faults.report(inodeCounts, "inode %d %s", in.inum, why).about(f.inode())
			}
			rc.replace(f.inode(), want.encode())
		}
	}
	rc.regroup()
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
