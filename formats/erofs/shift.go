package erofs

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// A dump that has lost or gained bytes in its middle has all that follows at the wrong address.
// Names then lead to no inode, and uncompressed files to other bytes, which nothing else would show.
const (
	minShiftWitnesses = 4
	maxShiftTrials    = 8
)

// A landmark is something that can be recognised: an inode that an entry names, or the end of an
// uncompressed file, where padding starts.
type landmark struct {
	at   int64 // where it should be
	kind uint8 // as in the entry, or endOfFile
}

const (
	endOfFile     = 0xFF
	paddingSample = 16
)

// findShift tests whether the landmarks that are not in their place all lie one distance away. It
// returns the flaw of the part of the image that may have moved, or nil.
func (w *walker) findShift() *flaw {
	var found, lost []landmark
	if w.v.image.Size() < w.v.Size() {
		found, lost = w.fileEnds()
	}
	lost = append(lost, w.lostEntries...)
	if len(lost) < minShiftWitnesses {
		return nil
	}
	slices.SortFunc(lost, func(a, b landmark) int { return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.kind, b.kind)) })
	lost = slices.Compact(lost)
	for _, missing := range w.likelyShifts() {
		witnesses := slices.DeleteFunc(slices.Clone(lost), func(l landmark) bool { return !w.showsShift(l, missing) })
		if len(witnesses) < minShiftWitnesses || 2*len(witnesses) <= len(lost)-slices.Index(lost, witnesses[0]) {
			continue
		}
		limit := witnesses[0].at
		// A file that ends in a zero byte seems lost wherever it lies, so only inodes lower the limit.
		if i := slices.IndexFunc(lost, func(l landmark) bool { return l.kind != endOfFile }); i >= 0 {
			limit = min(limit, lost[i].at)
		}
		moved := region.Span{Start: w.lastInPlace(found, limit, missing), End: maxOffset}
		why := fmt.Sprintf("%s somewhere before %#x: %d inodes or ends of files lie that far from their addresses",
			layer.Slip(-missing).Amount(), witnesses[0].at, len(witnesses))
		return &flaw{Span: moved, problem: slipped, at: moved.Start, why: why}
	}
	return nil
}

// fileEnds lists the ends of uncompressed files within the dump: those that are in place, and those that are not.
func (w *walker) fileEnds() (found, lost []landmark) {
	for _, f := range w.inodes {
		if !f.isRegular || -f.size&(w.v.BlockSize()-1) < paddingSample {
			continue
		}
		in := w.inode(f.nid)
		if in == nil || in.compressed() {
			continue
		}
		for e := range w.v.extents(in, region.SpanOf(in.length-1, 1)) {
			end := landmark{e.physical().End, endOfFile}
			switch {
			case !e.inImageBlocks() || end.at > w.v.image.Size():
			case w.v.liesAt(end.kind, end.at):
				found = append(found, end)
			default:
				lost = append(lost, end)
			}
		}
	}
	return found, lost
}

// likelyShifts gives the numbers of bytes that may be missing: what the dump's length shows, and
// how far directories lie from where their "." puts them.
func (w *walker) likelyShifts() []int64 {
	shifts := slices.SortedFunc(maps.Keys(w.displaced), func(a, b int64) int {
		return cmp.Or(w.displaced[b]-w.displaced[a], cmp.Compare(a, b))
	})
	shifts = shifts[:min(len(shifts), maxShiftTrials)]
	if missing := w.v.Size() - w.v.image.Size(); missing != 0 {
		shifts = slices.Insert(shifts, 0, missing)
	}
	return shifts
}

// liesAt reports whether a landmark of this kind is at an offset.
func (v *Volume) liesAt(kind uint8, at int64) bool {
	if at <= 0 || at >= v.image.Size() {
		return false
	}
	var b [1 + extendedSize]byte
	region.Read(v.image, b[:], at-1)
	before, after := b[0], b[1:]
	if kind == endOfFile {
		return before != 0 && region.IsZero(after[:paddingSample])
	}
	return tidyInode(after) && direntKind(v.decodeInode(after).mode) == kind
}

// showsShift reports whether a landmark lies this much earlier. An inode that has a name proves nothing.
func (w *walker) showsShift(l landmark, missing int64) bool {
	at := l.at - missing
	if nid, ok := w.v.nidAt(w.v.main, at); ok && l.kind != endOfFile && at%slotSize == 0 && w.seen[nid].named > 0 {
		return false
	}
	return w.v.liesAt(l.kind, at)
}

// lastInPlace finds the last place before limit that has not moved: a directory whose "." is true,
// or a landmark that the shift cannot explain.
func (w *walker) lastInPlace(found []landmark, limit, missing int64) (last int64) {
	for _, nid := range w.anchors {
		if a, at := w.v.place(nid); a == w.v.main && at < limit {
			last = max(last, at)
		}
	}
	for nid, s := range w.seen {
		if a, at := w.v.place(nid); a == w.v.main && s.named > 0 && !w.made[nid] {
			found = append(found, landmark{at, s.kind})
		}
	}
	// A landmark in the very bytes that were dropped or repeated may seem to be in place.
	margin := max(missing, -missing)
	for _, l := range found {
		if l.at < limit && l.at-margin > last && !w.v.liesAt(l.kind, l.at-missing) {
			last = l.at - margin
		}
	}
	return last
}

// noteDot records where a directory lies, against where its "." says that it does.
func (w *walker) noteDot(dir, self NID) {
	if self == dir {
		w.anchors = append(w.anchors, dir)
	} else if !dir.boxed() && self < firstSynthetic {
		w.displaced[(int64(self)-int64(dir))*slotSize]++
	}
}

// withShift adds the moved part of an image to its wipes, as neither holds what its addresses say.
func withShift(wipes []flaw, moved flaw) []flaw {
	wipes = slices.DeleteFunc(wipes, func(fl flaw) bool { return fl.Start >= moved.Start })
	if last := len(wipes) - 1; last >= 0 {
		wipes[last].End = min(wipes[last].End, moved.Start)
	}
	return append(wipes, moved)
}
