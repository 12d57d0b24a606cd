package partition

import (
	"slices"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/lazy"
	"flashck/internal/region"
)

var (
	loaderName = lazy.Regexp(`(?i)^(u-?boot|boot_?loader)$`)
	kernelName = lazy.Regexp(`(?i)^(kernel|linux|firmware)$`)
	// mayBoot is any name under which a device may keep another kernel.
	mayBoot = lazy.Regexp(`(?i)kernel|linux|firmware|^(os|fw|fit|boot$|boot_)|image|recovery|production`)
)

func isErased(n *layer.Node) bool {
	return n.Region.Size() > 0 && len(n.Children) == 0 && len(n.Region.Doubtful(region.Whole(n.Region))) == 0 &&
		region.TrimBlank(n.Region, region.Whole(n.Region)).Empty()
}

// reportErased finds a boot loader or a kernel that is not there at all, and so has no checksum to fail.
func reportErased(c *layer.Findings) {
	hasKernel := slices.ContainsFunc(slices.Collect(c.Node.All()), func(n *layer.Node) bool {
		return mayBoot().MatchString(n.Name) && !isErased(n)
	})
	for i, n := range c.Node.Children {
		consequence := ""
		switch {
		case i == 0 && loaderName().MatchString(n.Name):
			consequence = "the device has no boot loader, and will not start at all"
		case !hasKernel && kernelName().MatchString(n.Name):
			consequence = "the boot loader will find no kernel"
		}
		if consequence != "" && !n.Incomplete() && isErased(n) {
			f := c.Report(bootErased, `The partition "%s" is blank, so %s.`, display.Name(n.Name), consequence)
			if origin, ok := n.Region.Origin(0); ok {
				f.Place.Offset = &origin
			}
		}
	}
}
