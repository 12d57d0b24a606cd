package misread

import (
	"slices"

	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/display"
	"flashck/internal/layer"
)

// running finds a UBIFS in which nothing is corrupt, but some LEBs are older than the rest: they
// were read before it was written.
func (g *reading) running() *Sign {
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
			if evidence := evidenceOfWriting(u, files); evidence != "" {
				return NewSign(Running, Nowhere, "The device seems to have been writing while it was dumped: nothing in \"%s\" is corrupt, but %s.",
					display.Name(inner.Label()), evidence)
			}
		}
	}
	return nil
}

// evidenceOfWriting gives a clause, or nothing. It takes two LEBs that lag, as one that stops short
// may have lost its last page, and those that are absent may have been skipped by the reader.
func evidenceOfWriting(u *ubi.Device, v *ubifs.Volume) string {
	if lag := v.JournalLag(); lag > 0 {
		return "its journal goes on past " + display.Count(lag, "node") + " that the dump does not hold, which a power cut cannot explain"
	}
	usage := v.Usage()
	isWritten := func(leb ubifs.LEB) bool { return int(leb) < len(usage) && usage[leb].Written > 0 }
	lebs := v.LaggingLEBs()
	if u.Shortfall() > 0 {
		lebs = slices.DeleteFunc(lebs, func(leb ubifs.LEB) bool { return !isWritten(leb) })
	}
	if len(lebs) < 2 || !slices.ContainsFunc(lebs, isWritten) {
		return ""
	}
	return "LEBs " + display.List(lebs) + " are older than the rest, which refers to nodes that they do not hold yet"
}
