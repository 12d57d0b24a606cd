package ubi

import (
	"sync"

	"flashck/internal/codec/bitflip"
	"flashck/internal/parallel"
	"flashck/internal/region"
)

// Content is what the checksum of a static volume's LEB says.
type Content uint8

const (
	// ContentGood passes its checksum, or has none.
	ContentGood Content = iota
	// ContentFlipped has one flipped bit, which reads correct.
	ContentFlipped
	// ContentCorrupt fails its checksum.
	ContentCorrupt
	// ContentMissing belongs in a static volume, but no PEB holds it.
	ContentMissing
)

// contentCheck is made when a LEB is first read, so that attaching reads only headers.
type contentCheck struct {
	once    sync.Once
	verdict Content
	flip    bitflip.Flip
}

func (v *Volume) checkContent(b *Block) *contentCheck {
	c := b.content
	if c == nil {
		return nil
	}
	c.once.Do(func() {
		data := v.device.readData(b, v.held(b))
		sum := checksum(data)
		if sum == b.VID.DataCRC {
			return
		}
		// A header with a good checksum of its own cannot hold the flip.
		if flip, found := bitflip.IEEE.Locate(len(data), sum, b.VID.DataCRC); found && !flip.InChecksum {
			c.verdict, c.flip = ContentFlipped, flip
		} else {
			c.verdict = ContentCorrupt
		}
	})
	return c
}

// ContentOf checks one LEB.
func (v *Volume) ContentOf(leb LEB) Content {
	b := v.lebs[leb]
	switch {
	case b == nil && int(leb) < v.usedLEBs:
		return ContentMissing
	case b == nil || b.content == nil:
		return ContentGood
	}
	return v.checkContent(b).verdict
}

// LEBsWith lists the LEBs of a static volume that have the given verdict.
func (v *Volume) LEBsWith(verdict Content) []LEB {
	var lebs []LEB
	for leb := range LEB(v.usedLEBs) {
		if v.ContentOf(leb) == verdict {
			lebs = append(lebs, leb)
		}
	}
	return lebs
}

// Verify reads what attaching did not: the data of static volumes, and the free PEBs.
func (d *Device) Verify() {
	d.deferred.verified.Do(func() {
		parallel.Workers(len(d.Blocks), func() func(int) {
			buffer := make([]byte, d.PEBSize-d.VIDOffset)
			return func(i int) {
				switch b := d.Blocks[i]; b.State {
				case Mapped:
					d.Volume(b.VID.Volume).checkContent(b)
				case Free:
					region.ReadFlash(d.r, buffer, d.Offset(b.PEB)+int64(d.VIDOffset))
					flips, erased := erasedFlips(buffer)
					b.ErasedFlips, b.Soiled = flips, !erased
				}
			}
		})
	})
}
