package ubi

import "flashck/internal/region"

// flipSample is a count of flipped bits in a sample of the bytes whose right value is known.
type flipSample struct {
	Count  int
	Blocks int // that have any
	Bytes  int64
}

// sampleFlips reads the headers and padding of all PEBs, and the first free ones whole.
func (d *Device) sampleFlips() flipSample {
	d.deferred.sampled.Do(func() {
		const mostFreeBytes = 2 << 20
		buffer, budget := make([]byte, d.LEBSize()), mostFreeBytes
		for _, b := range d.In(Free, Mapped) {
			flips := b.PaddingFlips
			for _, header := range []HeaderState{b.ECState, b.VIDState} {
				if header == Corrected {
					flips++
				}
			}
			d.deferred.flips.Bytes += int64(d.DataOffset)
			if b.State == Free && budget > 0 {
				region.ReadFlash(d.r, buffer, d.dataOffset(b))
				inFree, _ := erasedFlips(buffer)
				flips, budget = flips+inFree, budget-len(buffer)
				d.deferred.flips.Bytes += int64(len(buffer))
			}
			d.deferred.flips.Count += flips
			d.deferred.flips.Blocks += min(flips, 1)
		}
	})
	return d.deferred.flips
}

// doubtFlips makes a volume that has no checksums Doubtful, if the rest of the dump has so many
// flipped bits that it may well have one too. It reports whether that is so.
func (v *Volume) doubtFlips() bool {
	const fewestBlocks, odds = 5, 10 // fewer blocks are a local fault; one chance in ten is worth a warning
	if v.Type == Dynamic && len(v.lebs) > 0 {
		flips := v.device.sampleFlips()
		v.flipsSuspect = flips.Blocks >= fewestBlocks && int64(flips.Count)*int64(len(v.lebs))*int64(v.LEBSize())*odds >= flips.Bytes
	}
	return v.flipsSuspect
}

// mayHaveFlips is what doubtFlips found.
func (v *Volume) mayHaveFlips() bool { return v.flipsSuspect }
