package ubi

import (
	"slices"

	"flashck/internal/region"
)

// expectEnd records how far the volume's content says that it reaches. It may leave LEBs unmapped on the way.
func (v *Volume) expectEnd(size int64) { v.statedEnd = size }

// expectData records that the volume's content says that it fills so many bytes, with no gap.
func (v *Volume) expectData(size int64) { v.statedEnd, v.statedData = size, size }

// withdrawDoubts withdraws the doubts of expectData and doubtFlips, as the content passes a checksum of its own.
func (v *Volume) withdrawDoubts() { v.statedData, v.flipsSuspect = 0, false }

// statedSize is what expectData was told.
func (v *Volume) statedSize() int64 { return v.statedData }

// lebsFor is the number of the volume's LEBs that hold so many bytes.
func (v *Volume) lebsFor(size int64) int {
	size = min(size, v.Span(LEB(min(v.Reserved, v.device.mostLEBs()))).Start)
	return int((size + int64(v.LEBSize()) - 1) / int64(v.LEBSize()))
}

// wholeSize is DataSize, or more if the content says so and the volume has the room. A volume
// that has vanished may have been full.
func (v *Volume) wholeSize() int64 {
	if v.vanished() {
		return v.Span(LEB(v.lebsFor(v.Size()))).Start
	}
	return max(v.DataSize(), min(v.statedData, v.Span(LEB(v.lebsFor(v.statedData))).Start))
}

// lacking is the bytes below wholeSize that the content counts on and no PEB holds.
func (v *Volume) lacking() region.Spans {
	var spans []region.Span
	for leb := range LEB(v.lebsFor(v.statedData)) {
		if !v.Mapped(leb) {
			spans = append(spans, v.Span(leb))
		}
	}
	spans = append(spans, region.Span{Start: v.DataSize(), End: v.wholeSize()})
	return region.Merge(spans).Within(region.Span{End: v.statedData})
}

// vanished reports whether a static volume with no LEB seems to have lost them all. Nothing
// records that it ever had any, so the sign is enough destroyed or absent PEBs to have held them.
func (v *Volume) vanished() bool {
	d := v.device
	if v.Type != Static || len(v.lebs) > 0 || v.Updating {
		return false
	}
	if _, cut := d.MissingTail(); cut || d.Shortfall() > 0 || d.Fastmap.mapsAny(v.ID) {
		return true
	}
	const emptiest = 4 // a volume is taken to be at least a quarter full
	written := d.Blocks[:lastIndex(d.Blocks, func(b *Block) bool { return b.State != Empty })+1]
	destroyed := count(written, func(b *Block) bool {
		return b.State == Empty || b.State == Unreadable || b.State == HeaderLost || b.State == TornErase
	})
	return destroyed*emptiest >= v.Reserved
}

// lastTraces lists the stray blocks that show a static volume to have lost all its LEBs. Once they
// were erased, it would pass for an empty one.
func (d *Device) lastTraces() []*Block {
	anyVanished := slices.ContainsFunc(d.Volumes, (*Volume).vanished)
	return d.Select(func(b *Block) bool {
		if b.State == Misfit {
			v := d.Volume(b.VID.Volume)
			return v != nil && v.usedLEBs > 0 && len(v.lebs) == 0
		}
		return b.State == HeaderLost && anyVanished && d.owns(b)
	})
}

// cutLEBs is how many LEBs a Fresh image lacks at the end of the dump. ubinize writes them in order,
// so they are those of the last PEB's volume.
func (d *Device) cutLEBs() int {
	last := d.Blocks[len(d.Blocks)-1]
	if !d.endsRegion || last.State != Mapped {
		return 0
	}
	v := d.Volume(last.VID.Volume)
	expected := v.usedLEBs
	if v.Type == Dynamic && v.statedEnd <= v.Size() {
		expected = v.lebsFor(v.statedEnd)
	}
	next := last.VID.LEB() + 1
	for leb := next; int(leb) < expected; leb++ {
		if v.Mapped(leb) {
			return 0
		}
	}
	return max(expected-int(next), 0)
}

// holdsAll reports whether the first bytes of the LEB in b are known to be all its data.
func (d *Device) holdsAll(b *Block, held int64) bool {
	v := d.Volume(b.VID.Volume)
	switch {
	case v == d.layout:
		return d.Table.Copies[b.VID.LEB()].State == CopyValid
	case b.VID.Type == Static:
		return held >= int64(b.VID.DataSize) || d.dataHolds(b)
	case v.statedEnd > 0 && v.statedEnd <= v.Span(b.VID.LEB()).Start+max(held, 0):
		return true
	}
	return held > 0 && d.readData(b, int(held))[held-1] == region.Erased && v.statedEnd <= v.Span(b.VID.LEB()).Start
}
