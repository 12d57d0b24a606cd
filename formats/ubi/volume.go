package ubi

import (
	"fmt"
	"iter"
	"maps"
	"slices"

	"flashck/internal/region"
)

// Volume is a region in which LEB n lies at n times LEBSize. Unmapped LEBs read as erased, and so
// does what lies past the end of a static volume's data.
type Volume struct {
	Record
	ID VolumeID

	device   *Device
	lebs     map[LEB]*Block
	usedLEBs int // of a static volume
	// gapsSuspect is set where an unmapped LEB may have held data, and nothing in the volume would tell.
	gapsSuspect           bool
	flipsSuspect          bool
	statedEnd, statedData int64 // by the content
}

func (d *Device) newVolume(id VolumeID, record Record) *Volume {
	return &Volume{Record: record, ID: id, device: d, lebs: map[LEB]*Block{}}
}

// take maps the current copies of the volume's LEBs.
func (v *Volume) take(blocks []*Block) {
	limit := v.Reserved
	if v.Type == Static {
		var counts []int
		for _, b := range blocks {
			if b.VID.lnum < b.VID.UsedLEBs && b.VID.UsedLEBs <= uint32(min(v.Reserved, v.device.mostLEBs())) {
				counts = append(counts, int(b.VID.UsedLEBs))
			}
		}
		v.usedLEBs = commonest(counts)
		if v.usedLEBs == 0 {
			v.usedLEBs = min(v.device.claimedLEBs(blocks), v.Reserved)
		}
		limit = v.usedLEBs
	}
	faults := map[string]int{}
	for _, b := range blocks {
		if int(b.VID.LEB()) >= limit {
			b.State = Misfit
			continue
		}
		v.set(b.VID.LEB(), b)
		b.VIDFault = b.VID.fault(v)
		faults[b.VIDFault]++
	}
	const fewest = 3 // fewer could share a fault by chance
	for fault, n := range faults {
		if fault != "" && n == len(v.lebs) && n >= fewest {
			v.device.Dialects = append(v.device.Dialects, fmt.Sprintf("in every VID header of volume %d, %s", v.ID, fault))
			for _, b := range v.lebs {
				b.VIDFault = ""
			}
		}
	}
}

func (v *Volume) set(leb LEB, b *Block) {
	b.State, b.content = Mapped, nil
	v.lebs[leb] = b
	if v.Type == Static {
		b.content = &contentCheck{}
	}
}

func (v *Volume) compat() Compat {
	if v.ID == LayoutVolume {
		return CompatReject
	}
	return 0
}

// LEBSize is the usable size of a LEB, which alignment may make less than the device's.
func (v *Volume) LEBSize() int { return v.device.LEBSize() - v.DataPad }

// Mapped reports whether a PEB holds the LEB.
func (v *Volume) Mapped(leb LEB) bool { return v.lebs[leb] != nil }

// MappedLEBs lists the LEBs that a PEB holds, in order.
func (v *Volume) MappedLEBs() []LEB { return slices.Sorted(maps.Keys(v.lebs)) }

// Block is the PEB that holds a LEB, or nil.
func (v *Volume) Block(leb LEB) *Block { return v.lebs[leb] }

// Span is where a LEB lies in the volume.
func (v *Volume) Span(leb LEB) region.Span {
	return region.SpanOf(int64(leb)*int64(v.LEBSize()), int64(v.LEBSize()))
}

// Size is that of all the LEBs reserved.
func (v *Volume) Size() int64 { return v.Span(LEB(v.Reserved)).Start }

// DataSize is the length of a static volume's data, or of a dynamic volume up to its last mapped LEB.
func (v *Volume) DataSize() int64 {
	last := LEB(v.usedLEBs - 1)
	for leb := range v.lebs {
		last = max(last, leb)
	}
	if b := v.lebs[last]; b != nil {
		return v.Span(last).Start + int64(v.held(b))
	}
	return v.Span(last).End
}

// Filled is the part of the volume that a filesystem may use: of a static volume, only its data.
func (v *Volume) Filled() region.Region {
	if v.Type == Static {
		return region.Slice(v, 0, v.DataSize())
	}
	return v
}

// held is the number of bytes of the LEB in b that are data.
func (v *Volume) held(b *Block) int {
	if v.Type == Static && int(b.VID.LEB()) == v.usedLEBs-1 && b.VID.DataSize > 0 {
		return int(min(b.VID.DataSize, uint32(v.LEBSize())))
	}
	return v.LEBSize()
}

// pieces cuts a span of the volume at the LEB boundaries.
func (v *Volume) pieces(s region.Span) iter.Seq2[LEB, region.Span] {
	return func(yield func(LEB, region.Span) bool) {
		for s = s.Intersect(region.Whole(v)); !s.Empty(); {
			leb := LEB(s.Start / int64(v.LEBSize()))
			piece := s.Intersect(v.Span(leb))
			if !yield(leb, piece) {
				return
			}
			s.Start = piece.End
		}
	}
}

// ReadAt corrects a flipped bit in a static volume's LEB on the way.
func (v *Volume) ReadAt(p []byte, off int64) (int, error) {
	p, short := region.Clip(p, off, v.Size())
	for leb, piece := range v.pieces(region.SpanOf(off, int64(len(p)))) {
		part, within := p[piece.Start-off:piece.End-off], int(piece.Start-v.Span(leb).Start)
		stored := 0
		if b := v.lebs[leb]; b != nil {
			stored = region.Read(v.device.r, part[:max(min(len(part), v.held(b)-within), 0)], v.device.dataOffset(b)+int64(within))
			if c := v.checkContent(b); c != nil && c.flip.Byte >= within && c.flip.Byte < within+stored {
				part[c.flip.Byte-within] ^= c.flip.Mask
			}
		}
		region.Erase(part[stored:])
	}
	return len(p), short
}

// Origin is in the PEB that holds the byte.
func (v *Volume) Origin(off int64) (int64, bool) {
	if off < 0 || off >= v.Size() {
		return 0, false
	}
	b := v.lebs[LEB(off/int64(v.LEBSize()))]
	if b == nil {
		return 0, false
	}
	return v.device.r.Origin(v.device.dataOffset(b) + off%int64(v.LEBSize()))
}

// Doubtful adds to the doubts of the flash the LEBs that fail their checksum, were placed by
// elimination, or are missing.
func (v *Volume) Doubtful(s region.Span) region.Spans {
	var doubts region.Spans
	for leb, piece := range v.pieces(s) {
		b := v.lebs[leb]
		switch {
		case b == nil:
			if int(leb) < v.usedLEBs || v.Updating || v.gapsSuspect || piece.Start < v.statedData {
				doubts = doubts.Add(piece)
			}
		case b.Identified == ByElimination, v.flipsSuspect, v.ContentOf(leb) == ContentCorrupt:
			doubts = doubts.Add(piece)
		case b.content == nil || b.Identified != 0: // otherwise the checksum verifies it
			shift := v.device.dataOffset(b) - v.Span(leb).Start
			flash := piece.Shift(shift)
			for _, doubt := range v.device.r.Doubtful(flash) {
				doubts = doubts.Add(doubt.Shift(-shift))
			}
			if end := v.device.r.Size(); flash.End > end {
				if _, cutsData := v.device.MissingTail(); cutsData {
					doubts = doubts.Add(region.Span{Start: max(flash.Start, end), End: flash.End}.Shift(-shift))
				}
			}
		}
	}
	return doubts
}
