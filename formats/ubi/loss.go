package ubi

import "flashck/internal/region"

// ExpectEnd records how far the volume's content says that it reaches. It may leave LEBs unmapped on the way.
func (v *Volume) ExpectEnd(size int64) { v.statedEnd = size }

// ExpectData records that the volume's content says that it fills so many bytes, with no gap.
func (v *Volume) ExpectData(size int64) { v.statedEnd, v.statedData = size, size }

// Vouch withdraws the doubts of ExpectData and DoubtFlips, as the content passes a checksum of its own.
func (v *Volume) Vouch() { v.statedData, v.flipsSuspect = 0, false }

// StatedSize is what ExpectData was told.
func (v *Volume) StatedSize() int64 { return v.statedData }

// lebsFor is the number of the volume's LEBs that hold so many bytes.
func (v *Volume) lebsFor(size int64) int {
	size = min(size, v.Span(LEB(min(v.Reserved, v.device.mostLEBs()))).Start)
	return int((size + int64(v.LEBSize()) - 1) / int64(v.LEBSize()))
}

// WholeSize is DataSize, or more if the content says so and the volume has the room. A volume
// that has Vanished may have been full.
func (v *Volume) WholeSize() int64 {
	if v.Vanished() {
		return v.Span(LEB(v.lebsFor(v.Size()))).Start
	}
	return max(v.DataSize(), min(v.statedData, v.Span(LEB(v.lebsFor(v.statedData))).Start))
}

// Lacking is the bytes below WholeSize that the content counts on and no PEB holds.
func (v *Volume) Lacking() region.Spans {
	var spans []region.Span
	for leb := range LEB(v.lebsFor(v.statedData)) {
		if !v.Mapped(leb) {
			spans = append(spans, v.Span(leb))
		}
	}
	spans = append(spans, region.Span{Start: v.DataSize(), End: v.WholeSize()})
	return region.Merge(spans).Within(region.Span{End: v.statedData})
}

// Vanished reports whether a static volume with no LEB seems to have lost them all. Nothing
// records that it ever had any, so the sign is enough ruined or absent PEBs to have held them.
func (v *Volume) Vanished() bool {
	d := v.device
	if v.Type != Static || len(v.lebs) > 0 || v.Updating {
		return false
	}
	if _, cut := d.MissingTail(); cut || d.Shortfall() > 0 || d.Fastmap.mapsAny(v.ID) {
		return true
	}
	const emptiest = 4 // a volume is taken to be at least a quarter full
	written := d.Blocks[:lastIndex(d.Blocks, func(b *Block) bool { return b.State != Empty })+1]
	ruined := count(written, func(b *Block) bool {
		return b.State == Empty || b.State == Unreadable || b.State == HeaderLost || b.State == TornErase
	})
	return ruined*emptiest >= v.Reserved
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
		return d.Table.Copies[b.VID.LEB()].State == CopySound
	case b.VID.Type == Static:
		return held >= int64(b.VID.DataSize) || d.dataHolds(b)
	case v.statedEnd > 0 && v.statedEnd <= v.Span(b.VID.LEB()).Start+max(held, 0):
		return true
	}
	return held > 0 && d.readData(b, int(held))[held-1] == region.Erased && v.statedEnd <= v.Span(b.VID.LEB()).Start
}

// Flips is a count of flipped bits in a sample of the bytes whose right value is known.
type Flips struct {
	Count  int
	Blocks int // that have any
	Bytes  int64
}

// SampleFlips reads the headers and padding of all PEBs, and the first free ones whole.
func (d *Device) SampleFlips() Flips {
	d.sampled.Do(func() {
		const mostFreeBytes = 2 << 20
		buffer, budget := make([]byte, d.LEBSize()), mostFreeBytes
		for _, b := range d.In(Free, Mapped) {
			flips := b.PaddingFlips
			for _, header := range []HeaderState{b.ECState, b.VIDState} {
				if header == Corrected {
					flips++
				}
			}
			if d.flips.Bytes += int64(d.DataOffset); b.State == Free && budget > 0 {
				region.ReadFlash(d.r, buffer, d.dataOffset(b))
				inFree, _ := erasedFlips(buffer)
				flips, budget = flips+inFree, budget-len(buffer)
				d.flips.Bytes += int64(len(buffer))
			}
			d.flips.Count += flips
			d.flips.Blocks += min(flips, 1)
		}
	})
	return d.flips
}

// DoubtFlips makes a volume that has no checksums Doubtful, if the rest of the dump has so many
// flipped bits that it may well have one too. It reports whether that is so.
func (v *Volume) DoubtFlips() bool {
	const fewestBlocks, odds = 5, 10 // fewer blocks are a local fault; one chance in ten is worth a warning
	if v.Type == Dynamic && len(v.lebs) > 0 {
		flips := v.device.SampleFlips()
		v.flipsSuspect = flips.Blocks >= fewestBlocks && int64(flips.Count)*int64(len(v.lebs))*int64(v.LEBSize())*odds >= flips.Bytes
	}
	return v.flipsSuspect
}

// MayHaveFlips is what DoubtFlips found.
func (v *Volume) MayHaveFlips() bool { return v.flipsSuspect }
