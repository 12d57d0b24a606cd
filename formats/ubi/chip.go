package ubi

import (
	"cmp"
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/round"
)

// target is the flash that an image is meant for.
type target layer.Target

// chip compares a device with the chip that it is meant for.
func (u checker) chip() {
	chip, dev := target(u.Chip), u.dev
	if chip == (target{}) {
		return
	}
	wanted := chip.geometry(dev.Geometry)
	switch {
	case wanted.PEBSize != dev.PEBSize:
		u.Report(layer.ChipGeometry, "The image has eraseblocks of %s, and the chip of %s. Use `ubinize %s`.",
			display.Size(int64(dev.PEBSize)), display.Size(chip.PEB), chip.ubinizeOptions())
	case !chip.takesOffsets(dev.Geometry):
		u.Report(layer.ChipGeometry, "The image has its VID headers at %d and its data at %d, but this chip needs %d and %d. Use `ubinize %s`.",
			dev.VIDOffset, dev.DataOffset, wanted.VIDOffset, wanted.DataOffset, chip.ubinizeOptions())
	case chip.headerUnit() != 0 && wanted.VIDOffset != dev.VIDOffset:
		u.Report(chipVIDOffset, "The image has its VID headers at %d, and Linux looks at %d on this chip. Use `ubinize %s`, or attach with `ubiattach -O %d`.",
			dev.VIDOffset, wanted.VIDOffset, chip.ubinizeOptions(), dev.VIDOffset)
	}
	if chip.Size == 0 || wanted.PEBSize != dev.PEBSize {
		return
	}
	if size := dev.Offset(PEB(len(dev.Blocks))); size > chip.Size {
		u.Report(layer.ChipTooSmall, "The image takes %s, and the chip holds %s.", display.Size(size), display.Size(chip.Size))
	} else {
		chip.budget(wanted, dev.Fastmap.PEBs()).fits(u.Findings, dev.Reserved(), "The volumes reserve")
	}
}

// fits reports it if the chip has no room for so many LEBs.
func (b budget) fits(c *layer.Findings, lebs int, subject string) {
	if lebs > b.left() {
		c.Report(layer.ChipTooSmall, "%s %s, and the chip has room for %s: it has %s, of which UBI keeps %s for itself and %s for bad blocks.", subject,
			display.Count(lebs, "eraseblock"), display.Number(max(b.left(), 0)), display.Number(b.pebs), display.Number(b.own), display.Number(b.bad))
	}
}

// geometry is what Linux chooses on the chip by default. What is not known of the chip is taken from the image.
func (c target) geometry(image Geometry) Geometry {
	g := image
	g.PEBSize = cmp.Or(narrow(c.PEB), g.PEBSize)
	if unit := c.headerUnit(); unit != 0 {
		g.VIDOffset = round.Up(HeaderSize, unit)
	} else if c.Page != 0 && !c.takesOffsets(image) {
		g.VIDOffset = round.Up(HeaderSize, narrow(c.Page))
	}
	if c.Page != 0 {
		g.DataOffset = round.Up(g.VIDOffset+HeaderSize, narrow(c.Page))
	}
	return g
}

// headerUnit is the least that the chip can write of a header, or zero if that is not known.
func (c target) headerUnit() int {
	if c.Subpage == 0 && c.Page <= HeaderSize { // NOR has no sub-pages
		return narrow(c.Page)
	}
	return narrow(c.Subpage)
}

// takesOffsets reports whether Linux can write the image's headers on the chip, once it is told where they lie.
func (c target) takesOffsets(g Geometry) bool {
	const mostSubpages = 4
	unit := cmp.Or(c.headerUnit(), narrow(c.Page/mostSubpages))
	return g.VIDOffset >= unit && (c.Page == 0 || g.DataOffset == round.Up(g.VIDOffset+HeaderSize, narrow(c.Page)))
}

func (c target) ubinizeOptions() string {
	var options string
	for i, value := range []int64{c.PEB, c.Page, c.Subpage} {
		if value != 0 {
			options += fmt.Sprintf(" -%c %d", "pms"[i], value)
		}
	}
	return options[1:]
}

// A budget is how UBI shares out the eraseblocks of a chip.
type budget struct{ pebs, own, bad int }

func (c target) budget(g Geometry, fastmapPEBs int) budget {
	pebs := int(min(c.Size/int64(g.PEBSize), MaxPEBs))
	return budget{pebs: pebs, own: OwnPEBs + 2*fastmapPEBs, bad: g.BadReserve(pebs)}
}

// left is what the volumes can have.
func (b budget) left() int { return b.pebs - b.own - b.bad }

// LEBsOn is the size that a volume will have on the chip. It is for flashck's own packages.
func (v *Volume) LEBsOn(on layer.Target) int {
	chip, dev := target(on), v.device
	if !v.Autoresize() || chip.Size == 0 {
		return v.Reserved
	}
	return v.Reserved + max(chip.budget(chip.geometry(dev.Geometry), dev.Fastmap.PEBs()).left()-dev.Reserved(), 0)
}

// CheckBare compares the chip with a filesystem that has no volume yet. It is for flashck's own packages.
func CheckBare(c *layer.Findings, minIO, lebSize, lebs int) {
	chip := target(c.Chip)
	if chip.PEB == 0 {
		c.NotVerified("The filesystem's size and LEB size were not compared with the chip: it has no UBI around it, so that needs --chip-peb.")
		return
	}
	// Any place for the VID header will do, as ubinize has yet to choose one.
	chip.Page = cmp.Or(chip.Page, int64(minIO))
	implied := Geometry{PEBSize: narrow(chip.PEB), DataOffset: narrow(chip.PEB) - lebSize}
	implied.VIDOffset = implied.DataOffset / 2
	wanted := chip.geometry(implied)
	if chip.Subpage == 0 && wanted.DataOffset > 2*max(narrow(chip.Page), HeaderSize) {
		wanted = chip.geometry(Geometry{})
	}
	if wanted.LEBSize() != lebSize {
		c.Report(layer.ChipGeometry, "The filesystem has LEBs of %d bytes, and UBI gives %d on this chip. Use `mkfs.ubifs -e %d`.", lebSize, wanted.LEBSize(), wanted.LEBSize())
	} else if chip.Size != 0 {
		chip.budget(wanted, 0).fits(c, lebs, "The filesystem needs")
	}
}

// narrow fits a size of the chip into an int. No chip comes near the bound.
func narrow(size int64) int { return int(min(size, 1<<29)) }
