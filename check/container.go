package check

import (
	"fmt"

	"flashck/internal/container/android"
	"flashck/internal/container/partition"
	"flashck/internal/container/unpack"
	"flashck/internal/display"
	"flashck/internal/region"
	"flashck/scan"
)

// container checks the dump as it was read, and the layers that only wrap or divide it.
func (c *nodeCheck) container() {
	switch content := c.node.Content.(type) {
	case scan.Dump:
		c.unread(c.node.Region.Doubtful(region.Whole(c.node.Region)), "could not be read")
	case *scan.Log:
		c.unread(content.Image.Unknown(), "is missing from the log, or garbled in it")
		if content.AssumedBlock > 0 {
			c.notVerified("U-Boot skipped bad blocks, and the log does not show their size. It was taken to be %s; add the output of \"nand info\" to the log.", display.Size(content.AssumedBlock))
		}
		if content.Stray > 0 {
			c.notVerified("The log also shows %s at far-off addresses, which was left out.", display.Size(content.Stray))
		}
	case *scan.Compressed:
		c.compressed(content)
	case *scan.Sparse:
		c.sparse(content)
	case *scan.Super:
		for _, twin := range content.Damaged {
			c.report(partitionCopyLost, "A copy of the super partition's metadata fails its checksum; its twin is sound.").at(twin.At)
		}
		c.slots(content.Super)
		c.cutPartitions()
	case *scan.PartitionTable:
		for _, fault := range content.Faults {
			c.tableFault(fault)
		}
		c.cutPartitions()
	case *scan.Archive:
		if content.Cut != "" && !c.insideCutStream() {
			c.report(containerTruncated, `The %s archive is cut short in its file "%s".`, content.Format(), display.Name(content.Cut))
		}
		if content.Unlisted > 0 {
			c.dataNotVerified(content.Unlisted, "The archive's other files, of %s, hold nothing that flashck reads.", display.Size(content.Unlisted))
		}
	case *scan.Foreign:
		c.foreign(content)
	}
}

// foreign leaves what lies in a volume to that volume's own check.
func (c *nodeCheck) foreign(content *scan.Foreign) {
	switch size := c.node.Region.Size(); {
	case isVolume(c.node.Parent):
	case content.Sealed:
		c.dataNotVerified(size, "The %s was not opened, and may hold filesystems. Unpack it (try %s), and check the result.", content.Name, content.Tool)
	case content.Name != "":
		c.dataNotVerified(size, "The %s was not checked: flashck does not read that format.", content.Name)
	default:
		c.dataNotVerified(size, "%s of other data was not checked: it is of no format that flashck knows.", display.Size(size))
	}
}

// doubtBelow reports whether doubtful bytes reach a filesystem below the node, and names
// the files in them, each under its volume or partition.
func (c *nodeCheck) doubtBelow() (reached bool, files []string) {
	for n := range c.node.All() {
		filesystem, isFilesystem := n.Content.(scan.Filesystem)
		if !isFilesystem {
			continue
		}
		doubts := n.Region.Doubtful(region.Whole(n.Region))
		if len(doubts) == 0 {
			continue
		}
		reached = true
		for _, path := range filesystem.FilesAt(doubts) {
			if label := n.Label(); label != "" {
				path = "/" + label + path
			}
			files = append(files, path)
		}
	}
	return reached, files
}

func (c *nodeCheck) unread(spans region.Spans, what string) {
	if len(spans) == 0 {
		return
	}
	var ranges []string
	for _, span := range spans {
		ranges = append(ranges, fmt.Sprintf("%#x-%#x", span.Start, span.End-1))
	}
	message := fmt.Sprintf("%s of the dump %s (%s).", display.Size(spans.Len()), what, display.List(ranges))
	var f *Finding
	if reached, files := c.doubtBelow(); !reached && !c.node.Incomplete() {
		f = c.report(inputUnreadOutside, "%s No filesystem was found there.", message)
	} else if len(files) == 0 {
		f = c.report(inputUnread, "%s No file is known to lie there.", message)
	} else {
		f = c.report(inputUnread, "%s", message).touching(files...)
	}
	f.Place.Offset, f.Loses = &spans[0].Start, len(f.Files) > 0 || c.node.Incomplete()
}

func (c *nodeCheck) compressed(stream *scan.Compressed) {
	_, files := c.doubtBelow()
	switch size := display.Size(stream.Size); {
	case stream.Ending == unpack.Trailed:
		c.notVerified("What follows the end of the %s stream was not read.", stream.Codec)
	case stream.Ending == unpack.Truncated:
		c.report(containerTruncated, "The %s stream is cut short. It gave %s, and the rest of the dump is missing.", stream.Codec, size)
		c.notVerified("The %s stream's last checksum went with its end.", stream.Codec)
	case stream.Ending == unpack.Corrupt && stream.Unsure.Empty():
		c.report(containerCorrupt, "The %s stream is corrupt after %s, and the rest of the dump is missing.", stream.Codec, size)
	case stream.Ending == unpack.Corrupt:
		c.report(containerCorrupt, "The %s stream is corrupt. It gave %s, which may be wrong anywhere from offset %#x on.",
			stream.Codec, size, stream.Unsure.Start).touching(files...)
	}
}

func (c *nodeCheck) sparse(image *scan.Sparse) {
	held, declared := display.Size(image.Image.Size()), display.Size(image.Declared)
	switch {
	case image.Truncated:
		c.report(containerTruncated, "The sparse image is cut short: it holds %s of %s.", held, declared)
	case image.Corrupt:
		c.report(containerCorrupt, "Chunk %d of the sparse image makes no sense, so only %s of %s can be placed.", image.Chunks+1, held, declared).at(image.Length)
	case len(image.Image.Unknown()) > 0 && len(c.node.Region.Doubtful(region.Whole(c.node.Region))) == 0:
		if _, files := c.doubtBelow(); len(files) > 0 {
			c.report(containerTruncated, "The sparse image leaves out blocks that files use, as one file of a split set does. Join the set with simg2img.").touching(files...)
		}
	}
	if image.Summed {
		c.notVerified("The sparse image's own checksum was not compared.")
	}
}

func (c *nodeCheck) slots(super *android.Super) {
	switch read, other := super.Slot, super.Slot.Other(); super.Choice {
	case android.Outdated:
		c.report(slotUncertain, "Slots a and b share their bytes, and the filesystems there fit the partitions of slot %s, not those of slot %s.", other, read)
	case android.Unknown:
		c.report(slotUncertain, "Slots a and b lay out the same bytes differently, and nothing shows which is current. Slot %s was read.", read)
	}
	if super.HasSnapshots() {
		c.notVerified("The copy-on-write partitions of an update were not applied, so the files may be those from before it.")
	}
}

func (c *nodeCheck) tableFault(fault partition.Fault) {
	var f *Finding
	switch fault.Kind {
	case partition.BrokenChain:
		if fault.At < c.node.Region.Size() {
			f = c.report(partitionTableLost, "The chain of logical partitions breaks here; any that follow are not listed.")
		} else if len(c.partitionsCut()) == 0 {
			c.report(containerTruncated, "The dump ends before the last of the logical partitions.")
		}
	case partition.BothLost:
		f = c.report(partitionTableLost, "The MBR announces a GPT, but neither copy of that is sound.")
	case partition.PrimaryLost:
		f = c.report(partitionCopyLost, "The primary GPT is damaged; the backup is sound.")
	case partition.BackupLost:
		f = c.report(partitionCopyLost, "The backup GPT is damaged; the primary is sound.")
	}
	if f != nil && f.at(fault.At).Grade != NoFix && fault.Cure == nil {
		f.refused("its place may hold other data; use gdisk")
	}
}

func (c *nodeCheck) partitionsCut() []string {
	var names []string
	for _, n := range c.node.Children {
		if _, isPartition := n.Content.(*scan.Partition); isPartition && n.Incomplete() {
			names = append(names, `"`+display.Name(n.Name)+`"`)
		}
	}
	return names
}

// insideCutStream reports whether a layer further out is the cause of what the node lacks.
func (c *nodeCheck) insideCutStream() bool {
	for outer := c.node.Parent; outer != nil; outer = outer.Parent {
		switch outer.Content.(type) {
		case *scan.Compressed, *scan.Sparse:
			if outer.Incomplete() {
				return true
			}
		}
	}
	return false
}

func (c *nodeCheck) cutPartitions() {
	if names := c.partitionsCut(); len(names) > 0 && !c.insideCutStream() {
		c.report(containerTruncated, "The dump ends after %s, which leaves out all or part of %s: %s.",
			display.Size(c.node.Region.Size()), display.Count(len(names), "partition"), display.List(names))
	}
}
