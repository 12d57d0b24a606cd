package jffs2

import (
	"slices"

	"flashck/internal/layer"
)

// judgeStaleData names the files in which older data may show, as a newer node is lost.
func (l *loader) judgeStaleData() {
	if !l.edited || !l.blind && len(l.lostVersions) == 0 {
		return
	}
	beforeDamage := l.lastBeforeDamage()
	for f := range l.files.all() {
		if f.latest != nil {
			l.judgeStaleFile(f, beforeDamage[f.latest])
			l.files.put(f)
		}
	}
}

func (l *loader) judgeStaleFile(f *file, endsAtDamage bool) {
	version := l.lostVersions[f.ino]
	switch {
	case version > f.latest.version:
		f.damaged().doubt = "its newest node is lost, so this is an older version"
		l.report(dataStale, layer.Nowhere, subject(f.ino), "version %d of inode %d is lost, and version %d is the newest left", version, f.ino, f.latest.version)
		return
	case endsAtDamage && f.dtype == regular:
		f.damaged().doubt = "it may have been written to again where nodes are lost"
		l.report(dataStale, f.latest.at, subject(f.ino), "the nodes that were written next after the newest of inode %d may be lost", f.ino)
	}
	if l.blind {
		version = f.lastMissingVersion()
	}
	if f.doubtOlderThan(min(version, f.lastMissingVersion())) {
		l.report(dataStale, layer.Nowhere, subject(f.ino), "version %d of inode %d is missing, and may have replaced data that is now in the file", version, f.ino)
	}
}

// lastBeforeDamage finds the inode nodes after which the log may have gone on in the damage. A
// file is mostly written in one run, so its later nodes would lie there. If a whole eraseblock
// is lost, that may have followed any full one.
func (l *loader) lastBeforeDamage() map[*inodeNode]bool {
	if !l.blind {
		return nil
	}
	var cuts []int64
	blockIsLost := l.lacks && !l.hasBlindDamage()
	hasRoom := map[int64]bool{}
	for _, g := range l.gaps {
		switch {
		case g.kind == erasedGap && g.Len() > smallestBlock/2 && g.End == l.blockOf(g.Start).End:
			hasRoom[g.End] = true
		case !l.isDamage(g) || l.isSummarised(g.Start):
		case g.Start == l.blockOf(g.Start).Start:
			blockIsLost = true
		default:
			cuts = append(cuts, g.Start)
		}
	}
	for _, p := range l.others {
		if p.state == broken && p.kind != summaryType && !l.isSummarised(p.at) {
			cuts = append(cuts, p.at)
		}
	}
	for end := l.blockOf(0).End; blockIsLost && end <= l.r.Size(); end += l.size {
		if !hasRoom[end] {
			cuts = append(cuts, end)
		}
	}
	slices.Sort(cuts)
	last := make([]*inodeNode, len(cuts))
	for i := range l.inodes {
		n := &l.inodes[i]
		next, _ := slices.BinarySearch(cuts, n.at+1)
		if next < len(cuts) && cuts[next] <= l.blockOf(n.at).End && (last[next] == nil || n.at > last[next].at) {
			last[next] = n
		}
	}
	found := map[*inodeNode]bool{}
	for _, n := range last {
		found[n] = true
	}
	return found
}
