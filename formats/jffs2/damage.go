package jffs2

import (
	"cmp"
	"fmt"
	"slices"
	"sort"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// tellTornFromDamaged looks at what follows each faulty node. After a torn write comes erased flash or the next node.
func (l *loader) tellTornFromDamaged() {
	for p := range l.places() {
		if !p.isFaulty() {
			continue
		}
		next := l.gapAt(p.span().End)
		if next != nil && (next.kind == idleGap || next.kind == zeroGap) && p.state != torn {
			next.kind = junkGap
		}
		if p.state == torn && (next != nil && next.kind == junkGap || p.at+int64(p.totlen) > l.r.Size()) {
			p.state = damaged
		}
	}
	for i := range l.others {
		if p := &l.others[i]; p.state == damaged {
			p.state = broken
		}
	}
}

// gapAt is the gap that holds an offset, or nil.
func (m *medium) gapAt(at int64) *gap {
	i := sort.Search(len(m.gaps), func(i int) bool { return m.gaps[i].End > at })
	if i == len(m.gaps) || m.gaps[i].Start > at {
		return nil
	}
	return &m.gaps[i]
}

// readSummaries learns what lay in the damaged parts of each eraseblock that has a summary.
func (l *loader) readSummaries() {
	var unread []region.Span
	for _, g := range l.gaps {
		unread = append(unread, g.Span)
	}
	for p := range l.places() {
		if p.isFaulty() && (p.kind == direntType || p.state == broken) {
			unread = append(unread, p.span())
		}
	}
	faulty := region.Merge(unread)
	for _, p := range l.others {
		if p.kind != summaryType || p.state != intact || !faulty.Overlaps(l.blockOf(p.at)) {
			continue
		}
		for _, r := range l.records(p) {
			l.summarised[l.blockOf(p.at).Start] = true
			if !faulty.Overlaps(region.SpanOf(r.at, 1)) {
				continue
			}
			if g := l.gapAt(r.at); g != nil && g.kind != halfErasedGap && g.kind != badGap {
				g.kind = junkGap
			}
			switch r.kind {
			case inodeType:
				l.noteLostVersion(r.ino, r.version)
			case direntType:
				r.state = inferred
				l.dirents = append(l.dirents, r)
			default:
				l.lostXattrs = true
			}
		}
	}
	if len(l.summarised) > 0 {
		l.sort()
	}
	// The fields of a broken node are seldom all wrong.
	for _, p := range l.others {
		if p.state == broken && p.kind == inodeType && p.totlen >= inodeSize {
			n := l.decodeInode(p, l.read(nil, region.SpanOf(p.at, inodeSize)))
			if others := l.inodesOf(n.ino); len(others) > 0 && n.version <= others[len(others)-1].version+1 {
				l.noteLostVersion(n.ino, n.version)
			}
		}
	}
}

func (l *loader) noteLostVersion(ino inum, version uint32) {
	_, hasCopy := slices.BinarySearchFunc(l.inodesOf(ino), version, func(n inodeNode, v uint32) int { return cmp.Compare(n.version, v) })
	if !hasCopy {
		l.lostVersions[ino] = max(l.lostVersions[ino], version)
	}
}

func (l *loader) isSummarised(at int64) bool { return l.summarised[l.blockOf(at).Start] }

// hasBlindDamage reports whether there is damage that may have held any node.
func (l *loader) hasBlindDamage() bool {
	return slices.ContainsFunc(l.gaps, func(g gap) bool { return l.isDamage(g) && l.isOwn(g) && !l.isSummarised(g.Start) }) ||
		slices.ContainsFunc(l.others, func(p place) bool { return p.state == broken && p.kind != summaryType && !l.isSummarised(p.at) })
}

// summariesExplainAll reports whether there is damage, and summaries tell what all of it held.
func (l *loader) summariesExplainAll() bool { return len(l.lostVersions) > 0 && !l.hasBlindDamage() }

// isDamage holds for a gap that is wrong whatever the files show. Only NAND has bad blocks, which may read as zeros.
func (l *loader) isDamage(g gap) bool {
	return g.kind == junkGap || g.kind == zeroGap && (l.isNOR || !l.isWholeBlock(g.Span))
}

// judgeErasedBlocks looks for files that have gone whole with an erased block. mkfs.jffs2 fills
// the eraseblocks in turn, and skips no inode number.
func (l *loader) judgeErasedBlocks() {
	var missing int64
	before := rootIno
	for _, ino := range l.inums() {
		missing, before = missing+max(int64(ino)-int64(before)-1, 0), max(before, ino)
	}
	if l.edited || missing == 0 {
		return
	}
	for _, g := range l.gaps {
		if g.kind != erasedGap || !l.isWholeBlock(g.Span) || !l.isAmongFiles(g.Span) {
			continue
		}
		l.lacks, l.blind = true, true
		l.report(nodeCorrupt, g.Start, nil, "an eraseblock in the middle of the image is erased, and the image lacks %s", display.Count(missing, "inode"))
		l.cleared = append(l.cleared, g.Span)
	}
}

// judgeGaps reports what lies between the nodes, and has a repair clear it.
func (l *loader) judgeGaps() {
	if !slices.ContainsFunc(l.gaps, func(g gap) bool { return g.kind > badGap }) {
		return
	}
	inUse := l.liveBytes()
	for _, g := range l.gaps {
		isDamage := l.isDamage(g) || g.kind == zeroGap && l.lacks
		switch {
		case isDamage && !l.isOwn(g):
			l.report(blockUnreadable, g.Start, nil, "an eraseblock of %s is written and holds no node", display.Size(g.Len()))
			continue
		case isDamage:
			l.reportLostNodes(g.Start, "%s hold no valid node", display.Count(len(region.TrimErased(l.read(nil, g.Span))), "byte"))
		case g.kind == halfErasedGap && (!l.edited || inUse[l.blockOf(g.Start).Start] > 0):
			l.reportLostNodes(g.Start, "the first %s of an eraseblock are erased, so Linux does not read the rest", display.Count(g.Len(), "byte"))
		case g.kind == halfErasedGap:
			l.report(tornWrite, g.Start, nil, "the erase of a block was interrupted")
		case g.kind == tornGap:
			l.report(tornWrite, g.Start, nil, "a write stopped within the header of a node")
		case g.kind == strayGap && (!l.isWholeBlock(g.Span) || l.bounded || l.bridges().Overlaps(g.Span)):
			l.report(unusedDamaged, g.Start, nil, "free space has bits that are not erased")
		default:
			continue
		}
		l.cleared = append(l.cleared, g.Span)
	}
}

func (l *loader) reportLostNodes(at int64, format string, args ...any) {
	fault := layer.Fault{Problem: nodeCorrupt, Offset: at, Detail: fmt.Sprintf(format, args...)}
	if onlyNames := l.isSummarised(at) && len(l.lostVersions) == 0 && !l.lostXattrs; onlyNames {
		fault.Cost = layer.Rebuild
	}
	if g := l.faults.Add(fault); !l.namedLost {
		l.namedLost = true
		for _, d := range l.restored {
			g.Subjects = append(g.Subjects, d.subject()...)
		}
		for ino := range l.lostVersions {
			g.Subjects = append(g.Subjects, subject(ino)...)
		}
	}
}

// judgeFaultyNodes reports the nodes that no file has accounted for, and has a repair clear them.
func (l *loader) judgeFaultyNodes() {
	judged := region.Merge(slices.Clone(l.cleared))
	damagedEntries, restored := map[int64]*dirent{}, map[int64]bool{}
	for i := range l.dirents {
		switch d := &l.dirents[i]; {
		case d.state == inferred:
			restored[d.at] = true
		case d.state == damaged && l.files.has(d.pino):
			damagedEntries[d.at] = d
		}
	}
	for p := range l.places() {
		if !p.isFaulty() || judged.Overlaps(p.span()) {
			continue
		}
		switch d := damagedEntries[p.at]; {
		case p.kind == summaryType && p.state != torn:
			l.report(summaryCorrupt, p.at, nil, "the summary of an eraseblock fails its CRC")
		case restored[p.at], p.state == broken:
			l.reportLostNodes(p.at, "a node of %s fails its CRC, or has impossible fields", display.Count(p.totlen, "byte"))
		case d != nil:
			g := l.report(nodeCorrupt, p.at, subject(d.pino), "the name in an entry of directory %d fails its CRC", d.pino)
			g.Subjects = append(g.Subjects, subject(d.ino)...)
		case p.state == torn:
			l.report(tornWrite, p.at, nil, "a write stopped within a node of %s", display.Count(p.totlen, "byte"))
		case l.faults.Of(inodeLost) != nil && p.kind == inodeType, l.faults.Of(xattrLost) != nil && p.kind == xattrType:
			// It may be the cause of that finding.
		default:
			l.report(unusedDamaged, p.at, nil, "an obsolete node of %s fails its CRC", display.Count(p.totlen, "byte"))
		}
		l.cleared = append(l.cleared, p.span())
	}
}

// liveNodes calls visit for each node that the live tree is made from, with the file that it belongs to.
func (fs *filesystem) liveNodes(visit func(*place, layer.Subject)) {
	for f := range fs.files.all() {
		for i, used := range f.uses() {
			if used {
				visit(&f.nodes[i].place, layer.Subject{ID: f.id()})
			}
		}
		for _, ref := range fs.xattrIndex.refs[f.ino] {
			if x := fs.xattrIndex.values[ref.xid]; x != nil {
				visit(&ref.place, layer.Subject{ID: f.id()})
				visit(&x.place, layer.Subject{ID: f.id()})
			}
		}
	}
	for _, d := range fs.entries {
		visit(&d.place, d.subject()[0])
	}
}

// liveBytes has, for the start of each eraseblock, how much of it the live tree uses.
func (fs *filesystem) liveBytes() map[int64]int64 {
	inUse, shared := map[int64]int64{}, map[int64]bool{}
	fs.liveNodes(func(p *place, _ layer.Subject) {
		if p.kind == xattrType {
			if shared[p.at] {
				return
			}
			shared[p.at] = true
		}
		inUse[fs.blockOf(p.at).Start] += p.span().Len()
	})
	return inUse
}
