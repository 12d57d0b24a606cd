package check

import (
	"fmt"

	"flashck/formats/erofs"
	"flashck/internal/display"
	"flashck/scan"
)

// With this many clusters, nine in ten of which hold something that does not decode, an image is
// more likely a vendor's variant than damaged.
const erofsVariantClusters = 16

// erofs needs only the volume. It reads every inode and all data, and reports each kind of fault once.
func (c *nodeCheck) erofs(content *scan.EROFS) {
	v := content.Volume
	audit := v.Verify()
	for _, fault := range audit.Faults {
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
	}
	if _, missing := v.Devices(); audit.Unavailable > 0 {
		c.notVerified("%s of file data lies on %s that --device did not supply.", display.Size(audit.Unavailable), display.Count(missing, "extra device"))
		if !v.OnlyNeedsCorrection() {
			c.refuseRepair("A new image needs the extra devices: name each with --device.")
		}
	}
	if !audit.Complete() {
		c.refuseRepair("The content of the files was not checked.")
	}
	if bare := audit.Bytes - audit.Digested - audit.Unavailable; bare > 0 {
		c.dataNotVerified(bare, "%s of file data has no checksum to verify, so damage to it may go unseen.", display.Size(bare))
	}
	if audit.Clusters >= erofsVariantClusters && 10*audit.Undecodable >= 9*audit.Clusters {
		c.refuseRepair(fmt.Sprintf("%s of %s fail alike, which suggests a vendor's variant of the format and not damage.",
			display.Number(audit.Undecodable), display.Count(audit.Clusters, "cluster")))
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
