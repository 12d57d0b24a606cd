package erofs

import (
	"slices"

	"flashck/internal/region"
	"flashck/internal/round"
	"flashck/internal/tree"
)

const (
	scanStep = 1 << 20
	// maxInnerImages bounds the images inside an image whose inodes are told from its own.
	maxInnerImages = 64
	maxCarvedSize  = 1 << 48
)

// tidyInode reports whether b, of at least 64 bytes, starts with an inode as a tool would write it.
func tidyInode(b []byte) bool {
	if !plausibleInode(b) {
		return false
	}
	reserved, size := b[compactReserved:slotSize], uint64(le.Uint32(b[iSize:]))
	if b[iFormat]&formatExtended != 0 {
		reserved, size = b[extendedReserved:extendedSize], le.Uint64(b[iSize:])
	}
	if !region.IsZero(reserved) || size > maxCarvedSize {
		return false
	}
	in := new(Superblock).decodeInode(b)
	switch {
	case in.links == 0 || in.nanos >= 1e9:
		return false
	case in.mode.IsDir():
		return size > direntSize
	case in.mode.Type() == tree.Symlink:
		return size > 0 && size <= maxTargetLength
	}
	return in.hasContent() || size == 0
}

// sweep reads spans in large steps. visit gets each step, followed by up to overlap more bytes of the area.
func (a *area) sweep(spans region.Spans, overlap int64, visit func(step region.Span, data []byte)) {
	var buffer []byte
	for _, span := range spans {
		for at := span.Start; at < span.End; at += scanStep {
			step := region.Span{Start: at, End: min(at+scanStep, span.End)}
			buffer = resize(buffer, step.Len()+overlap)
			a.fill(buffer, at)
			visit(step, buffer)
		}
	}
}

// searchable is the part of an area that can hold anything.
func (v *Volume) searchable(a *area, claimed region.Spans) region.Spans {
	// A metabox is searched no further than directories may reach, whatever size it claims.
	return claimed.Gaps(region.Span{End: min(a.size, dirBytesBase+dirBytesPerByte*v.main.size)})
}

// findSlots lists, in order, the offsets in spans at which an inode seems to start. It leaves out
// those of an EROFS image that lies within this one.
func (v *Volume) findSlots(a *area, spans region.Spans) []int64 {
	var slots, inner []int64
	a.sweep(spans, extendedSize+slotSize, func(step region.Span, data []byte) {
		for i := int(round.Up(step.Start, slotSize) - step.Start); i < int(step.Len()); i += slotSize {
			b := data[i : i+extendedSize]
			if at := step.Start + int64(i); plausibleInode(b) && tidyInode(b) {
				slots = append(slots, at)
			} else if string(b[:len(Magic)]) == Magic && at > SuperblockOffset && a == v.main {
				inner = append(inner, at-SuperblockOffset)
			}
		}
	})
	foreign := map[int64]bool{}
	for _, start := range inner[:min(len(inner), maxInnerImages)] {
		for _, at := range inodesOf(region.From(v.image, start)) {
			foreign[start+at] = true
		}
	}
	return slices.DeleteFunc(slots, func(at int64) bool { return foreign[at] })
}

// inodesOf lists the offsets of the inodes that the superblock at the start of r leads to.
func inodesOf(r region.Region) []int64 {
	head := make([]byte, superblockSize+extensionSize)
	region.Read(r, head, SuperblockOffset)
	s := decodeSuperblock(head)
	if s.nonsense() != "" {
		return nil
	}
	w := newVolume(r, s, nil).newWalker(0)
	w.walkRoot()
	var offsets []int64
	for _, f := range w.v.hiddenFiles() {
		offsets = append(offsets, f.in.at)
	}
	for _, f := range w.inodes {
		if a, at := w.v.place(f.nid); a == w.v.main {
			offsets = append(offsets, at)
		}
	}
	return offsets
}

// nidAt is the inverse of place.
func (v *Volume) nidAt(a *area, at int64) (NID, bool) {
	if a != v.main {
		return NID(at/slotSize) | inMetabox, true
	}
	return NID((at - v.inodeBase) / slotSize), at >= v.inodeBase
}

// areas lists the spaces that hold inodes.
func (v *Volume) areas() []*area {
	if v.metabox.in == nil {
		return []*area{v.main}
	}
	return []*area{v.main, v.metabox.area}
}
