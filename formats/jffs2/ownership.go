package jffs2

import (
	"slices"

	"flashck/internal/region"
)

// isOwn reports whether a gap is provably the filesystem's, so that a repair may clear it. A whole
// eraseblock may be another partition, between two filesystems that look like one.
func (l *loader) isOwn(g gap) bool {
	switch {
	case !l.isWholeBlock(g.Span), l.bounded, l.bridges().Overlaps(g.Span):
		return true
	case !l.lacks:
		return false
	case !l.edited && l.isAmongFiles(g.Span): // two images from mkfs.jffs2 would clash
		return true
	}
	return l.onlyDamage().Overlaps(g.Span)
}

func (m *medium) isAmongFiles(s region.Span) bool {
	return s.Start > m.ofFiles.Start && s.End < m.ofFiles.End
}

// findOnlyDamage gives the damage if it is all in one piece, next to the files. What they lack can then have lain nowhere else.
func (l *loader) findOnlyDamage() region.Spans {
	var blocks []region.Span
	for _, g := range l.gaps {
		if l.isDamage(g) {
			blocks = append(blocks, l.blockOf(g.Start))
		}
	}
	for p := range l.places() {
		if p.isDamaged() {
			blocks = append(blocks, l.blockOf(p.at))
		}
	}
	damage := region.Merge(blocks)
	nextToFiles := region.Span{Start: l.ofFiles.Start - l.size, End: l.ofFiles.End + l.size}
	if len(damage) != 1 || !damage.Overlaps(nextToFiles) {
		return nil
	}
	return damage
}

// findBridges gives the bytes that lie between nodes that belong together: two successive
// versions of a file, or an entry and the inodes that it joins.
func (all *nodes) findBridges() region.Spans {
	var bridges []region.Span
	add := func(between region.Span) {
		if between.Len() > smallestBlock {
			bridges = append(bridges, between)
		}
	}
	extents := map[inum]region.Span{}
	for i := range all.inodes {
		n := &all.inodes[i]
		extents[n.ino] = enclosing(extents[n.ino], n.span())
		if before := &all.inodes[max(i-1, 0)]; before.ino == n.ino && n.version == before.version+1 {
			add(region.Span{Start: min(before.at, n.at), End: max(before.at, n.at)})
		}
	}
	for _, dir := range all.inums() {
		for _, d := range all.currentEntries(dir) {
			// Two filesystems may both have an inode, so an entry among its nodes proves nothing. Nor does the root.
			for _, ino := range []inum{d.pino, d.ino} {
				if extent, found := extents[ino]; found && ino != rootIno && d.ino != 0 {
					add(region.Span{Start: d.at, End: extent.Start})
					add(region.Span{Start: extent.End, End: d.at})
				}
			}
		}
	}
	return region.Merge(bridges)
}

// Owned leaves out the eraseblocks that are written, hold no node, and were not shown to be damage.
func (fs *filesystem) Owned() region.Spans {
	cleared := region.Merge(slices.Clone(fs.cleared))
	var others region.Spans
	for _, g := range fs.gaps {
		if g.kind != erasedGap && fs.isWholeBlock(g.Span) && !cleared.Overlaps(g.Span) {
			others = others.Add(g.Span)
		}
	}
	return others.Gaps(region.Whole(fs.r))
}
