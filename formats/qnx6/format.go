package qnx6

import (
	"encoding/binary"
	"io"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

const formatName layer.Name = "qnx6"

// Format is the row of flashck's table.
func Format() layer.Format {
	return layer.Format{
		Name: formatName, Title: "QNX6", Stage: layer.Payload, Primary: true, Problems: problems,
		Signatures: append(signatures(BootSize), signatures(0)...),
		Open:       func(_ layer.Scanner, r region.Region) *layer.Node { return nodeOf(Open(r), r) },
		Salvage:    func(_ layer.Scanner, r region.Region) *layer.Node { return nodeOf(Salvage(r), r) },
		Checksums:  checksums,
		Witnesses: []layer.Witness{
			{Magic: MagicLittleEndian, Vouches: witness(binary.LittleEndian)},
			{Magic: MagicBigEndian, Vouches: witness(binary.BigEndian)},
		},
	}
}

// TailFormat lets a search work back from a second superblock, to a volume that has lost its first.
func TailFormat() layer.Format {
	return layer.Format{
		Name: formatName, Stage: layer.Payload, Primary: true, Signatures: signatures(0),
		Around: func(_ layer.Scanner, r region.Region, at int64) (*layer.Node, int64) {
			v, start := OpenBefore(r, at)
			return nodeOf(v, region.From(r, start)), start
		},
	}
}

func signatures(offset int64) []layer.Signature {
	return []layer.Signature{{Offset: offset, Magic: MagicLittleEndian}, {Offset: offset, Magic: MagicBigEndian}}
}

// witness looks for the second superblock where the first puts it.
func witness(order binary.ByteOrder) func([]byte, io.ReaderAt, int64) int {
	field := standardLayout
	return func(b []byte, r io.ReaderAt, at int64) int {
		if len(b) < field.freeBlocks {
			return 0
		}
		data := int64(min(order.Uint32(b[field.blocksize:]), maxBlockSize)) * int64(order.Uint32(b[field.numBlocks:]))
		if !region.HasAt(r, at+superblockArea+data, b[:magicSize]) {
			return 0
		}
		return superblockArea
	}
}

// filesystem is the content of a node.
type filesystem struct{ volume *Volume }

func nodeOf(v *Volume, r region.Region) *layer.Node {
	if v == nil {
		return nil
	}
	return &layer.Node{Content: filesystem{v}, Region: region.Slice(r, 0, v.Size())}
}

// Format is "qnx6".
func (filesystem) Format() layer.Name { return formatName }

// Tree has all three views, but no older snapshot if that one's superblock is lost.
func (q filesystem) Tree(view layer.View) (tree.Tree, error) {
	switch view {
	case layer.Live:
		return q.volume.Current(), nil
	case layer.Deleted:
		return q.volume.Deleted(), nil
	case layer.Older:
		if older := q.volume.Older(); older != nil {
			return older, nil
		}
	}
	return nil, layer.ErrNoView
}

// FilesAt lists the paths whose inode, name or data lies in spans.
func (q filesystem) FilesAt(spans region.Spans) []string { return q.volume.Current().FilesAt(spans) }

// Decoded is for layer.Decoded.
func (q filesystem) Decoded() *Volume { return q.volume }
