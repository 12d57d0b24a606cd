package erofs

import (
	"fmt"
	"math/bits"

	"flashck/internal/region"
	"flashck/internal/round"
	"flashck/internal/tree"
)

// A file whose end is unmapped for more than this, and more than the whole image, has a wrong size.
const maxLostTail = 64 << 20

// One bit is blamed for a size only if it multiplies it by this much. Otherwise the mapping may be at fault.
const minSizeLeap = 16

// checkRecords needs the inodes in order. It bounds those that claim more than they can have, and
// yields the image's metadata.
func (w *walker) checkRecords() region.Spans {
	v := w.v
	spans := append(w.tables, region.Span{End: SuperblockOffset + v.length}, region.SpanOf(v.deviceTable, deviceSlotSize*int64(v.deviceCount)))
	for _, f := range v.hiddenFiles() {
		spans = append(spans, region.Span{Start: f.in.at, End: f.in.tail()})
	}
	for i := range w.inodes {
		f := &w.inodes[i]
		a, at := v.place(f.nid)
		limit := int64(maxOffset)
		if i+1 < len(w.inodes) {
			if next, nextAt := v.place(w.inodes[i+1].nid); next == a {
				limit = nextAt
			}
		}
		if f.size > v.Size() {
			w.inferSize(f, min(limit, max(a.size, v.Size())))
		}
		record := region.Span{Start: at, End: f.end}
		if f.end > limit {
			w.cutRecord(f.nid, limit)
			record.End = at + slotSize
		}
		if f.size > max(maxLostTail, v.Size()) {
			w.cutLength(f.nid)
		}
		if a != v.main {
			continue
		}
		if !record.Intersect(v.suspect).Empty() {
			w.doubtFor(badChecksum, f.nid, "inode uncertain: it lies under a checksum that fails")
		}
		if w.damaged[f.nid] || record.End > v.Size() {
			record.End = at + slotSize
		}
		if last := &spans[len(spans)-1]; round.Up(last.End, slotSize) == at {
			last.End = record.End
		} else {
			spans = append(spans, record)
		}
	}
	return region.Merge(spans)
}

func (w *walker) cutRecord(nid NID, limit int64) {
	if in := w.inode(nid); in != nil {
		w.limits[nid] = limit
		w.record(inodeInvalid, in, "inode %v runs into the next one", nid)
		w.doubt(nid, "inode damaged: it runs into the next one, so its size may be wrong")
	}
}

// inferSize clears the top bit of a size that the file cannot map, if it maps the rest with no fault.
func (w *walker) inferSize(f *footprint, limit int64) {
	in := w.inode(f.nid)
	if in == nil || in.mode.Type() != tree.Regular || bits.OnesCount64(uint64(in.size)) == 1 {
		return
	}
	// A table that has the room which its size asks for vouches for that size.
	if hasTable := in.compressed() || in.layout == chunked; hasTable && f.end <= limit || w.v.mapsSoundly(in) {
		return
	}
	in.size &^= 1 << (bits.Len64(uint64(in.size)) - 1)
	in.length = in.size
	if in.size > f.size/minSizeLeap || !w.v.mapsSoundly(in) {
		return
	}
	w.record(inodeInvalid, in, "inode %v has a size of %d bytes, and maps %d, which differs by one bit", f.nid, f.size, in.size)
	w.doubts[f.nid] = fmt.Sprintf("inode damaged: its size of %d bytes is impossible, and was inferred", f.size)
	w.sizes[f.nid], f.size, f.end = in.size, in.size, w.v.recordEnd(in)
}

// mapsSoundly reports whether nothing is wrong with a file's mapping, short of a cut dump.
func (v *Volume) mapsSoundly(in *inode) bool {
	for e := range v.allExtents(in) {
		misMapped := e.flaw != nil && isOfImage(e.flaw.problem) && e.flaw.problem != truncated
		pastImage := e.inImageBlocks() && e.physical().End > v.Size()
		pastPacked := e.kind == fragment && v.fragments.in != nil && e.at+e.Len() > v.fragments.in.size
		if misMapped || pastImage || pastPacked {
			return false
		}
	}
	return true
}

// cutLength ends a file at its last data, if a vast unmapped tail shows that its size is wrong.
func (w *walker) cutLength(nid NID) {
	in := w.inode(nid)
	if in == nil || in.mode.IsDir() {
		return
	}
	mapped := int64(0)
	for e := range w.v.allExtents(in) {
		var missing []flaw
		if e.kind == fragment {
			missing = w.v.fragments.beyond(region.SpanOf(e.at, e.Len()))
		} else if e.kind == stored && !e.inline {
			missing = w.v.absent(e.device, e.physical())
		}
		if n := len(missing); n > 0 && missing[n-1].problem == outOfRange {
			mapped = max(mapped, e.End-missing[n-1].Len())
			break
		} else if e.kind != broken {
			mapped = e.End
		}
	}
	if in.size-mapped > max(maxLostTail, w.v.Size()) {
		w.lengths[nid] = mapped
		w.faults = append(w.faults, damage(inodeInvalid, in.origin(), "inode %v has a size of %d bytes, and maps %d", nid, in.size, mapped).fault(nid))
		w.doubts[nid] = fmt.Sprintf("inode damaged: its size of %d bytes is impossible", in.size)
	}
}
