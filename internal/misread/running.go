package misread

import (
	"slices"

	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// running finds a UBIFS in which nothing is garbled, but several LEBs stop short of what the rest
// refers to: they were read before it was written. One such LEB may as well have lost its last page.
func (g *reading) running() *Sign {
	const least = 2
	for n := range g.Node.All() {
		u, isUBI := layer.Decoded[*ubi.Device](n)
		if !isUBI || len(u.In(ubi.Empty, ubi.HeaderLost, ubi.Unreadable)) > 0 {
			continue
		}
		for inner := range n.All() {
			files, isUBIFS := layer.Decoded[*ubifs.Volume](inner)
			if !isUBIFS {
				continue
			}
			if lebs := laggingLEBs(files, inner.Region); len(lebs) >= least {
				return NewSign(Running, Nowhere, "The device seems to have been writing while it was dumped: nothing in \"%s\" is garbled, "+
					"but LEBs %s are older than the rest, which refers to nodes that they do not hold yet.", display.Name(inner.Label()), display.List(lebs))
			}
		}
	}
	return nil
}

// laggingLEBs gives nil if the volume has any damage that a later write would not explain.
func laggingLEBs(v *ubifs.Volume, r region.Region) []ubifs.LEB {
	var lebs []ubifs.LEB
	usage, size := v.Usage(), int64(v.LEBSize)
	isWritten := func(leb ubifs.LEB) bool { return int(leb) < len(usage) && usage[leb].Written > 0 }
	for _, f := range v.VerifyMetadata().Faults {
		switch f.Kind {
		case ubifs.SuperblockLost, ubifs.MasterLost, ubifs.FlippedBit, ubifs.Garbage:
			return nil
		case ubifs.IndexLost, ubifs.NodesLost:
			if f.Offset < 0 {
				return nil
			}
			rest := make([]byte, size-f.Offset%size)
			if region.ReadFlash(r, rest, f.Offset); !region.IsErased(rest) {
				return nil
			}
			if leb := ubifs.LEB(f.Offset / size); isWritten(leb) {
				lebs = append(lebs, leb)
			}
		case ubifs.LogLost:
			if len(f.LEBs) > 0 && isWritten(f.LEBs[0]) {
				lebs = append(lebs, f.LEBs[0])
			}
		}
	}
	slices.Sort(lebs)
	return slices.Compact(lebs)
}
