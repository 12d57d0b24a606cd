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

	rootName = lazy.Regexp(`(?i)^root(fs)?$`)
	// mayBeRoot is any name under which a device may keep another root filesystem, and otherRoot a command line that has it off the chip.
	mayBeRoot = lazy.Regexp(`(?i)root(fs)?[-_.]?(\d|[ab]|alt|ba\w*)?$|system|ubi`)
	otherRoot = lazy.Regexp(`root=(/dev/(ram|nfs|mmc|sd|nvme)|PART|UUID|LABEL)`)
)

func isErased(n *layer.Node) bool {
	return n.Region.Size() > 0 && len(n.Children) == 0 && len(n.Region.Doubtful(region.Whole(n.Region))) == 0 &&
		region.TrimBlank(n.Region, region.Whole(n.Region)).Empty()
}

// mayHaveRoot also counts a filesystem that lies in or behind a kernel's image.
func mayHaveRoot(table *layer.Node) bool {
	return otherRoot().Match(variablesIn(table)) || slices.ContainsFunc(slices.Collect(table.All()), func(n *layer.Node) bool {
		return mayBeRoot().MatchString(n.Name) && !isErased(n) || mayBoot().MatchString(n.Label()) && layer.Is[layer.Filesystem](n)
	})
}

// reportErased finds a boot loader, a kernel or a root filesystem that is not there at all, and so has no checksum to fail.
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
		case rootName().MatchString(n.Name) && !mayHaveRoot(c.Node):
			consequence = "Linux will find no root filesystem"
		}
		if consequence != "" && !n.Incomplete() && isErased(n) {
			c.Report(bootErased, `The partition "%s" is blank, so %s.`, display.Name(n.Name), consequence).At(startOf(n))
		}
	}
}
