package qnx6

import "slices"

// judgeLostSuperblock says what the superblock beside the survivor was. Had it been the older one,
// some twin would hold an older version. Had it been newer, with no newer twin left, either a twin
// that must once have been written is garbled, or the bitmap's twin shows blocks taken since.
func (l *loader) judgeLostSuperblock(twinBitmap blockSet) {
	anyOlder, anyDestroyed := false, false
	for _, p := range l.pairs {
		if p.vouched && p.pick == 1 {
			l.Source = FromTwins
			return
		}
		anyOlder = anyOlder || p.rivals()
		anyDestroyed = anyDestroyed || p.garbled[1] > 0 && int64(p.blocks[1]) < l.area.half
	}
	if twinBitmap.has(0) && twinBitmap.countWithout(l.marked) < l.present-l.marked.count() && !anyOlder {
		l.Abandoned = twinBitmap.countWithout(l.marked)
	}
	if anyDestroyed || l.Abandoned > 0 {
		l.Source = RolledBack
		return
	}
	anyMayBeNewer := slices.ContainsFunc(l.pairs, func(p *pair) bool { return l.mayBeNewer(p, twinBitmap) })
	l.Undecided = l.Undecided || l.survivor.isEmpty() || anyMayBeNewer || l.blankTwinMayHide(twinBitmap)
}

// blankTwinMayHide reports whether a twin with no inodes may be a newer one that was wiped: the
// bitmap's twin then marks blocks that no version of any file accounts for.
func (l *loader) blankTwinMayHide(twinBitmap blockSet) bool {
	if !twinBitmap.has(0) || !slices.ContainsFunc(l.pairs, func(p *pair) bool { return p.blankTwin }) {
		return false
	}
	explained := slices.Clone(l.marked)
	for _, p := range l.pairs {
		for _, d := range p.diffs {
			explained.addAll(slices.Values(l.gained(d, 1)))
		}
	}
	for b := range twinBitmap.without(explained) {
		if len(decodeLongName(l.read(b), l.Order)) <= maxShortName {
			return true
		}
	}
	return false
}

// mayBeNewer reports whether a twin that lost to the survivor's block was never shown to be the older.
func (l *loader) mayBeNewer(p *pair, twinBitmap blockSet) bool {
	// The format writes the first half, so a block is there only from the start or after a stay in the second.
	inFirstHalf := int64(p.blocks[1]) < l.area.half
	wasWritten := inFirstHalf && p.leaf == 0 || !inFirstHalf && twinBitmap.has(0)
	destroyed := p.garbled[1] > 0 || wasWritten && p.blankTwin
	unproven := p.basis == assumed || p.unreadableTwin
	return p.vouched && (destroyed || unproven && p.contests())
}
