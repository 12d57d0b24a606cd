package ubi

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
)

// checker judges one device. Its volumes' findings are its own, as one repair fixes them all.
type checker struct {
	*layer.Findings
	dev *Device
}

// Check judges the device and its volumes.
func (d device) Check(c *layer.Findings) {
	dev := d.Device.asFound()
	if !c.SkipContent {
		dev.Verify()
	}
	u := checker{c, dev}
	u.extent()
	u.table()
	u.headers()
	u.mapping()
	u.freeSpace()
	u.leftovers()
	u.fastmap()
	u.dialects()
	u.chip()
	for _, vol := range dev.Volumes {
		u.volume(vol)
	}
}

func quoted(vol *Volume) string {
	if vol.ID == LayoutVolume {
		return "the volume table"
	}
	return `"` + display.Name(vol.Name) + `"`
}

func (u checker) extent() {
	dev := u.dev
	missing, cutsData := dev.MissingTail()
	last := dev.Blocks[len(dev.Blocks)-1:]
	switch short := dev.Shortfall(); {
	case short > 0 && dev.Fresh:
		vol := dev.Volume(last[0].VID.Volume)
		u.Report(ubiTruncated, "The dump is truncated: it ends in LEB %d of %s, whose content has %s more.",
			last[0].VID.LEB(), quoted(vol), display.Count(short, "LEB"))
	case short > 0 && dev.overwritten() > 0:
		u.Report(ubiTruncated, "The device is truncated at its start: other data has overwritten %s, and the rest is too small for its volumes.",
			display.Count(dev.overwritten(), "eraseblock"))
	case short > 0:
		u.Report(ubiTruncated, "The dump is truncated: it has %s, but the device had at least %s.",
			display.Count(dev.Usable(), "good eraseblock"), display.Number(dev.Needed()))
	case cutsData:
		vol, leb := dev.Volume(last[0].VID.Volume), last[0].VID.LEB()
		u.report(cause{problem: ubiTruncated, blocks: last, volume: vol, lebs: []LEB{leb}},
			"The dump is truncated in the data of LEB %d of %s, %s before the eraseblock ends.",
			leb, quoted(vol), display.Size(missing))
	case missing > 0:
		u.reportBlocks(ubiPartialPEB, last, "The dump ends %s before this eraseblock does.", display.Size(missing))
	}
}

func (u checker) table() {
	t := u.dev.Table
	if t.Lost && u.dev.unused() {
		u.Report(ubiUnused, "The device is formatted, but has no volume table and no data.")
	} else if t.Lost {
		message := "Both copies of the volume table are damaged or missing."
		var names []string
		for _, id := range t.Invented {
			names = append(names, quoted(u.dev.Volume(id)))
		}
		if len(names) > 0 {
			message += fmt.Sprintf(" The VID headers give %s; names and sizes are inferred.", display.List(names))
		}
		u.Report(ubiTableLost, "%s", message)
	} else {
		for leb, c := range t.Copies {
			u.tableCopy(leb, c)
		}
	}
	if len(t.Amendments) > 0 {
		u.Report(ubiTableInvalid, "In the volume table, %s.", display.List(t.Amendments))
	}
}

func (u checker) tableCopy(leb int, c TableCopy) {
	damaged, torn := cause{problem: ubiTableCopy}, cause{problem: ubiTableTorn}
	if c.Block != nil {
		damaged.blocks, torn.blocks = []*Block{c.Block}, []*Block{c.Block}
	}
	switch {
	case c.State == CopyMissing:
		u.report(damaged, "Copy %d of the volume table is missing; the other is valid.", leb+1)
	case c.State == CopyDamaged:
		u.report(damaged, "Copy %d of the volume table has %s; the other is valid.", leb+1, display.Count(c.BadRecords, "bad record"))
	case c.Flips > 0:
		u.report(damaged, "Copy %d of the volume table has %s.", leb+1, display.Count(c.Flips, "flipped bit"))
	case c.State != CopyValid:
		u.report(torn, "The last change to the volume table did not reach all of copy %d.", leb+1)
	}
}

func (u checker) fastmap() {
	f := u.dev.Fastmap
	if f == nil {
		return
	}
	anchor := []*Block{u.dev.Blocks[f.Anchor]}
	if f.Fault != "" {
		u.reportBlocks(ubiFastmapFalse, anchor, "The fastmap contradicts the headers: %s.", f.Fault)
	}
	u.reportBlocks(ubiFastmapWear, f.WrongWear, "The erase counter is not the one that the fastmap has.")
	switch f.State {
	case FastmapUnusable:
		u.reportBlocks(ubiFastmapTorn, anchor, "The fastmap cannot be used: %s.", f.Why)
	case FastmapFalse:
		u.reportBlocks(ubiFastmapFalse, anchor, "The fastmap is out of date: %s.", f.Why)
	case FastmapRenumbered:
		u.NotVerified("The fastmap was not compared with the headers: %s.", f.Why)
	}
}

func (u checker) dialects() {
	for _, dialect := range u.dev.Dialects {
		u.Report(ubiDialect, "Mainline Linux would refuse this device: %s.", dialect)
	}
	for _, group := range groupBlocks(u.dev.In(Internal), func(b *Block) VolumeID { return b.VID.Volume }) {
		problem, effect := ubiInternal, "refuses the device"
		switch group[0].VID.Compat {
		case CompatDelete:
			problem, effect = ubiDialect, "deletes it"
		case CompatPreserve:
			problem, effect = ubiDialect, "leaves it alone"
		case CompatReadOnly:
			effect = "attaches the device read-only"
		}
		u.reportBlocks(problem, group, "Internal volume %#x is unknown, and mainline Linux %s.", uint32(group[0].VID.Volume), effect)
	}
}
