package check

import (
	"fmt"
	"slices"

	"flashck/formats/erofs"
	"flashck/internal/display"
	"flashck/scan"
)

// With this many clusters or compressed files, nine in ten of which fail, an image is more likely
// a vendor's variant than damaged.
const (
	erofsVariantClusters = 16
	erofsVariantIndexes  = 4
)

// erofs needs only the volume. It reads every inode and all data, and reports each kind of fault once.
func (c *nodeCheck) erofs(content *scan.EROFS) {
	v := content.Volume
	examine := v.Verify
	if c.options.SkipContent {
		examine = v.Skim
	}
	audit := examine()
	for _, fault := range slices.Concat(audit.Faults, audit.Quirks) {
		c.erofsFault(v, fault)
	}
	if audit.Unavailable > 0 && !v.OnlyNeedsCorrection() {
		c.refuseRepair("A new image needs the extra devices: name each with --device.")
	}
	if !audit.Complete() {
		c.refuseRepair("The content of the files was not checked.")
	}
	c.erofsVariant(audit)
	c.erofsUnverified(v, audit)
}

func (c *nodeCheck) erofsFault(v *erofs.Volume, fault erofs.Fault) {
	f := c.report(erofsProblems[fault.Kind], "%s", c.erofsMessage(v, fault)).touching(fault.Paths...)
	if fault.At >= 0 {
		f.at(fault.At).inBlock(fault.At / v.BlockSize())
	}
	if fault.Inode != nil {
		f.inInode(uint64(*fault.Inode))
	}
	if fault.Loses && fault.Kind == erofs.InodeInvalid {
		f.graded(DropsData)
	} else if !fault.Loses && fault.Kind != erofs.DigestMismatch {
		f.graded(min(f.Grade, Rebuild))
	}
	lostNames := fault.Rescued > 0
	f.Loses = f.Problem.Severity == Error && (f.Loses || fault.Loses || fault.Uncertain || lostNames)
}

func (c *nodeCheck) erofsVariant(audit *erofs.Audit) {
	nearlyAll := func(failed, all, least int64) bool { return all >= least && 10*failed >= 9*all }
	switch {
	case nearlyAll(audit.BrokenIndexes, audit.Indexes, erofsVariantIndexes):
		c.report(erofsVariant, "%s of %s have an index that cannot be followed.",
			display.Number(audit.BrokenIndexes), display.Count(audit.Indexes, "compressed file"))
	case nearlyAll(audit.Undecodable, audit.Clusters, erofsVariantClusters):
		c.report(erofsVariant, "%s of %s hold data that does not decode.",
			display.Number(audit.Undecodable), display.Count(audit.Clusters, "compressed cluster"))
	}
}

func (c *nodeCheck) erofsUnverified(v *erofs.Volume, audit *erofs.Audit) {
	if _, missing := v.Devices(); audit.Unavailable > 0 {
		c.dataNotVerified(audit.Unavailable, "%s of file data lies on %s that --device did not supply.",
			display.Size(audit.Unavailable), display.Count(missing, "extra device"))
	}
	if audit.UnconfirmedDevices > 0 {
		c.notVerified("The sizes in the device table do not identify %s of --device, so the order of the flags was trusted.",
			display.Count(audit.UnconfirmedDevices, "file"))
	}
	if audit.Elsewhere > 0 {
		c.dataNotVerified(audit.Elsewhere, "%s of file data is not in the image: as in composefs, its files only name their content in an object store.",
			display.Size(audit.Elsewhere))
	}
	if bare := audit.Bytes - audit.Digested - audit.Unavailable - audit.Elsewhere; bare > 0 {
		c.dataNotVerified(bare, "%s of file data has no checksum to verify, so damage to it may go unseen.", display.Size(bare))
	}
}

func (c *nodeCheck) erofsMessage(v *erofs.Volume, fault erofs.Fault) string {
	detail := fault.Detail
	if fault.Kind == erofs.Truncated {
		detail = fmt.Sprintf("the image has %s of its %s bytes", display.Number(c.node.Region.Size()), display.Number(v.Size()))
	}
	message := display.Sentence(detail)
	if v.Inferred && (fault.Kind == erofs.SuperblockLost || fault.Kind == erofs.BadChecksum) {
		message += " The layout was inferred from the inodes."
	}
	if fault.BreaksChecksum {
		message += " This also breaks the superblock's checksum, so Linux refuses the image."
	}
	if fault.Rescued > 0 {
		message += fmt.Sprintf(" A search found %s with no name, for lost+found.", display.Count(fault.Rescued, "inode"))
	}
	return message
}
