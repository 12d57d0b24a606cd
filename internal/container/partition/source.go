package partition

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"flashck/internal/container/fdt"
	"flashck/internal/layer"
	"flashck/internal/lazy"
	"flashck/internal/magic"
	"flashck/internal/region"
)

// Source is content that says where the partitions of some chip are. That need not be the one that was dumped.
type Source interface {
	// Maps lays them out on a chip of the given size.
	Maps(n *layer.Node, size int64) []Map
}

// PackedSource is content that must be unpacked for that. It is asked only if no other map fits.
type PackedSource interface {
	PackedMaps(n *layer.Node, size int64) []Map
}

// Map is a list of partitions, and where it came from.
type Map struct {
	*Table
	// From is a phrase: "mtdparts= in the U-Boot environment".
	From  string
	Trust Trust
}

// Trust says how far a repair may rely on the bounds of a map.
type Trust uint8

const (
	// NamesOnly is a map that no checksum covers, or a default that the device may not use.
	NamesOnly Trust = iota
	// Saved is a map of the boot loader that passes a checksum. It is Verified unless the kernel has another
	// built in: a new firmware may change the layout, and leave the environment as it was.
	Saved
	// Verified is a map that passes a checksum. Its bounds let a repair erase.
	Verified
)

// Maps gives tables one origin.
func Maps(tables []*Table, from string, trust Trust) (maps []Map) {
	for _, t := range tables {
		maps = append(maps, Map{t, from, trust})
	}
	return maps
}

var mtdArgument = lazy.Regexp(`mtdparts=((?:[^\s"'(]|\([^)\n]*\))+)`)

// InCommandLine has a table for each chip of each mtdparts= in text.
func InCommandLine(text string, size int64) (tables []*Table) {
	for _, argument := range mtdArgument().FindAllStringSubmatch(text, mostMaps) {
		for chip := range strings.SplitSeq(argument[1], ";") {
			if t, err := MTDParts(chip, size); err == nil {
				tables = append(tables, t)
			}
		}
	}
	return tables
}

// InDeviceTree has a table for each flash chip that lists its partitions, and for the command line.
func InDeviceTree(root *fdt.Node, size int64) []*Table {
	tables := InCommandLine(root.Child("chosen").Text("bootargs"), size)
	for n := range root.All() {
		// The old binding has no node of its own for the list.
		isList := slices.Contains(n.Texts("compatible"), "fixed-partitions") || slices.ContainsFunc(n.Children, isOldPartition) && n.Name != "partitions"
		if t := fixedPartitions(n, size); isList && t != nil && !inPartition(n) {
			tables = append(tables, t)
		}
	}
	return tables
}

func isOldPartition(n *fdt.Node) bool { return strings.HasPrefix(n.Name, "partition@") }

// inPartition reports whether the offsets of a list count from a partition, and not from the chip.
func inPartition(n *fdt.Node) bool {
	for ; n != nil && n.Parent != nil; n = n.Parent {
		if isOldPartition(n) || n.Parent.Name == "partitions" {
			return true
		}
	}
	return false
}

func fixedPartitions(list *fdt.Node, size int64) *Table {
	addressCells, _ := list.Number("#address-cells")
	t := &Table{}
	for _, n := range list.Children {
		reg, _ := n.Property("reg")
		split := 4 * int(cmp.Or(addressCells, int64(len(reg.Value)/8)))
		if split == 0 || split > 8 || len(reg.Value) <= split || len(reg.Value) > split+8 {
			continue
		}
		start, length := cells(reg.Value[:split]), cells(reg.Value[split:])
		if start > maxMTDSize || length > maxMTDSize || len(t.Partitions) == MaxPartitions {
			return nil
		}
		name, _, _ := strings.Cut(n.Name, "@")
		t.add(cmp.Or(n.Text("label"), name), region.SpanOf(int64(start), cmp.Or(int64(length), max(size-int64(start), 0))))
	}
	if len(t.Partitions) == 0 {
		return nil
	}
	return t
}

func cells(b []byte) (n uint64) {
	for _, c := range b {
		n = n<<8 | uint64(c)
	}
	return n
}

func (t *Table) add(name string, span region.Span) {
	t.Partitions = append(t.Partitions, Partition{Span: span, Number: len(t.Partitions), Name: name})
}

// InProgram finds the command lines and device trees that are built into a kernel or a boot loader.
func InProgram(r region.Region, size int64) (tables []*Table) {
	const longestCommandLine = 2048
	tries := 0
	for hit := range magic.NewSet([]string{"mtdparts=", fdt.Magic}).Search(r, 0) {
		if tries++; tries > mostMaps {
			break
		}
		if hit.Magic == 0 {
			b := make([]byte, longestCommandLine)
			region.Read(r, b, hit.At)
			line, _, _ := bytes.Cut(b, []byte{0})
			tables = append(tables, InCommandLine(string(line), size)...)
		} else if tree := fdt.Read(region.From(r, hit.At)); tree != nil && tree.Fault == "" {
			tables = append(tables, InDeviceTree(tree.Root, size)...)
		}
	}
	return tables
}
