package ubifs

import (
	"slices"

	"flashck/internal/tree"
)

// doubtJournalled names the files that were being changed when the journal was written. The nodes
// that it has lost are most likely theirs, though they could be any file's.
func (ld *loader) doubtJournalled() {
	if !ld.journalMayLackNodes() {
		return
	}
	windows, placed := ld.lossWindows()
	for f := range ld.files {
		if !ld.isJournalled(f) {
			continue
		}
		if placed && !slices.ContainsFunc(windows, func(w lossWindow) bool { return ld.mayHaveLostIn(w, f) }) {
			continue
		}
		ld.doubts.add(f.inum(), "its last changes may be in a part of the journal that is lost")
		if fault := ld.faults.of(journalCorrupt); fault != nil {
			fault.touching(f.inum())
		}
	}
}

// isJournalled reports whether a file has leaves that were written after the last commit, or may have been.
func (ld *loader) isJournalled(f file) bool {
	start := ld.journal.start
	return slices.ContainsFunc(f, func(n *node) bool { return n.isNewerThan(start) && n.sqnum > start })
}

// A lossWindow is a place where one head has lost nodes. Their sqnums lie between the two.
type lossWindow struct {
	head          uint32
	after, before sqnum
}

// lossWindows needs the torn tails. It is false unless the windows explain all that the journal has
// lost. The head of garbage collection has none: it only copies nodes, whose loss the index shows.
func (ld *loader) lossWindows() (windows []lossWindow, placed bool) {
	j := ld.journal
	if !j.whole || !ld.masterTrusted || j.hasUnplacedLoss || ld.isTruncated() {
		return nil, false
	}
	for i, b := range j.buds {
		c := ld.leb(b.leb)
		for _, d := range c.damage {
			if b.head == gcHead || d.end <= b.offs || d.start >= ld.believedEndOfBud(b) {
				continue
			}
			w := lossWindow{b.head, b.sqnum, lastSqnum}
			next := c.firstFrom(d.start)
			if next > 0 && int(c.nodes[next-1].offs) >= b.offs {
				w.after = c.nodes[next-1].sqnum
			}
			if next < len(c.nodes) {
				w.before = c.nodes[next].sqnum
			} else if k := slices.IndexFunc(j.buds[i+1:], func(later bud) bool { return later.head == b.head }); k >= 0 {
				w.before = j.buds[i+1+k].sqnum
			}
			windows = append(windows, w)
		}
	}
	outside := slices.DeleteFunc(ld.absentSqnums(), func(gap sqnumGap) bool {
		return slices.ContainsFunc(windows, func(w lossWindow) bool { return w.after < gap.before && gap.before <= w.before })
	})
	return windows, ld.neverBuffered(outside) == 0
}

func (ld *loader) believedEndOfBud(b bud) int {
	if cut, torn := ld.journal.cuts[b.leb]; torn {
		return cut
	}
	return ld.lebSize
}

// mayHaveLostIn reports whether a window may have held nodes of a file. None is older than the file.
// A block is written together with its inode, which the other head takes.
func (ld *loader) mayHaveLostIn(w lossWindow, f file) bool {
	const oneWrite = 8 // sqnums
	in, found := ld.inodeOf(f)
	switch {
	case found && in.created > w.before:
		return false
	case !found || w.head == baseHead:
		return true
	}
	isRecent := func(n *node) bool { return n.sqnum+oneWrite >= w.after }
	return in.mode.Type() == tree.Regular && slices.ContainsFunc(f, isRecent)
}
