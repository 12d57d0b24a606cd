package recover

import (
	"errors"
	"fmt"
	"slices"

	"flashck/check"
	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/scan"
)

// ErrUnfit refuses a Conversion that would put damage on a chip. The error that wraps it gives the first reason.
var ErrUnfit = errors.New("nothing was written")

func unfit(why string, first *check.Finding) error {
	return fmt.Errorf("%w, as %s. The first is %s: %s", ErrUnfit, why, first.Problem.Code, first.Message)
}

// suit makes the conversion of top into what a tool should be given.
func (c *Conversion) suit(tool layer.Tool, root, top *scan.Node) error {
	if !tool.NeedsConversion() {
		return fmt.Errorf("no conversion is made for %q", tool)
	}
	// The reading is judged first: a misread dump may seem to hold any number of devices.
	findings := check.Dump(root, check.Options{}).Findings
	for _, f := range findings {
		if f.Problem.Reading == check.Misread && concerns(f, top) {
			return unfit("the dump does not show what the flash holds", f)
		}
	}
	var err error
	if tool == layer.NANDWrite {
		err = c.takeGoodBlocks(top)
	} else {
		top, err = c.takeDevice(tool, top)
	}
	if err != nil {
		return err
	}
	return c.judge(findings, top)
}

// judge refuses errors that a repair would fix, and keeps the others for Troubles.
func (c *Conversion) judge(findings []*check.Finding, top *scan.Node) error {
	for _, f := range findings {
		switch {
		case f.Problem.Severity != check.Error, !concerns(f, top), staysOnChip(f, top):
		case f.Grade != check.NoFix:
			return unfit("the dump has errors that a repair would fix", f)
		default:
			c.errors = append(c.errors, f)
		}
	}
	return nil
}

// staysOnChip reports whether a finding is about pages of the old chip, and not about the data of top.
func staysOnChip(f *check.Finding, top *scan.Node) bool {
	if !layer.Is[layer.RawFlash](f.Node.Layer()) || f.Problem.Reading != check.Faithful {
		return false
	}
	onlyParity := f.Problem.Grade == check.Lossless // the driver computes that anew
	besideDevice := isDevice(top) && f.Holder == nil
	return onlyParity || besideDevice
}

// concerns reports whether a finding is about n, what n holds, or a layer that n is read through.
func concerns(f *check.Finding, n *scan.Node) bool {
	subject := f.Node
	if f.Holder != nil {
		subject = f.Holder
	}
	return subject.Within(n) || n.Within(subject)
}

// takeDevice picks the image of the one device in top, and gives its node.
func (c *Conversion) takeDevice(tool layer.Tool, top *scan.Node) (*scan.Node, error) {
	devices := outermost[layer.Device](top)
	if len(devices) == 1 {
		c.Flashing = layer.FlashingOf(devices[0].Layer())
		c.data = c.Flashing.Image
		return devices[0], nil
	}
	if len(devices) > 1 {
		var names []string
		for _, n := range devices {
			names = append(names, quotedName(n))
		}
		return nil, fmt.Errorf("%s takes one %s, and the dump has %d; pick one of %s with --volume", tool, tool.Writes(), len(devices), display.List(names))
	}
	if holder := partOf(top); isDevice(holder) {
		return nil, fmt.Errorf("%s is a volume, and %s replaces a whole %s; give --volume %s", quotedName(top), tool, tool.Writes(), quotedName(holder))
	}
	return nil, fmt.Errorf("%s takes a %s, and none was found; `flashck info` lists what the dump holds", tool, tool.Writes())
}

func quotedName(n *scan.Node) string { return `"` + display.Name(regionName(n)) + `"` }

// takeGoodBlocks picks the data of top for nandwrite, which skips the bad blocks of the chip that it writes.
func (c *Conversion) takeGoodBlocks(top *scan.Node) error {
	if holder := partOf(top); holder != top && isDevice(holder) {
		own := layer.FlashingOf(top.Layer()).Tool
		return fmt.Errorf("%s cannot write a %s; convert it without --for, and give it to %s", layer.NANDWrite, own.Writes(), own)
	}
	c.skipBad()
	c.Flashing = layer.ByNANDWrite(top.Layer())
	c.Flashing.Cautions = nandwriteCautions(top)
	return nil
}

// nandwriteCautions says what is lost by writing the data of top alone, and skipping bad blocks.
func nandwriteCautions(top *scan.Node) (cautions []string) {
	part := top.Layer()
	chips := chipsOf(top)
	if len(chips) == 0 {
		cautions = append(cautions, "The dump has no spare bytes, so its bad blocks are not known. If it has blank blocks in their place, nandwrite puts all that follows too late.")
	}
	for _, chip := range chips {
		cautions = append(cautions, chip.Flashing(part).Omissions...)
	}
	if part.WrittenAs() != layer.Partition && holdsSeveralParts(part) {
		cautions = append(cautions, "This is more than one partition. They start in the right places only on the chip that the dump came from; for any other, convert each with --mtdparts and --volume.")
	}
	for _, device := range outermost[layer.Device](top) {
		cautions = append(cautions, layer.FlashingOf(device.Layer()).Instead)
	}
	return uniqueInOrder(cautions)
}

// chipsOf gives the raw flash that top lies on, or else any that it holds.
func chipsOf(top *scan.Node) (chips []*layer.Node) {
	if around, _ := layer.Enclosing[layer.RawFlash](top.Layer()); around != nil {
		return []*layer.Node{around}
	}
	for chip := range layer.Each[layer.RawFlash](top.Layer()) {
		chips = append(chips, chip)
	}
	return chips
}

func holdsSeveralParts(top *layer.Node) bool {
	if wrappers := top.Wrappers(); len(wrappers) > 0 {
		top = wrappers[len(wrappers)-1].Node
	}
	return len(top.Children) > 1 || slices.ContainsFunc(top.Children, func(n *layer.Node) bool { return n.WrittenAs() == layer.Disk })
}

func (c *Conversion) skipBad() {
	bad := region.Bad(c.data, region.Whole(c.data))
	if len(bad) == 0 {
		return
	}
	good := region.NewPatchwork(c.data)
	for _, span := range bad.Gaps(region.Whole(c.data)) {
		good.Append(span)
	}
	c.data, c.Skipped = good, bad.Len()
}
