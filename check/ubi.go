package check

import (
	"fmt"
	"slices"
	"strings"

	"flashck/formats/ubi"
	"flashck/internal/display"
	"flashck/internal/region"
	"flashck/scan"
)

// ubiCheck judges one device. Its volumes' findings are its own, as one healer mends them all.
type ubiCheck struct {
	*nodeCheck
	dev *ubi.Device
}

func (c *nodeCheck) checkUBI(dev *ubi.Device) {
	if !c.options.SkipContent {
		dev.Verify()
	}
	u := ubiCheck{c, dev}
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

// reportBlocks makes one finding for all the blocks. Its message starts with their numbers.
func (u ubiCheck) reportBlocks(p *Problem, blocks []*ubi.Block, format string, args ...any) *Finding {
	if len(blocks) == 0 {
		return &Finding{Problem: p, Node: u.node}
	}
	pebs := make([]ubi.PEB, len(blocks))
	for i, b := range blocks {
		pebs[i] = b.PEB
	}
	message := fmt.Sprintf(format, args...)
	if len(blocks) > 1 {
		message = fmt.Sprintf("PEBs %s: %s", display.List(pebs), strings.ToLower(message[:1])+message[1:])
	}
	return u.report(p, "%s", message).inPEB(int64(pebs[0])).at(u.dev.Offset(pebs[0]))
}

// filesIn lists the files that lie in the given LEBs of a volume.
func (u ubiCheck) filesIn(vol *ubi.Volume, lebs ...ubi.LEB) []string {
	i := slices.Index(u.dev.Volumes, vol)
	if i < 0 {
		return nil
	}
	var spans []region.Span
	for _, leb := range lebs {
		spans = append(spans, vol.Span(leb))
	}
	for _, child := range u.node.Children[i].Children {
		if filesystem, ok := child.Content.(scan.Filesystem); ok {
			return filesystem.FilesAt(region.Merge(spans))
		}
	}
	return nil
}

func ubiVolumeName(vol *ubi.Volume) string {
	if vol.ID == ubi.LayoutVolume {
		return "the volume table"
	}
	return `"` + display.Name(vol.Name) + `"`
}

func (u ubiCheck) extent() {
	dev := u.dev
	missing, cutsData := dev.MissingTail()
	last := dev.Blocks[len(dev.Blocks)-1:]
	switch short := dev.Shortfall(); {
	case short > 0 && dev.Fresh:
		vol := dev.Volume(last[0].VID.Volume)
		u.report(ubiTruncated, "The dump is truncated: it ends in LEB %d of %s, whose content has %s more.",
			last[0].VID.LEB(), ubiVolumeName(vol), display.Count(short, "LEB"))
	case short > 0 && dev.Overwritten() > 0:
		u.report(ubiTruncated, "The device is truncated at its start: other data has overwritten %s, and the rest is too small for its volumes.",
			display.Count(dev.Overwritten(), "eraseblock"))
	case short > 0:
		u.report(ubiTruncated, "The dump is truncated: it has %s, but the device had at least %s.",
			display.Count(dev.Usable(), "good eraseblock"), display.Number(dev.Needed()))
	case cutsData:
		vol, leb := dev.Volume(last[0].VID.Volume), last[0].VID.LEB()
		f := u.reportBlocks(ubiTruncated, last, "The dump is truncated in the data of LEB %d of %s, %s before the eraseblock ends.",
			leb, ubiVolumeName(vol), display.Size(missing))
		u.affects(f, vol, leb)
	case missing > 0:
		u.reportBlocks(ubiPartialPEB, last, "The dump ends %s before this eraseblock does.", display.Size(missing))
	}
}

func (u ubiCheck) table() {
	t := u.dev.Table
	if t.Lost && u.dev.Unused() {
		u.report(ubiUnused, "The device is formatted, but has no volume table and no data.")
	} else if t.Lost {
		message := "Both copies of the volume table are damaged or missing."
		var names []string
		for _, id := range t.Invented {
			names = append(names, ubiVolumeName(u.dev.Volume(id)))
		}
		if len(names) > 0 {
			message += fmt.Sprintf(" The VID headers give %s; names and sizes are inferred.", display.List(names))
		}
		u.report(ubiTableLost, "%s", message)
	} else {
		for leb, c := range t.Copies {
			u.tableCopy(leb, c)
		}
	}
	if len(t.Amendments) > 0 {
		u.report(ubiTableInvalid, "In the volume table, %s.", display.List(t.Amendments))
	}
}

func (u ubiCheck) tableCopy(leb int, c ubi.TableCopy) {
	var f *Finding
	switch {
	case c.State == ubi.CopyMissing:
		f = u.report(ubiTableCopy, "Copy %d of the volume table is missing; the other is sound.", leb+1)
	case c.State == ubi.CopyDamaged:
		f = u.report(ubiTableCopy, "Copy %d of the volume table has %s; the other is sound.", leb+1, display.Count(c.BadRecords, "bad record"))
	case c.Flips > 0:
		f = u.report(ubiTableCopy, "Copy %d of the volume table has %s.", leb+1, display.Count(c.Flips, "flipped bit"))
	case c.State != ubi.CopySound:
		f = u.report(ubiTableTorn, "The last change to the volume table did not reach all of copy %d.", leb+1)
	default:
		return
	}
	if c.Block != nil {
		f.inPEB(int64(c.Block.PEB)).at(u.dev.Offset(c.Block.PEB))
	}
}

func (u ubiCheck) fastmap() {
	f := u.dev.Fastmap
	if f == nil {
		return
	}
	anchor := []*ubi.Block{u.dev.Blocks[f.Anchor]}
	if f.Fault != "" {
		u.reportBlocks(ubiFastmapFalse, anchor, "The fastmap contradicts the headers: %s.", f.Fault)
	}
	u.reportBlocks(ubiFastmapWear, f.WrongWear, "The erase counter is not the one that the fastmap has.")
	switch f.State {
	case ubi.FastmapUnusable:
		u.reportBlocks(ubiFastmapTorn, anchor, "The fastmap cannot be used: %s.", f.Why)
	case ubi.FastmapFalse:
		u.reportBlocks(ubiFastmapFalse, anchor, "The fastmap is out of date: %s.", f.Why)
	case ubi.FastmapRenumbered:
		u.notVerified("The fastmap was not compared with the headers: %s.", f.Why)
	}
}

func (u ubiCheck) dialects() {
	for _, dialect := range u.dev.Dialects {
		u.report(ubiDialect, "Mainline Linux would refuse this device: %s.", dialect)
	}
	for _, group := range groupBlocks(u.dev.In(ubi.Internal), func(b *ubi.Block) ubi.VolumeID { return b.VID.Volume }) {
		problem, effect := ubiInternal, "refuses the device"
		switch group[0].VID.Compat {
		case ubi.CompatDelete:
			problem, effect = ubiDialect, "deletes it"
		case ubi.CompatPreserve:
			problem, effect = ubiDialect, "leaves it alone"
		case ubi.CompatReadOnly:
			effect = "attaches the device read-only"
		}
		u.reportBlocks(problem, group, "Internal volume %#x is unknown, and mainline Linux %s.", uint32(group[0].VID.Volume), effect)
	}
}
