package misread

import (
	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/display"
	"flashck/internal/layer"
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
			if lebs := files.LaggingLEBs(); len(lebs) >= least {
				return NewSign(Running, Nowhere, "The device seems to have been writing while it was dumped: nothing in \"%s\" is garbled, "+
					"but LEBs %s are older than the rest, which refers to nodes that they do not hold yet.", display.Name(inner.Label()), display.List(lebs))
			}
		}
	}
	return nil
}
