package jffs2

import (
	"cmp"
	"slices"

	"flashck/internal/region"
)

// A clash is two intact nodes that one filesystem cannot have, by their offsets.
type clash struct{ first, second int64 }

// clashes lists the pairs that have the same version and differ, or give one inode two types.
func (all *nodes) clashes() (found []clash) {
	add := func(a, b int64) { found = append(found, clash{min(a, b), max(a, b)}) }
	var before *inodeNode
	for i := range all.inodes {
		n := &all.inodes[i]
		// The garbage collector may rewrite a hole under its old version.
		if n.state != intact || n.compr == comprZero {
			continue
		}
		sameInode := before != nil && before.ino == n.ino
		if sameInode && (before.dtype != n.dtype || before.version == n.version && before.tag != n.tag) {
			add(before.at, n.at)
		}
		before = n
	}
	for i := 1; i < len(all.dirents); i++ {
		a, b := &all.dirents[i-1], &all.dirents[i]
		bothIntact := a.state == intact && b.state == intact
		sameVersion := a.pino == b.pino && a.version == b.version
		if bothIntact && sameVersion && a.name != b.name {
			add(a.at, b.at)
		}
	}
	return found
}

// fewestClashes make a second filesystem. One alone may be a kernel's slip after a power cut.
const fewestClashes = 2

// secondFilesystem finds where the next partition starts, if that is a JFFS2 too. Both count their
// inodes and versions from 1, so the boundary lies between the nodes of every clash.
func (w *walker) secondFilesystem() (start int64, found bool) {
	clashes := w.clashes()
	if twin, distance, hasTwin := w.twinOfFirstEntry(); hasTwin {
		comesFirst := !slices.ContainsFunc(clashes, func(c clash) bool { return c.second < twin })
		hasChanges := len(clashes) >= fewestClashes && !w.readHistory().edited
		if comesFirst && (hasChanges || w.isRepeated(twin, distance)) {
			return w.lastStart(twin), true
		}
	}
	if len(clashes) < fewestClashes {
		return 0, false
	}
	latest, after := slices.MinFunc(clashes, func(a, b clash) int { return cmp.Compare(a.second, b.second) }).second, w.first
	for _, c := range clashes {
		if c.first < latest {
			after = max(after, c.first)
		}
	}
	// Of the possible starts, the best has the fewest files on both sides, and then is the last.
	var opens, closes []int64
	for _, ino := range w.inums() {
		low, high := latest, int64(0)
		for _, n := range w.inodesOf(ino) {
			if n.at < latest {
				low, high = min(low, n.at), max(high, n.at)
			}
		}
		if low < high {
			opens, closes = append(opens, low), append(closes, high)
		}
	}
	slices.Sort(opens)
	slices.Sort(closes)
	fewest := len(opens)
	for _, at := range w.starts {
		opened, _ := slices.BinarySearch(opens, at)
		closed, _ := slices.BinarySearch(closes, at)
		if at > after && at <= latest && opened-closed <= fewest {
			start, fewest, found = at, opened-closed, true
		}
	}
	return start, found
}

// twinOfFirstEntry finds a second copy of the entry that mkfs.jffs2 writes first, as far into an
// eraseblock. It starts another image of much the same files, unless the garbage collector made it.
func (all *nodes) twinOfFirstEntry() (at, distance int64, found bool) {
	entries := all.direntsOf(rootIno)
	if len(entries) < 2 {
		return 0, 0, false
	}
	first := &entries[0]
	for i := 1; i < len(entries) && entries[i].version == first.version; i++ {
		if d := &entries[i]; d.name == first.name && d.at != first.at && (d.at-first.at)%sectorSize == 0 {
			at = max(d.at, first.at)
			return at, at - min(d.at, first.at), true
		}
	}
	return 0, 0, false
}

// isRepeated reports whether most of the nodes before an offset come again, so much further on.
func (w *walker) isRepeated(before, distance int64) bool {
	const fewest, beyondAnyBlock = 4, 512 << 10
	var originals, repeated int
	var spread region.Span
	for i := range w.inodes {
		n := &w.inodes[i]
		if n.at >= before {
			continue
		}
		originals++
		for _, copied := range w.inodes[max(i-1, 0):min(i+2, len(w.inodes))] {
			if copied.at == n.at+distance && copied.tag == n.tag {
				repeated, spread = repeated+1, enclosing(spread, n.span())
			}
		}
	}
	// The garbage collector moves one eraseblock at a time.
	mayBeCollected := w.readHistory().edited && spread.Len() < beyondAnyBlock
	return repeated >= fewest && 2*repeated > originals && !mayBeCollected
}

// lastStart is the last place up to an offset where an eraseblock may start.
func (w *walker) lastStart(at int64) int64 {
	const longestMarker = 512
	i, _ := slices.BinarySearch(w.starts, at+1)
	if i > 0 && at-w.starts[i-1] <= longestMarker {
		return w.starts[i-1]
	}
	return at
}

// enclosing is the least span that holds both. The first may be empty.
func enclosing(a, b region.Span) region.Span {
	if a.Empty() {
		return b
	}
	return region.Span{Start: min(a.Start, b.Start), End: max(a.End, b.End)}
}
