package layer

import (
	"fmt"

	"flashck/internal/display"
)

// This file words the advice that several formats share.

// AnyMTD stands for the device that MTDTarget describes.
const AnyMTD = "/dev/mtdN"

// ByDD writes a partition of a disk.
func ByDD(part *Node) *Flashing {
	device, target := "/dev/PARTITION", "PARTITION is the one that holds this filesystem, as `lsblk` lists it."
	isDisk := part.WrittenAs() == Disk
	switch {
	case isDisk:
		device, target = "/dev/DISK", "DISK is the whole disk that the dump came from, as `lsblk` lists it."
	case hasNeighbours(part):
		target = fmt.Sprintf("PARTITION is the one that starts %#x bytes into the dump, as `lsblk -o NAME,START,SIZE` lists it in sectors.", dataOffset(part))
	case part.Label() != "":
		target = "PARTITION is the device of " + partPhrase(part) + ", as `lsblk -o NAME,SIZE,PARTLABEL` lists it."
	}
	f := &Flashing{
		Tool: DD, What: partPhrase(part), Target: target + " Unmount it first.",
		Commands: func(file string) [][]string {
			return [][]string{{"dd", "if=" + file, "of=" + device, "bs=1M", "conv=fsync"}}
		},
	}
	if part.Label() == "" && !isDisk {
		f.Cautions = []string{"That is for eMMC, SD or a disk. On NOR flash, use flashcp with the partition's /dev/mtdN instead."}
	}
	return f
}

// ByFlashCP writes a partition of flash whose dump has no spare bytes.
func ByFlashCP(part *Node) *Flashing {
	return &Flashing{
		Tool: FlashCP, What: partPhrase(part), Target: MTDTarget(part),
		Commands: func(file string) [][]string { return [][]string{{"flashcp", file, AnyMTD}} },
		Cautions: []string{"flashcp is for NOR flash. On NAND, use flash_erase and `nandwrite --pad --skip-all-ffs` instead."},
	}
}

// ByNANDWrite writes a partition of NAND.
func ByNANDWrite(part *Node) *Flashing {
	return &Flashing{
		Tool: NANDWrite, What: partPhrase(part), Target: MTDTarget(part),
		Commands: func(file string) [][]string {
			return [][]string{{"flash_erase", AnyMTD, "0", "0"}, {"nandwrite", "--pad", "--skip-all-ffs", AnyMTD, file}}
		},
	}
}

// MTDTarget says which partition AnyMTD is, by its name or else by its place on the chip.
func MTDTarget(part *Node) string {
	const number = "N is the number that /proc/mtd gives "
	switch {
	case hasNeighbours(part):
		return fmt.Sprintf(number+"the partition that starts %#x bytes of data into the dump; /sys/class/mtd/mtdN/offset has the start of each. "+
			"All of that partition is erased, so make sure that it holds nothing else.", dataOffset(part))
	case part.Label() != "":
		return number + partPhrase(part) + "."
	}
	return number + "the partition that the dump came from."
}

func partPhrase(n *Node) string {
	switch {
	case n.Parent == nil, n.WrittenAs() == Disk:
		return "the whole dump"
	case n.Label() != "":
		return `the partition "` + display.Name(n.Label()) + `"`
	}
	return fmt.Sprintf("the %s data", n.Content.Format())
}

// hasNeighbours reports whether n shares its partition, or a dump that has none, with something else.
func hasNeighbours(n *Node) bool {
	if n.Parent == nil || n.WrittenAs() == Partition {
		return false
	}
	var start int64
	if n.Parent.WrittenAs() == Partition {
		start = dataOffset(n.Parent)
	}
	return len(n.Parent.Children) > 1 || dataOffset(n) != start
}

// dataOffset is where n starts in the dump, not counting spare bytes.
func dataOffset(n *Node) int64 {
	start, _ := n.Region.Origin(0)
	raw, chip := Enclosing[RawFlash](n)
	if raw == nil {
		return start
	}
	first, _ := raw.Region.Origin(0)
	return chip.DataIn(start - first)
}
