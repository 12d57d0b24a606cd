package ubifs

import (
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// LEBUse is what one LEB holds.
type LEBUse struct {
	Written, Live int
	Index         bool
	Damaged       bool
	Flips         int
}

// Usage describes each LEB that the region holds.
func (v *Volume) Usage() []LEBUse {
	usage := make([]LEBUse, len(v.fs.lebs))
	for i, c := range v.fs.lebs {
		leb := LEB(i)
		u := LEBUse{Written: c.end, Flips: len(c.flips) + len(c.specks), Index: v.last.use.of(leb).index, Damaged: v.damaged[leb]}
		if u.Index {
			u.Live = v.last.use.of(leb).bytes
		}
		for n := range c.all {
			if n.isLive() {
				u.Live += n.size()
			}
		}
		usage[i] = u
	}
	return usage
}

// LaggingLEBs lists the LEBs that stop short of nodes which the rest refers to, as if they were read
// before those were written. It gives nil if there is damage that a later write would not explain.
// It is for flashck's own packages.
func (v *Volume) LaggingLEBs() []LEB {
	var lebs []LEB
	for _, g := range v.faults.inOrder() {
		switch g.Problem {
		case superblockLost, masterLost, flippedBit, lebGarbage:
			return nil
		case indexLost, nodesLost:
			if g.Offset == layer.Nowhere {
				return nil
			}
			size := int64(v.LEBSize)
			rest := make([]byte, size-g.Offset%size)
			region.ReadFlash(v.fs.r, rest, g.Offset)
			if !region.IsErased(rest) {
				return nil
			}
			lebs = append(lebs, LEB(g.Offset/size))
		case logLost:
			if len(g.lebs) > 0 {
				lebs = append(lebs, g.lebs[0])
			}
		}
	}
	lebs = slices.DeleteFunc(lebs, func(leb LEB) bool { return v.fs.leb(leb).end == 0 })
	slices.Sort(lebs)
	return slices.Compact(lebs)
}
