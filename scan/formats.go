package scan

import (
	"cmp"
	"fmt"
	"slices"

	"flashck/formats/androidboot"
	"flashck/formats/erofs"
	"flashck/formats/jffs2"
	"flashck/formats/qnx6"
	"flashck/formats/squashfs"
	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/formats/verity"
	"flashck/internal/container"
	"flashck/internal/container/android"
	"flashck/internal/container/archive"
	"flashck/internal/container/encoded"
	"flashck/internal/container/ewf"
	"flashck/internal/container/foreign"
	"flashck/internal/container/hexlog"
	"flashck/internal/container/partition"
	"flashck/internal/container/split"
	"flashck/internal/container/uboot"
	"flashck/internal/container/unpack"
	"flashck/internal/host/segments"
	"flashck/internal/layer"
	"flashck/internal/misread"
	"flashck/internal/nand"
	"flashck/internal/region"
	"flashck/internal/reread"
)

// formats is the one table of what flashck reads. Each row is given the options that concern it.
// Within a stage, the rows are tried in this order.
func formats(o Options) []layer.Format {
	keys := append([][]byte{o.Key}, o.Keys...)
	table := []layer.Format{
		reread.Format(o.merged),
		split.Format(o.Split),
		ewf.Format(),
		foreign.DiskFormat(), // before the window, which counts the bytes of the disk inside
		unpack.Format(),
		archive.ZippedDumpFormat(),
		android.SparseFormat(cmp.Or(o.MaxUnpacked, DefaultMaxUnpacked)),
		hexlog.RecordFormat(),
		hexlog.Format(),
		encoded.Format(),
		container.WindowFormat(o.Offset, o.Length),
		foreign.FixedVHDFormat(),
		foreign.PackedFormat(),
		archive.Format(),
		misread.RealignFormat(misread.Given{NAND: o.NAND}),

		nand.Format(o.NAND),

		partition.MTDPartsFormat(o.MTDParts),
		partition.GPTFormat(),
		partition.MBRFormat(),
		android.SuperFormat(android.Slot(o.Slot)),

		verity.Format(),

		ubi.Format(o.UBI.geometry(), ubifs.Tenant(keys...)),
		ubifs.Format(keys...),
		erofs.Format(o.Devices),
		qnx6.Format(),
		qnx6.TailFormat(),
		jffs2.Format(),
		squashfs.Format(),
		verity.VBMetaFormat(),
		verity.TreeFormat(),
		androidboot.Format(),
	}
	table = append(table, foreign.Formats()...)
	table = append(table, uboot.Format(), partition.DiscoveredFormat(o.MTDParts)) // last, as they regroup what the others have found
	slices.SortStableFunc(table, func(a, b layer.Format) int { return cmp.Compare(a.Stage, b.Stage) })
	return table
}

// dumpContent is the root of the nodes. It is told the flags, as those may be what misreads the dump.
func dumpContent(dump region.Region, o Options, table []layer.Format) misread.Dump {
	given := misread.Given{NAND: o.NAND, UBI: o.UBI.geometry(), Witnesses: nand.WitnessesOf(table)}
	return misread.Dump{Dump: container.Dump{Size: dump.Size()}, Given: given}
}

// Problems is the whole catalogue, in no order. Programs should use check.Catalogue.
func Problems() []*layer.Problem {
	all := slices.Concat(container.Problems, misread.Problems, layer.TargetProblems, layer.DonorProblems)
	for _, f := range formats(Options{}) {
		for _, p := range f.Problems {
			if !slices.Contains(all, p) { // formats may share one
				all = append(all, p)
			}
		}
	}
	return all
}

// NANDOptions overrides the detection of raw NAND.
type NANDOptions = nand.Options

// noOrder is the NANDOptions.Order that undoes nothing.
const noOrder = nand.None

// UBIOptions overrides the geometry of UBI devices, in bytes. A zero field is detected.
type UBIOptions struct {
	PEBSize, VIDOffset, DataOffset int64
}

func (o UBIOptions) geometry() ubi.Geometry {
	narrow := func(n int64) int { return int(min(n, ubi.MaxPEBSize+1)) }
	return ubi.Geometry{PEBSize: narrow(o.PEBSize), VIDOffset: narrow(o.VIDOffset), DataOffset: narrow(o.DataOffset)}
}

// Validate finds the options that no dump can satisfy.
func (o Options) Validate() error {
	if o.Slot != "" && o.Slot != "a" && o.Slot != "b" {
		return fmt.Errorf("--slot is a or b, not %q", o.Slot)
	}
	if o.MTDParts != "" {
		if _, err := partition.Given(o.MTDParts, 0); err != nil {
			return fmt.Errorf("--mtdparts: %w", err)
		}
	}
	return o.NAND.Validate()
}

// Below gives the options for reading what the layer n holds once it has been saved as a file of
// its own: those that describe n and the layers around it no longer apply.
func (o Options) Below(n *Node) Options {
	holds := func(name layer.Name) bool {
		return slices.ContainsFunc(slices.Collect(n.All()), func(inner *Node) bool { return inner.Content.Format() == Format(name) })
	}
	mayHoldChip := n.Label() == "" || layer.Holds[layer.RawFlash](n.Layer())
	if wrapsChip := !layer.Is[layer.RawFlash](n.Layer()) && n.Detached != nil && mayHoldChip; !wrapsChip {
		o.NAND = NANDOptions{}
	}
	if n.Parent != nil {
		o.Split, o.merged = segments.Set{}, nil
	}
	if !holds(container.WindowName) {
		o.Offset, o.Length = 0, 0
	}
	if !holds(partition.MTDPartsName) {
		o.MTDParts = ""
	}
	return o
}
