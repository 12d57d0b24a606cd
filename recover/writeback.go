package recover

import (
	"fmt"
	"slices"
	"strconv"

	"flashck/check"
	"flashck/internal/display"
	"flashck/scan"
)

// Flashing says how to write one image to its device. It names no device, as a dump cannot tell which that is.
type Flashing struct {
	// What is a phrase for the part that is written: `the UBI device "ubi"`.
	What string
	// Commands gives the words of each command to run on the device.
	Commands func(file string) [][]string
	// Target is a sentence on how to find the device that the commands leave open.
	Target string
	// Cautions are sentences on what may go wrong.
	Cautions []string
}

// WriteBack is the way from a repaired dump to one part of its device.
type WriteBack struct {
	*Flashing
	// Convert is what to make of the repaired dump first. It is nil if the file is written as it is.
	Convert *ConvertOptions
	// Stem names the converted file.
	Stem string
}

const anyMTD = "/dev/mtdN"

// WriteBack lists the parts of the device that the repair changes, and so leaves their neighbours
// alone. The options are those that read the result.
func (p *Plan) WriteBack() ([]WriteBack, scan.Options) {
	unsound := slices.ContainsFunc(p.After.Findings, func(f *check.Finding) bool { return f.Problem.Reading != check.Faithful })
	if p.Empty() || unsound {
		return nil, p.options.Scan
	}
	var steps []WriteBack
	for _, part := range p.changedParts() {
		if step, ok := p.writeBackOf(part); ok {
			steps = append(steps, step)
		}
	}
	return steps, p.options.Scan
}

// changedParts gives nodes of the dump, of which none lies in another.
func (p *Plan) changedParts() (parts []*scan.Node) {
	var all []*scan.Node
	for _, f := range p.Fixes {
		if f.Node.Within(p.Before.Root) { // a later round goes on with what the first began
			all = append(all, p.partsChangedBy(f)...)
		}
	}
	if len(all) == 0 { // only parity was renewed, so the whole chip gains by being written again
		for _, f := range p.Fixes {
			all = append(all, flashedParts(f.Node)...)
		}
	}
	for _, n := range all {
		covered := slices.ContainsFunc(all, func(outer *scan.Node) bool { return outer != n && n.Within(outer) })
		if !covered && !slices.Contains(parts, n) {
			parts = append(parts, n)
		}
	}
	return parts
}

func (p *Plan) partsChangedBy(f *check.Finding) []*scan.Node {
	_, ofChip := f.Node.Content.(scan.NAND)
	switch {
	case !ofChip && twinIn(p.After.Root, partOf(f.Node)) == nil:
		return []*scan.Node{f.Node} // the result is a new image of this filesystem alone
	case !ofChip:
		return []*scan.Node{partOf(f.Node)}
	case f.Problem.Severity == check.Note:
		return nil
	case f.Holder != nil:
		return []*scan.Node{partOf(f.Holder)}
	}
	return below[scan.UBI](f.Node)
}

// flashedParts lists the UBI devices and the filesystems outside them that n holds.
func flashedParts(n *scan.Node) (parts []*scan.Node) {
	for _, inner := range slices.Concat(below[scan.UBI](n), below[scan.Filesystem](n)) {
		parts = append(parts, partOf(inner))
	}
	return parts
}

// partOf gives what is written as one piece with n: its UBI device, or else its outermost partition.
func partOf(n *scan.Node) *scan.Node {
	if device := enclosing[scan.UBI](n); device != nil {
		return device
	}
	part := n
	for ; n != nil; n = n.Parent {
		switch n.Content.(type) {
		case *scan.Partition, *scan.Super:
			part = n
		}
	}
	return part
}

// twinIn finds the node of a later scan that stands for n, or nil.
func twinIn(root, n *scan.Node) *scan.Node {
	alike := func(top *scan.Node) []*scan.Node {
		return slices.DeleteFunc(slices.Collect(top.All()), func(other *scan.Node) bool {
			return other.Content.Format() != n.Content.Format() || other.Label() != n.Label()
		})
	}
	before, after := alike(enclosing[scan.Dump](n)), alike(root)
	if i := slices.Index(before, n); i >= 0 && len(before) == len(after) {
		return after[i]
	}
	return nil
}

func (p *Plan) writeBackOf(part *scan.Node) (WriteBack, bool) {
	step, options := WriteBack{Stem: string(part.Content.Format())}, ConvertOptions{}
	result, table := twinIn(p.After.Root, part), enclosing[*scan.PartitionTable](part)
	switch _, isUBIFS := part.Content.(scan.UBIFS); {
	case isDevice(part):
		step.Flashing, options.For = ubiFlashing(part), UBIFormat
	case isUBIFS, enclosing[scan.UBIVolume](part) != nil:
		step.Flashing = volumeFlashing(part)
	case enclosing[scan.NAND](part) != nil:
		step.Flashing, options.For = nandFlashing(part), NANDWrite
	case table != nil && table.Content.Format() == "mtdparts":
		step.Flashing = mtdFlashing(part)
	default:
		step.Flashing = diskFlashing(part)
	}
	if result == nil || p.isRebuilt(part) {
		return step, p.isRebuilt(part)
	}
	_, isTable := part.Content.(*scan.PartitionTable)
	_, isSuper := part.Content.(*scan.Super)
	switch {
	case isDevice(part) && len(below[scan.UBI](p.After.Root)) == 1, isTable, isSuper && result.Label() == "":
	case !isWholeFile(result):
		options.Volume = regionName(result)
	}
	if options.For != "" || !isWholeFile(result) {
		step.Convert = &options
	}
	return step, true
}

// isRebuilt reports whether the result is a new image of n alone.
func (p *Plan) isRebuilt(n *scan.Node) bool {
	return p.Detached != nil && p.repairOf(n).Rebuild != nil && slices.ContainsFunc(p.Fixes, func(f *check.Finding) bool { return f.Node == n }) &&
		len(p.After.Root.Children) == 1 && p.After.Root.Children[0].Content.Format() == n.Content.Format()
}

func isWholeFile(n *scan.Node) bool {
	start, placed := n.Region.Origin(0)
	return placed && start == 0 && n.Parent != nil && n.Parent.Parent == nil && len(n.Parent.Children) == 1
}

func ubiFlashing(n *scan.Node) *Flashing {
	dev := deviceOf(n)
	var volumes []string
	for _, v := range dev.Volumes {
		volumes = append(volumes, `"`+display.Name(v.Name)+`"`)
	}
	what := "the UBI device"
	if len(volumes) > 0 {
		what += " with " + display.List(volumes)
	}
	return &Flashing{
		What: what,
		Commands: func(file string) [][]string {
			return [][]string{{"ubiformat", anyMTD, "-O", strconv.Itoa(dev.VIDOffset), "-f", file}}
		},
		Target: mtdTarget(n) + " If UBI has it attached, unmount its volumes and run `ubidetach -m N` first.",
	}
}

func nandFlashing(n *scan.Node) *Flashing {
	return &Flashing{
		What: partPhrase(n),
		Commands: func(file string) [][]string {
			return [][]string{{"flash_erase", anyMTD, "0", "0"}, {"nandwrite", "--pad", "--skip-all-ffs", anyMTD, file}}
		},
		Target: mtdTarget(n),
	}
}

// mtdFlashing is for a partition of flash whose dump has no spare bytes.
func mtdFlashing(n *scan.Node) *Flashing {
	return &Flashing{
		What:     partPhrase(n),
		Commands: func(file string) [][]string { return [][]string{{"flashcp", file, anyMTD}} },
		Target:   mtdTarget(n),
		Cautions: []string{"flashcp is for NOR flash. On NAND, use flash_erase and `nandwrite --pad --skip-all-ffs` instead."},
	}
}

func volumeFlashing(n *scan.Node) *Flashing {
	what, volume := "the filesystem", "the volume that the dump came from"
	if holder := enclosing[scan.UBIVolume](n); holder != nil {
		volume = "the volume " + quotedName(holder)
		what = volume
	}
	return &Flashing{
		What:     what,
		Commands: func(file string) [][]string { return [][]string{{"ubiupdatevol", "/dev/ubiX_Y", file}} },
		Target:   "X_Y is the number that `ubinfo -a` gives " + volume + ". Unmount it first.",
	}
}

func diskFlashing(n *scan.Node) *Flashing {
	device, target := "/dev/PARTITION", "PARTITION is the one that holds this filesystem, as `lsblk` lists it."
	switch _, isTable := n.Content.(*scan.PartitionTable); {
	case isTable:
		device, target = "/dev/DISK", "DISK is the whole disk that the dump came from, as `lsblk` lists it."
	case hasNeighbours(n):
		target = fmt.Sprintf("PARTITION is the one that starts %#x bytes into the dump, as `lsblk -o NAME,START,SIZE` lists it in sectors.", chipOffset(n))
	case n.Label() != "":
		target = "PARTITION is the device of " + partPhrase(n) + ", as `lsblk -o NAME,SIZE,PARTLABEL` lists it."
	}
	f := &Flashing{
		What: partPhrase(n),
		Commands: func(file string) [][]string {
			return [][]string{{"dd", "if=" + file, "of=" + device, "bs=1M", "conv=fsync"}}
		},
		Target: target + " Unmount it first.",
	}
	if n.Label() == "" && device != "/dev/DISK" {
		f.Cautions = []string{"That is for eMMC, SD or a disk. On NOR flash, use flashcp with the partition's /dev/mtdN instead."}
	}
	if super := enclosing[*scan.Super](n); super != nil && super != n {
		f.Target = "PARTITION is the device of " + partPhrase(n) + " under /dev/block/mapper. If the image has grown, write it with fastboot instead."
	}
	return f
}

func partPhrase(n *scan.Node) string {
	switch n.Content.(type) {
	case scan.Dump, *scan.PartitionTable:
		return "the whole dump"
	}
	if n.Label() != "" {
		return "the partition " + quotedName(n)
	}
	return fmt.Sprintf("the %s data", n.Content.Format())
}

// mtdTarget says which partition /dev/mtdN is, by its name or else by its place on the chip.
func mtdTarget(n *scan.Node) string {
	const number = "N is the number that /proc/mtd gives "
	switch {
	case hasNeighbours(n):
		return fmt.Sprintf(number+"the partition that starts %#x bytes of data into the dump; /sys/class/mtd/mtdN/offset has the start of each. "+
			"All of that partition is erased, so make sure that it holds nothing else.", chipOffset(n))
	case n.Label() != "":
		return number + "the partition " + quotedName(n) + "."
	}
	return number + "the partition that the dump came from."
}

// hasNeighbours reports whether n shares its partition, or a dump that has none, with something else.
func hasNeighbours(n *scan.Node) bool {
	if _, isPartition := n.Content.(*scan.Partition); isPartition || n.Parent == nil {
		return false
	}
	_, inPartition := n.Parent.Content.(*scan.Partition)
	if inPartition {
		return len(n.Parent.Children) > 1 || chipOffset(n) != chipOffset(n.Parent)
	}
	return len(n.Parent.Children) > 1 || chipOffset(n) > 0
}

// chipOffset is where n starts in the dump, not counting spare bytes.
func chipOffset(n *scan.Node) int64 {
	start, _ := n.Region.Origin(0)
	raw := enclosing[scan.NAND](n)
	if raw == nil {
		return start
	}
	content, _ := raw.Content.(scan.NAND)
	first, _ := raw.Region.Origin(0)
	return (start - first) / int64(content.Chip.Stride()) * int64(content.Chip.Page)
}
