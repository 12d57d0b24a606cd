package ubifs

import (
	"io"

	"flashck/formats/ubi"
	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// Format is the row of flashck's table, for a UBIFS with no UBI around it.
func Format(keys ...[]byte) layer.Format {
	return layer.Format{
		Name: "ubifs", Title: "UBIFS", Stage: layer.Payload, Primary: true, Problems: problems, Host: ubi.Name,
		Signatures: []layer.Signature{{Magic: Magic}},
		Open:       func(_ layer.Scanner, r region.Region) *layer.Node { return bareNode(Open(r, Options{Keys: keys}), r) },
		Salvage: func(_ layer.Scanner, r region.Region) *layer.Node {
			return bareNode(Salvage(r, Options{Keys: keys}), r)
		},
		Checksums: checksums,
		Witnesses: []layer.Witness{{Magic: Magic, Vouches: func(b []byte, _ io.ReaderAt, _ int64) int { return Checksummed(b) }}},
	}
}

func bareNode(v *Volume, r region.Region) *layer.Node {
	if v == nil {
		return nil
	}
	if v.Length() < r.Size() {
		r = region.Slice(r, 0, v.Length())
	}
	return &layer.Node{Content: filesystem{v}, Region: r}
}

// filesystem is the content of a node.
type filesystem struct{ Volume *Volume }

func (filesystem) Format() layer.Name { return "ubifs" }

func (filesystem) ChecksumsCoverAll() bool { return true }

// Tree has the live files, and the deleted ones.
func (u filesystem) Tree(view layer.View) (tree.Tree, error) {
	switch view {
	case layer.Live:
		return u.Volume.Tree(), nil
	case layer.Deleted:
		return u.Volume.Deleted(), nil
	}
	return nil, layer.ErrNoView
}

// FilesAt lists the paths whose inode, name or data lies in spans.
func (u filesystem) FilesAt(spans region.Spans) []string { return u.Volume.FilesAt(spans) }

// Decoded is for layer.Decoded.
func (u filesystem) Decoded() *Volume { return u.Volume }
