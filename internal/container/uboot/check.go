package uboot

import (
	"fmt"
	"slices"
	"strings"

	"flashck/internal/container"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
)

func (im *image) Check(c *layer.Findings) {
	if im.signed {
		c.NotVerified("%s is signed. The signatures were not checked.", capital(im.called(c.Node)))
	}
	if im.isCut() && im.reportCut(c) {
		return
	}
	if im.fault != "" {
		im.reportFault(c)
	}
	if im.headerFlip != nil {
		c.Report(imageFlip, "One bit is flipped in the header of %s. %s", im.called(c.Node), im.consequence(im.mainPayload())).At(im.offsetInFlash(im.headerFlip.at))
	}
	for _, p := range im.payloads {
		im.checkPayload(c, p)
	}
}

func (im *image) checkPayload(c *layer.Findings, p *payload) {
	subject := im.subject(c.Node, p)
	writable, changes := im.writableIn(p)
	switch {
	case p.flip != nil:
		f := c.Report(imageFlip, "One bit is flipped in %s. %s", subject, im.consequence(p)).At(im.offsetInFlash(p.flip.at))
		if p.flip.unconfirmed {
			f.Graded(layer.Rebuild).Message += fmt.Sprintf(" Only its CRC-32 says so, and 1 in %d other faults would look the same.", 1<<29/p.span.Len())
		}
	case p.failure != "" && changes && im.hasBrokenStream(p, writable):
		c.Report(imageCorrupt, "%s is corrupt: its %s stream cannot be unpacked. The device will not boot from this image.", capital(subject), p.compression).At(im.offsetInFlash(p.span.Start))
	case p.failure != "" && changes:
		c.Report(imageChanged, "The checksum of %s also covers a %s, which the device writes to, so it no longer matches.", subject, writable.title).At(writable.span.Start)
		c.DataNotVerified(max(writable.span.Start-p.span.Start, 0), "%s could not be checked, as its checksum is out of date.", capital(subject))
	case p.failure != "":
		f := c.Report(imageCorrupt, "%s is corrupt: %s. %s", capital(subject), p.failure, im.consequence(p)).At(im.offsetInFlash(p.span.Start))
		f.Loses = slices.ContainsFunc(im.filesystems, func(fs innerFilesystem) bool {
			return fs.span.End <= im.extent() && im.inFlash(p.span).Overlaps(fs.span)
		})
	case len(p.sums) == 0 && !p.span.Empty():
		c.DataNotVerified(p.span.Len(), "%s was not checked: it has no checksum that flashck knows.", capital(subject))
	case p.unknownSum != "":
		c.NotVerified("One hash of %s was not checked: flashck does not know the algorithm %s.", subject, quoted(p.unknownSum))
	}
}

func (im *image) reportFault(c *layer.Findings) {
	part := "header"
	if im.format == "fit" {
		part = "tree"
	}
	c.Report(headerCorrupt, "The %s of %s is corrupt: %s. %s", part, im.called(c.Node), im.fault, im.consequence(im.mainPayload())).At(im.offsetInFlash(im.faultAt))
}

// reportCut is for an image that is longer than what holds it. It reports whether that is all there is to say.
func (im *image) reportCut(c *layer.Findings) bool {
	holder := c.Node.Parent
	partition, inPartition := holder.Content.(*container.Partition)
	switch {
	case im.fault != "" && im.faultAt+headroom < im.view.Size() && im.format == "fit" && im.faultAt > 0:
		return false
	case layer.Is[layer.Volume](holder), container.InCutStream(c.Node): // that layer reports it
		c.DataNotVerified(im.view.Size(), "%s was not checked, as its end is missing.", capital(im.called(c.Node)))
	case inPartition && holder.Region.Size() == partition.Size:
		im.reportOverrun(c, holder.Parent.Region)
	default:
		c.Report(imageTruncated, "%s is truncated: it should have %s, and the last %s are missing.",
			capital(im.called(c.Node)), display.Size(im.size), display.Size(im.size-im.view.Size()))
	}
	return true
}

// headroom is how near to the end of the dump a tree may break off, and only be cut short.
const headroom = 16

// reportOverrun reads on past the partition, as a boot loader does. One image often fills those of both the kernel and the root filesystem.
func (im *image) reportOverrun(c *layer.Findings, chip region.Region) {
	if start := region.Footprint(im.flash, region.Spans{{End: 1}}, chip); len(start) > 0 {
		if whole := readImage(region.From(chip, start[0].Start), aligned); whole != nil && whole.intact() && len(whole.flips()) == 0 {
			return
		}
	}
	c.Report(imageCorrupt, "%s has %s, which is %s more than its partition holds, and it fails its checksum. %s",
		capital(im.called(c.Node)), display.Size(im.size), display.Size(im.size-im.view.Size()), im.consequence(im.mainPayload())).At(0)
}

func (im *image) mainPayload() *payload {
	for _, p := range im.payloads {
		if !p.optional {
			return p
		}
	}
	return &payload{}
}

// called is a phrase for the image: `the uImage "Linux" in "kernel"`.
func (im *image) called(n *layer.Node) string {
	phrase := "the " + im.title
	if im.name != "" {
		phrase += " " + quoted(im.name)
	}
	return phrase + within(n)
}

func within(n *layer.Node) string {
	if label := n.Label(); label != "" {
		return " in " + quoted(label)
	}
	return ""
}

func quoted(name string) string { return `"` + display.Name(name) + `"` }

func capital(phrase string) string { return strings.ToUpper(phrase[:1]) + phrase[1:] }

// subject is a phrase for a payload: `the kernel "kernel-1" of the FIT in "boot"`.
func (im *image) subject(n *layer.Node, p *payload) string {
	if im.format == "fit" {
		return fmt.Sprintf("the %s %s of the FIT%s", p.role(), quoted(p.name), within(n))
	}
	return fmt.Sprintf("the %s in %s", p.role(), im.called(n))
}

const roleLoader, roleKernel = "boot loader", "kernel"

func (p *payload) role() string {
	name := strings.ToLower(p.name)
	isLoader := strings.Contains(name, "u-boot") || strings.Contains(name, "uboot")
	switch p.kind {
	case "firmware", "standalone":
		if isLoader {
			return roleLoader
		}
		return "firmware"
	case "kernel", "kernel_noload", "multi":
		return roleKernel
	case "flat_dt":
		return "device tree"
	case "ramdisk", "filesystem", "script":
		return p.kind
	}
	return "data"
}

// consequence is a sentence on what the device does with a payload that fails its checksum.
func (im *image) consequence(p *payload) string {
	switch {
	case p.optional:
		return "The default configuration does not load it, but a board that needs it will not boot."
	case p.role() == roleLoader:
		return "The device will most likely not start at all, and may print nothing."
	case p.role() == "script":
		return "U-Boot will refuse to run it."
	}
	return "U-Boot will refuse it, so the device will not boot from this image."
}
