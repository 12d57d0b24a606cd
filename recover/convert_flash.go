package recover

import (
	"errors"
	"fmt"
	"slices"

	"flashck/check"
	"flashck/formats/ubi"
	"flashck/internal/display"
	"flashck/internal/region"
	"flashck/scan"
)

// Tool is a program that writes an image to flash.
type Tool string

// The tools that a Conversion can be made for.
const (
	UBIFormat Tool = "ubiformat"
	NANDWrite Tool = "nandwrite"
)

// UnfitError refuses a Conversion that would put damage on a chip.
type UnfitError struct {
	// Finding is the first reason.
	Finding *check.Finding
	// Repairable says that a repair would remove it. Otherwise the dump is misread.
	Repairable bool
}

func (e *UnfitError) Error() string {
	reason := "the dump does not show what the flash holds"
	if e.Repairable {
		reason = "the dump has errors that a repair would fix"
	}
	return fmt.Sprintf("nothing was written, as %s. The first is %s: %s", reason, e.Finding.Problem.Code, e.Finding.Message)
}

// suit makes the conversion of top into what a tool should be given.
func (c *Conversion) suit(tool Tool, root, top *scan.Node) (err error) {
	// The reading is judged first: a misread dump may seem to hold any number of devices.
	findings := check.Dump(root, check.Options{}).Findings
	for _, f := range findings {
		if f.Problem.Reading == check.Misread && concerns(f, top) {
			return &UnfitError{Finding: f}
		}
	}
	switch tool {
	case UBIFormat:
		if top, err = onlyDevice(top); err != nil {
			return err
		}
		c.data, c.Flashing = deviceOf(top).Image(), ubiFlashing(top)
	case NANDWrite:
		if enclosing[scan.UBIVolume](top) != nil {
			return errors.New("nandwrite cannot write a UBI volume; convert it without --for, and give it to ubiupdatevol")
		}
		c.skipBad()
		c.Flashing = nandFlashing(top)
		c.Flashing.Cautions = nandwriteCautions(top)
	default:
		return fmt.Errorf("no conversion is made for %q", tool)
	}
	return c.judge(findings, top)
}

const (
	// curedByFlashing is a fault of the pages alone. Both tools leave empty pages erased.
	curedByFlashing check.Code = "nand.page.programmed"
	uncorrectable   check.Code = "nand.ecc.uncorrectable"
)

// judge refuses errors that a repair would fix, and keeps the others for Troubles.
func (c *Conversion) judge(findings []*check.Finding, top *scan.Node) error {
	for _, f := range findings {
		switch {
		case f.Problem.Severity != check.Error, f.Problem.Code == curedByFlashing, !concerns(f, top):
		case f.Problem.Code == uncorrectable && f.Holder == nil && isDevice(top): // it lies outside every device
		case f.Grade != check.NoFix:
			return &UnfitError{Finding: f, Repairable: true}
		default:
			c.errors = append(c.errors, f)
		}
	}
	return nil
}

// concerns reports whether a finding is about n, what n holds, or a layer that n is read through.
func concerns(f *check.Finding, n *scan.Node) bool {
	subject := f.Node
	if f.Holder != nil {
		subject = f.Holder
	}
	return subject.Within(n) || n.Within(subject)
}

// enclosing gives the innermost node with content of type T that is n or holds it, or nil.
func enclosing[T scan.Content](n *scan.Node) *scan.Node {
	for ; n != nil; n = n.Parent {
		if _, ok := n.Content.(T); ok {
			return n
		}
	}
	return nil
}

// below lists the outermost nodes with content of type T that are n or lie in it.
func below[T scan.Content](n *scan.Node) (found []*scan.Node) {
	if _, ok := n.Content.(T); ok {
		return []*scan.Node{n}
	}
	for _, child := range n.Children {
		found = append(found, below[T](child)...)
	}
	return found
}

func deviceOf(n *scan.Node) *ubi.Device {
	content, _ := n.Content.(scan.UBI)
	return content.Device
}

func onlyDevice(top *scan.Node) (*scan.Node, error) {
	devices := below[scan.UBI](top)
	var names []string
	for _, n := range devices {
		names = append(names, quotedName(n))
	}
	switch holder := enclosing[scan.UBI](top); {
	case len(devices) == 1:
		return devices[0], nil
	case len(devices) > 1:
		return nil, fmt.Errorf("ubiformat takes one UBI device, and the dump has %d; pick one of %s with --volume", len(devices), display.List(names))
	case holder != nil:
		return nil, fmt.Errorf("%s is a volume, and ubiformat replaces a whole UBI device; give --volume %s", quotedName(top), quotedName(holder))
	}
	return nil, errors.New("ubiformat takes a UBI device, and none was found; `flashck info` lists what the dump holds")
}

func quotedName(n *scan.Node) string { return `"` + display.Name(regionName(n)) + `"` }

// nandwriteCautions says what is lost by writing the data of top alone, and skipping bad blocks.
func nandwriteCautions(top *scan.Node) (cautions []string) {
	chips := below[scan.NAND](top)
	if around := enclosing[scan.NAND](top); around != nil {
		chips = []*scan.Node{around}
	}
	if len(chips) == 0 {
		cautions = append(cautions, "The dump has no spare bytes, so its bad blocks are not known. If it has blank blocks in their place, nandwrite puts all that follows too late.")
	} else {
		cautions = append(cautions, "The spare bytes are left out, and the driver computes the ECC. Anything else that was kept in them, such as YAFFS tags, is not written.")
	}
	for _, n := range chips {
		if areas := areasIn(n, top); len(areas) > 0 {
			cautions = append(cautions, fmt.Sprintf("Eraseblocks %s have another ECC than the rest, as a boot loader may need. The driver may not write that, so leave them alone.", display.List(areas)))
		}
	}
	if _, inner := top.Content.(*scan.Partition); !inner && holdsSeveralParts(top) {
		cautions = append(cautions, "This is more than one partition. They start in the right places only on the chip that the dump came from; for any other, convert each with --mtdparts and --volume.")
	}
	if len(below[scan.UBI](top)) > 0 {
		cautions = append(cautions, "For UBI, use --for ubiformat instead: nandwrite copies a fastmap that may be false, and programs sub-pages that UBI has yet to use.")
	}
	return cautions
}

// areasIn lists the eraseblocks of a chip that have a layout of their own and lie in top.
func areasIn(raw, top *scan.Node) (areas []string) {
	content, _ := raw.Content.(scan.NAND)
	first, placed := top.Region.Origin(0)
	last, _ := top.Region.Origin(top.Region.Size() - 1)
	for _, a := range content.Chip.Areas() {
		start, _ := content.Chip.Origin(a.First * content.Chip.BlockSize())
		end, _ := content.Chip.Origin(a.Last * content.Chip.BlockSize())
		if !placed || raw.Within(top) || start <= last && end >= first {
			areas = append(areas, a.Range.String())
		}
	}
	return areas
}

func holdsSeveralParts(top *scan.Node) bool {
	if wrappers, _ := top.Unwrap(); len(wrappers) > 0 {
		top = wrappers[len(wrappers)-1]
	}
	return len(top.Children) > 1 || slices.ContainsFunc(top.Children, func(n *scan.Node) bool {
		_, isTable := n.Content.(*scan.PartitionTable)
		return isTable
	})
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
