package erofs

import (
	"cmp"
	"slices"

	"flashck/internal/region"
)

// maxSlip is the most bytes that Slip looks for a dump to have dropped or added.
const maxSlip = 64 << 10

// Slip finds a place from which on the image lies off by a constant. The proof is that nearly all
// its damage goes away once that is undone. It gives a distance of zero if there is no such place.
func (v *Volume) Slip() (at, by int64) {
	if v.unreadable() != nil {
		return 0, 0
	}
	distances := slices.Concat(v.slipsBySize(), v.slipsByInodes())
	if len(distances) == 0 || len(v.audit().damaged) == 0 {
		return 0, 0
	}
	at = max(v.audit().damaged[0].Start, SuperblockOffset+superblockSize)
	for i, by := range distances {
		if slices.Index(distances, by) != i {
			continue
		}
		if moved := Open(v.movedBack(at, by), nil); moved != nil && moved.unreadable() == nil && moved.isFarSounderThan(v) {
			return at, by
		}
	}
	return 0, 0
}

func (v *Volume) movedBack(at, by int64) region.Region {
	view := region.NewPatchwork(v.image)
	view.Append(region.Span{End: at})
	view.AppendRun(max(-by, 0), [4]byte{})
	view.Append(region.Span{Start: at + max(by, 0), End: v.image.Size()})
	return view
}

func (v *Volume) isFarSounderThan(other *Volume) bool {
	const aroundSlip, clearly = 4, 3
	places, placesBefore := len(v.audit().damaged), len(other.audit().damaged)
	gained := v.soundFiles() - other.soundFiles()
	if gained < 0 || places > max(aroundSlip, placesBefore/4) {
		return false
	}
	return gained >= clearly || placesBefore-places >= clearly
}

func (v *Volume) soundFiles() int {
	s := v.survey()
	return len(s.inodes) - len(s.names.Orphans) - len(v.audit().flaws)
}

// slipsBySize gives the distances that would explain an odd length of the dump.
func (v *Volume) slipsBySize() []int64 {
	excess := v.image.Size() - v.Size()
	if excess < -maxSlip {
		return nil
	}
	if excess <= maxSlip && excess != 0 {
		return []int64{excess}
	}
	if odd := excess % v.BlockSize(); odd != 0 {
		return []int64{odd, odd - v.BlockSize()}
	}
	return nil
}

// slipsByInodes gives the distances at which nearly every lost inode has something like an inode.
func (v *Volume) slipsByInodes() []int64 {
	const least, most, tries = 4, 64, 2
	var lost []int64
	for _, f := range v.survey().faults {
		if f.Problem == inodeLost && f.Offset >= 0 && len(lost) < most {
			lost = append(lost, f.Offset)
		}
	}
	if len(lost) < least {
		return nil
	}
	votes, around := make([]int, 2*maxSlip), make([]byte, 2*maxSlip+slotSize)
	for _, at := range lost {
		from := max(maxSlip-at, 0)
		clear(around)
		region.Read(v.image, around[from:], at-maxSlip+from)
		for i := range votes {
			if plausibleInode(around[i:]) {
				votes[i]++
			}
		}
	}
	var distances []int64
	for i, n := range votes {
		if 10*n >= 9*len(lost) && i != maxSlip {
			distances = append(distances, int64(i-maxSlip))
		}
	}
	slices.SortStableFunc(distances, func(a, b int64) int {
		return cmp.Or(cmp.Compare(votes[b+maxSlip], votes[a+maxSlip]), cmp.Compare(max(a, -a), max(b, -b)))
	})
	return distances[:min(len(distances), tries)]
}
