package erofs

import (
	"io"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// Format is the row of flashck's table. devices are the extra devices of an image.
func Format(devices []region.Region) layer.Format {
	return layer.Format{
		Name: "erofs", Title: "EROFS", Stage: layer.Payload, Primary: true, Problems: problems,
		Signatures: []layer.Signature{{Offset: SuperblockOffset, Magic: Magic}},
		Open:       func(_ layer.Scanner, r region.Region) *layer.Node { return nodeOf(Open(r, devices), r) },
		Salvage:    func(_ layer.Scanner, r region.Region) *layer.Node { return nodeOf(Salvage(r, devices), r) },
		Checksums:  checksums,
		Witnesses:  []layer.Witness{{Magic: Magic, Vouches: func(b []byte, _ io.ReaderAt, _ int64) int { return Checksummed(b) }}},
	}
}

// filesystem is the content of a node.
type filesystem struct {
	volume *Volume
	size   int64 // of its node's region
}

func nodeOf(v *Volume, r region.Region) *layer.Node {
	if v == nil {
		return nil
	}
	r = region.Slice(r, v.Origin, v.Length())
	return &layer.Node{Content: &filesystem{v, r.Size()}, Region: r}
}

// Format is "erofs".
func (*filesystem) Format() layer.Name { return "erofs" }

// Tree has only the live view: nothing is ever deleted from an EROFS image.
func (fs *filesystem) Tree(view layer.View) (tree.Tree, error) {
	if view != layer.Live {
		return nil, layer.ErrNoView
	}
	return fs.volume.Tree()
}

// IsReadOnly is for layer.ReadOnly.
func (*filesystem) IsReadOnly() {}

// FilesAt lists the paths whose inode, entries or data lie in spans.
func (fs *filesystem) FilesAt(spans region.Spans) []string { return fs.volume.FilesAt(spans) }

// Decoded is for layer.Decoded.
func (fs *filesystem) Decoded() *Volume { return fs.volume }
