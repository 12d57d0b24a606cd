package scan

import (
	"sync"

	"flashck/formats/erofs"
	"flashck/formats/qnx6"
	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	releasedandroid "flashck/internal/android"
	"flashck/internal/container"
	"flashck/internal/container/android"
	"flashck/internal/container/hexlog"
	"flashck/internal/container/partition"
	"flashck/internal/container/unpack"
	releasedhexlog "flashck/internal/hexlog"
	"flashck/internal/layer"
	"flashck/internal/misread"
	"flashck/internal/nand"
	releasedpartition "flashck/internal/partition"
	"flashck/internal/region"
	releasedunpack "flashck/internal/unpack"
)

// This file keeps the types that the first release gave as Node.Content, one for each format of
// that time. No new format gets one, and flashck itself uses none.

func releasedContent(n *Node) Content {
	plain := content{n.layer}
	files, grid := filesystem{plain}, mapped{n.layer}
	switch c := n.layer.Content.(type) {
	case misread.Dump:
		return Dump{plain}
	case *container.Window:
		return &Window{plain}
	case *container.Swapped:
		return &Swapped{plain, c.Swap}
	case *container.Partition:
		return &Partition{plain, c.Number, c.Size, c.Type}
	case *container.Foreign:
		return &Foreign{plain, c.Name, c.Tool}
	case *unpack.Compressed:
		return &Compressed{plain, releasedunpack.OutcomeOf(c.Outcome), releasedunpack.Codec(c.Codec), c.Size}
	case *hexlog.Content:
		return &Log{plain, (*releasedhexlog.Log)(c.Log)}
	case *android.SparseContent:
		return &Sparse{plain, (*releasedandroid.Sparse)(c.Sparse)}
	case *android.SuperContent:
		return &Super{plain, releasedandroid.SuperOf(c.Super)}
	case *partition.Content:
		return &PartitionTable{plain, releasedpartition.TableOf(c.Table)}
	case *nand.Content:
		return NAND{plain, grid, c.Chip, c.Survey, sync.OnceValue(func() []*NANDLoss { return releasedLosses(n, c.Losses()) })}
	case layer.Decoder[*ubi.Device]:
		return UBI{plain, grid, c.Decoded()}
	case layer.Decoder[*ubi.Volume]:
		return UBIVolume{blob{plain}, c.Decoded()}
	case layer.Decoder[*ubifs.Volume]:
		return UBIFS{files, grid, c.Decoded()}
	case layer.Decoder[*erofs.Volume]:
		return &EROFS{files, grid, c.Decoded()}
	case layer.Decoder[*qnx6.Volume]:
		return QNX6{files, grid, c.Decoded()}
	}
	return contentOf(n.layer)
}

func releasedLosses(n *Node, losses []*nand.Loss) (released []*NANDLoss) {
	for _, loss := range losses {
		released = append(released, &NANDLoss{loss.Failures, n.Twin(loss.Holder), loss.Files, loss.Guarded})
	}
	return released
}

// Dump is the content of the root node.
//
// Deprecated: Use Content.Format and Content.Describe.
type Dump struct {
	content
}

// Window is the part of a dump that Options.Offset and Options.Length pick.
//
// Deprecated: Use Content.Format and Content.Describe.
type Window struct {
	content
}

// Swapped is a layer whose words have their bytes in the wrong order.
//
// Deprecated: Use Content.Format and Content.Describe.
type Swapped struct {
	content
	Swap region.Swap
}

// Partition is one entry of a table.
//
// Deprecated: Use Content.Format and Content.Describe.
type Partition struct {
	content
	Number int
	Size   int64
	Type   string
}

// Foreign is data that flashck does not read.
//
// Deprecated: Use Content.Format and Content.Describe.
type Foreign struct {
	content
	Name, Tool string
}

// Compressed is a gzip, xz, zstd or bzip2 file.
//
// Deprecated: Use Content.Format and Content.Describe.
type Compressed struct {
	content
	releasedunpack.Outcome
	Codec releasedunpack.Codec
	Size  int64
}

// Log is a text that shows a dump in hex.
//
// Deprecated: Use Content.Format and Content.Describe.
type Log struct {
	content
	*releasedhexlog.Log
}

// Sparse is an Android sparse image.
//
// Deprecated: Use Content.Format and Content.Describe.
type Sparse struct {
	content
	*releasedandroid.Sparse
}

// Super is an Android super partition.
//
// Deprecated: Use Content.Format and Content.Describe.
type Super struct {
	content
	*releasedandroid.Super
}

// PartitionTable is an MBR, a GPT, or what Options.MTDParts gave.
//
// Deprecated: Use Content.Format and Content.Describe.
type PartitionTable struct {
	content
	*releasedpartition.Table
}

// NAND is a raw dump, with spare bytes.
//
// Deprecated: Use Content.Format and Content.Describe.
type NAND struct {
	content
	mapped
	Chip   *nand.Chip
	Survey func() *nand.Survey
	Losses func() []*NANDLoss
}

// NANDLoss is the uncorrectable codewords of one eraseblock that lie in one node.
//
// Deprecated: Use the findings of check.Dump.
type NANDLoss struct {
	Failures []nand.Failure
	Holder   *Node
	Files    []string
	Guarded  bool
}

// UBI is a UBI device.
//
// Deprecated: Use Content.Format and Content.Describe.
type UBI struct {
	content
	mapped
	Device *ubi.Device
}

// UBIVolume is one volume of a UBI device.
//
// Deprecated: Use Content.Format and Content.Describe.
type UBIVolume struct {
	blob
	Volume *ubi.Volume
}

// UBIFS is a UBIFS filesystem.
//
// Deprecated: Use Content.Format and Content.Describe.
type UBIFS struct {
	filesystem
	mapped
	Volume *ubifs.Volume
}

// EROFS is an EROFS filesystem.
//
// Deprecated: Use Content.Format and Content.Describe.
type EROFS struct {
	filesystem
	mapped
	Volume *erofs.Volume
}

// QNX6 is a QNX6 filesystem.
//
// Deprecated: Use Content.Format and Content.Describe.
type QNX6 struct {
	filesystem
	mapped
	Volume *qnx6.Volume
}
