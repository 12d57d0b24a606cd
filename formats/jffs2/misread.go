package jffs2

import (
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// reconsider looks at the filesystems on both sides of a damaged one. If their nodes fit together,
// they are parts of one, and a repair of either would drop what the other holds.
func reconsider(n *layer.Node, neighbours []*layer.Node) *layer.Node {
	fs, isFilesystem := n.Content.(*filesystem)
	if !isFilesystem || !fs.lacks {
		return n
	}
	neighbours = slices.DeleteFunc(neighbours, func(other *layer.Node) bool { return !layer.Is[*filesystem](other) })
	i := slices.Index(neighbours, n)
	for _, other := range neighbours[max(i-1, 0):min(i+2, len(neighbours))] {
		if other != n && fs.fitsWith(other.Content.(*filesystem)) {
			fs.isPart = true
		}
	}
	return n
}

func (fs *filesystem) fitsWith(other *filesystem) bool {
	both := nodes{inodes: slices.Concat(fs.inodes, other.inodes), dirents: slices.Concat(fs.dirents, other.dirents)}
	both.sort()
	return other.lacks && fs.order == other.order && len(both.clashes()) == 0
}

// checkReading tells damage of the dump from damage of the flash.
func (fs *filesystem) checkReading(c *layer.Findings) {
	const fewestFailures, shareOfBytes = 16, 3
	var failures, markers int
	var failedBytes, allBytes int64
	for p := range fs.places() {
		if p.kind == cleanMarkerType {
			markers++
		}
		if p.kind != inodeType {
			continue
		}
		allBytes += int64(p.totlen)
		if p.isDamaged() {
			failures, failedBytes = failures+1, failedBytes+int64(p.totlen)
		}
	}
	switch {
	case fs.isPart:
		c.Report(misread, "The files lack nodes that the JFFS2 next to this one seems to hold, so the two are parts of one filesystem.")
	case failures >= fewestFailures && failedBytes*shareOfBytes >= allBytes:
		c.Report(misread, "%s fail their CRC, and they hold %d%% of the data.", display.Count(failures, "node"), 100*failedBytes/allBytes)
	case failures > 0 && markers > 2 && !fs.proven:
		c.Report(misread, "A node is damaged, and the clean markers are not evenly spaced, so the dump has lost or gained bytes.")
	}
}
