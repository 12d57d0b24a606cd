package erofs

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// With this many clusters or compressed files, nine in ten of which fail, an image is more likely
// a vendor's variant than damaged.
const (
	variantClusters = 16
	variantIndexes  = 4
)

// Check reads every inode and all data, and reports each problem once.
func (fs *filesystem) Check(c *layer.Findings) {
	v := fs.volume
	examine := v.audit
	if c.SkipContent {
		examine = v.skim
	}
	a := examine()
	for _, g := range a.groups.InOrder(problems) {
		f := c.ReportGroup(g, fs.message(a, g), v.pathsOf)
		if g.Offset != nowhere {
			f.InBlock(g.Offset / v.BlockSize())
		}
	}
	if a.unavailable > 0 && !v.OnlyNeedsCorrection() {
		c.RefuseRepair("A new image needs the extra devices: name each with --device.")
	}
	if !a.complete() {
		c.RefuseRepair("The content of the files was not checked.")
	}
	reportVariant(c, a)
	v.reportUnverified(c, a)
	c.CheckFits()
}

func reportVariant(c *layer.Findings, a *audit) {
	nearlyAll := func(failed, all, least int64) bool { return all >= least && 10*failed >= 9*all }
	switch {
	case nearlyAll(a.brokenIndexes, a.indexes, variantIndexes):
		c.Report(unknownVariant, "%s of %s have an index that cannot be followed.",
			display.Number(a.brokenIndexes), display.Count(a.indexes, "compressed file"))
	case nearlyAll(a.undecodable, a.clusters, variantClusters):
		c.Report(unknownVariant, "%s of %s hold data that does not decode.",
			display.Number(a.undecodable), display.Count(a.clusters, "compressed cluster"))
	}
}

func (v *Volume) reportUnverified(c *layer.Findings, a *audit) {
	if _, missing := v.Devices(); a.unavailable > 0 {
		c.DataNotVerified(a.unavailable, "%s of file data lies on %s that --device did not supply.",
			display.Size(a.unavailable), display.Count(missing, "extra device"))
	}
	if a.unconfirmedDevices > 0 {
		c.NotVerified("The sizes in the device table do not identify %s of --device, so the order of the flags was trusted.",
			display.Count(a.unconfirmedDevices, "file"))
	}
	if a.elsewhere > 0 {
		c.DataNotVerified(a.elsewhere, "%s of file data is not in the image: as in composefs, its files only name their content in an object store.",
			display.Size(a.elsewhere))
	}
	if bare := a.bytes - a.digested - a.unavailable - a.elsewhere; bare > 0 && !c.Node.IsHashed() {
		c.DataNotVerified(bare, "%s of file data has no checksum to verify, so damage to it may go unseen.", display.Size(bare))
	}
}

func (fs *filesystem) message(a *audit, g *layer.Group) string {
	v, detail := fs.volume, g.Detail
	if g.Problem == truncated {
		detail = fmt.Sprintf("the image has %s of its %s bytes", display.Number(fs.size), display.Number(v.Size()))
	}
	message := display.Sentence(detail)
	if v.Inferred && (g.Problem == superblockLost || g.Problem == badChecksum) {
		message += " The layout was inferred from the inodes."
	}
	if g.Problem == a.breaksChecksum {
		message += " This also breaks the superblock's checksum, so Linux refuses the image."
	}
	if orphans := v.orphansOf(g.Problem); orphans > 0 {
		message += fmt.Sprintf(" A search found %s with no name, for lost+found.", display.Count(orphans, "inode"))
	}
	return message
}
