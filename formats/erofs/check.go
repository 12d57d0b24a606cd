package erofs

import (
	"fmt"
	"slices"

	"flashck/internal/layer"

	"flashck/internal/display"
)

// With this many clusters or compressed files, nine in ten of which fail, an image is more likely
// a vendor's variant than damaged.
const (
	erofsVariantClusters = 16
	erofsVariantIndexes  = 4
)

func (e *filesystem) Check(c *layer.Findings) {
	checker{c}.erofs(e.Volume)
	c.CheckFits()
}

// erofs needs only the volume. It reads every inode and all data, and reports each kind of fault once.
func (c checker) erofs(v *Volume) {
	examine := v.Verify
	if c.SkipContent {
		examine = v.Skim
	}
	audit := examine()
	for _, fault := range slices.Concat(audit.Faults, audit.Quirks) {
		c.erofsFault(v, fault)
	}
	if audit.Unavailable > 0 && !v.OnlyNeedsCorrection() {
		c.RefuseRepair("A new image needs the extra devices: name each with --device.")
	}
	if !audit.Complete() {
		c.RefuseRepair("The content of the files was not checked.")
	}
	c.erofsVariant(audit)
	c.erofsUnverified(v, audit)
}

func (c checker) erofsFault(v *Volume, fault Fault) {
	f := c.Report(erofsProblems[fault.Kind], "%s", c.erofsMessage(v, fault)).Touching(fault.Paths...)
	if fault.At >= 0 {
		f.At(fault.At).InBlock(fault.At / v.BlockSize())
	}
	if fault.Inode != nil {
		f.InInode(uint64(*fault.Inode))
	}
	if fault.Loses && fault.Kind == InodeInvalid {
		f.Graded(layer.DropsData)
	} else if !fault.Loses && fault.Kind != DigestMismatch {
		f.Graded(min(f.Grade, layer.Rebuild))
	}
	lostNames := fault.Rescued > 0
	f.Loses = f.Problem.Severity == layer.Error && (f.Loses || fault.Loses || fault.Uncertain || lostNames)
}

func (c checker) erofsVariant(audit *Audit) {
	nearlyAll := func(failed, all, least int64) bool { return all >= least && 10*failed >= 9*all }
	switch {
	case nearlyAll(audit.BrokenIndexes, audit.Indexes, erofsVariantIndexes):
		c.Report(erofsVariant, "%s of %s have an index that cannot be followed.",
			display.Number(audit.BrokenIndexes), display.Count(audit.Indexes, "compressed file"))
	case nearlyAll(audit.Undecodable, audit.Clusters, erofsVariantClusters):
		c.Report(erofsVariant, "%s of %s hold data that does not decode.",
			display.Number(audit.Undecodable), display.Count(audit.Clusters, "compressed cluster"))
	}
}

func (c checker) erofsUnverified(v *Volume, audit *Audit) {
	if _, missing := v.Devices(); audit.Unavailable > 0 {
		c.DataNotVerified(audit.Unavailable, "%s of file data lies on %s that --device did not supply.",
			display.Size(audit.Unavailable), display.Count(missing, "extra device"))
	}
	if audit.UnconfirmedDevices > 0 {
		c.NotVerified("The sizes in the device table do not identify %s of --device, so the order of the flags was trusted.",
			display.Count(audit.UnconfirmedDevices, "file"))
	}
	if audit.Elsewhere > 0 {
		c.DataNotVerified(audit.Elsewhere, "%s of file data is not in the image: as in composefs, its files only name their content in an object store.",
			display.Size(audit.Elsewhere))
	}
	if bare := audit.Bytes - audit.Digested - audit.Unavailable - audit.Elsewhere; bare > 0 {
		c.DataNotVerified(bare, "%s of file data has no checksum to verify, so damage to it may go unseen.", display.Size(bare))
	}
}

func (c checker) erofsMessage(v *Volume, fault Fault) string {
	detail := fault.Detail
	if fault.Kind == Truncated {
		detail = fmt.Sprintf("the image has %s of its %s bytes", display.Number(c.Node.Region.Size()), display.Number(v.Size()))
	}
	message := display.Sentence(detail)
	if v.Inferred && (fault.Kind == SuperblockLost || fault.Kind == BadChecksum) {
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

// checker turns what was read into findings.
type checker struct{ *layer.Findings }
