package qnx6

import (
	"bytes"
	"fmt"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// Slip is a second superblock that is valid, but not where the first puts it: the dump has lost or
// gained bytes between the two. Its zero value means that there is none.
type Slip struct {
	At int64 // where the second superblock lies
	By layer.Slip
	// Data is where block 0 lies.
	Data, BlockSize int64
}

// String is a sentence, without its full stop.
func (s Slip) String() string {
	return fmt.Sprintf("%s: the second superblock of the QNX6 volume is valid, but lies that much %s", s.By.Amount(), s.By.Direction())
}

// slipOf measures a second superblock against the place that g gives it, in a volume that starts at start.
func (g Geometry) slipOf(start, second int64) Slip {
	return Slip{At: second, By: layer.Slip(second - start - g.second()), Data: start + g.Data, BlockSize: g.BlockSize}
}

// slipNearby looks around the place of a lost second superblock for the one that goes with the
// first. It reads little, so that every command can learn of a small slip as it opens the volume.
func (v *Volume) slipNearby() Slip {
	const reach = 1 << 20
	r, start := v.disk.region, max(v.second()-reach, v.Data)
	near := make([]byte, v.second()+reach-start)
	near = near[:region.Read(r, near, start)]
	for at := 0; ; at++ {
		next := bytes.Index(near[at:], v.base.raw[:magicSize])
		if next < 0 {
			return Slip{}
		}
		at += next
		offset := start + int64(at)
		found := readSlot(r, offset).Superblock
		if found == nil || !found.adjoins(v.base) {
			continue
		}
		// The first superblock of a cloned volume, in the next partition, has a root after it.
		if !newDisk(region.From(r, offset-v.First), v.Geometry).hasRoot(found) {
			return v.slipOf(0, offset)
		}
	}
}

// adjoins reports whether the two are of one volume, and one commit apart.
func (s *Superblock) adjoins(other *Superblock) bool {
	return s.sameVolume(other) && max(s.Serial, other.Serial)-min(s.Serial, other.Serial) == 1
}

// FindSlip is for a slip that is too large for an open volume to see, or that kept it from opening.
// Of the places in r that have the magic number, it finds the two superblocks of one volume that are
// nearest to the right distance. If two are at just that distance there is no slip, as the others
// may belong to clones.
func FindSlip(r region.Region, places []int64) Slip {
	var least Slip
	for i, first := range places {
		for _, second := range places[i+1:] {
			slip, oneVolume := slipBetween(r, first, second)
			switch {
			case !oneVolume:
			case slip.By == 0:
				return Slip{}
			case least.By == 0 || slip.By.Distance() < least.By.Distance():
				least = slip
			}
		}
	}
	return least
}

// slipBetween takes two offsets for those of a volume's superblocks, in the layout that fits them best.
func slipBetween(r region.Region, first, second int64) (least Slip, oneVolume bool) {
	a, b := readSlot(r, first), readSlot(r, second)
	bothIntact := a.State == Intact && b.State == Intact
	if !bothIntact || !a.Superblock.sameVolume(b.Superblock) || second-first == spareCopyOffset {
		return Slip{}, false
	}
	least.By = layer.Slip(r.Size())
	for _, boot := range []int64{BootSize, 0} {
		for _, data := range dataStarts(boot, a.Superblock.blockSize) {
			if slip := a.Superblock.geometry(boot, data).slipOf(first-boot, second); slip.By.Distance() < least.By.Distance() {
				least = slip
			}
		}
	}
	// So far out, it is a stray copy or belongs to a clone of the volume.
	return least, least.By.Distance() <= (second-first)/4
}
