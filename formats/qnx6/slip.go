package qnx6

import "flashck/internal/region"

// Displacement takes two offsets of r for those of a volume's superblocks, and gives how much
// further apart they lie than its size says. It reports false unless both are of one volume.
func Displacement(r region.Region, first, second int64) (by int64, oneVolume bool) {
	a, b := readSlot(r, first), readSlot(r, second)
	if a.State != Intact || b.State != Intact || !a.Superblock.sameVolume(b.Superblock) || second-first == spareCopyOffset {
		return 0, false
	}
	by = r.Size()
	for _, start := range []int64{BootSize, 0} {
		for _, data := range dataStarts(start, a.Superblock.blockSize) {
			off := second - first - (a.Superblock.geometry(start, data).second() - start)
			if max(off, -off) < max(by, -by) {
				by = off
			}
		}
	}
	// So far out, it is a stray copy or belongs to a clone of the volume.
	return by, max(by, -by) <= (second-first)/4
}
