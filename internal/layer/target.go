package layer

import "flashck/internal/display"

// Target is the flash that an image is meant for, in bytes. A zero field is not checked.
type Target struct {
	Size, PEB, Page, Subpage int64
}

// TargetProblems are those that any format may have with it.
var TargetProblems Problems

// The problems of an image on its Target.
var (
	ChipGeometry = TargetProblems.Define(Problem{
		Code: "chip.geometry.mismatch", Severity: Error,
		Summary: "geometry does not suit the chip",
		Meaning: "The image was made for another eraseblock or page size than the chip has. Linux refuses it, makes it read-only, or drops part of it.",
		Cause:   "mkfs.ubifs, ubinize or mkfs.jffs2 was given the figures of another chip, or the board's chip was changed.",
		Fix:     "Build the image again with the options that the finding gives.",
	})
	ChipTooSmall = TargetProblems.Define(Problem{
		Code: "chip.size.too-small", Severity: Error,
		Summary: "image does not fit the chip",
		Meaning: "The image does not fit on the chip. UBI also keeps some eraseblocks for itself and for bad blocks, so Linux may refuse it only on chips with more bad blocks.",
		Cause:   "The image was sized for the whole partition, or for a larger one.",
		Fix:     "Make the image smaller. In UBI, reduce the volumes, and let one of them take what is left with vol_flags=autoresize.",
	})
)

// CheckFits is for a filesystem that knows nothing of eraseblocks. It compares that with the chip, unless a device does.
func (c *Findings) CheckFits() {
	if device, _ := Enclosing[Device](c.Node); device != nil {
		return
	}
	if size := c.Node.Region.Size(); c.Chip.Size != 0 && size > c.Chip.Size {
		c.Report(ChipTooSmall, "The filesystem takes %s, and the chip holds %s.", display.Size(size), display.Size(c.Chip.Size)).
			Advising("Make the filesystem %s smaller, with fewer files or stronger compression, or give it a larger partition.", display.Size(size-c.Chip.Size))
	}
	if c.Chip != (Target{Size: c.Chip.Size}) {
		c.NotVerified("The chip's eraseblock and page sizes were not checked: they concern only UBI and UBIFS.")
	}
}
