// Package squashfs reads, checks and salvages SquashFS 4.0. Numbers are little-endian.
//
//	superblock | compressor options | data blocks and fragments | inode table | directory table |
//	fragment table, index | export table, index | id table, index | xattrs, xattr id table, index
//
// A fragment is a block that holds small files and the tails of larger ones. Every table is a chain
// of metadata blocks: two bytes of length, then up to 8 KiB, compressed or not. An index is a plain
// list of where a table's blocks start.
//
// SquashFS has no checksum of its own. Only a zlib or xz stream has one, over what it decodes to.
package squashfs

import (
	"sync"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

const name layer.Name = "squashfs"

// Format is the row of flashck's table.
func Format() layer.Format {
	return layer.Format{
		Name: name, Title: "SquashFS", Stage: layer.Payload, Problems: problems,
		Signatures: []layer.Signature{{Magic: magic}},
		Open:       func(_ layer.Scanner, r region.Region) *layer.Node { return nodeOf(open(r)) },
		Salvage:    func(_ layer.Scanner, r region.Region) *layer.Node { return nodeOf(salvage(r)) },
		Regroup:    findInGaps,
	}
}

// filesystem is the content of a node. It reads nothing until it is asked.
type filesystem struct {
	*image
	survey      func() *survey
	uncorrected func() *filesystem
}

func nodeOf(im *image) *layer.Node {
	if im == nil {
		return nil
	}
	im.Region = region.Slice(im.Region, 0, im.super.BytesUsed)
	return &layer.Node{Content: &filesystem{im, sync.OnceValue(im.takeSurvey), sync.OnceValue(im.readUncorrected)}, Region: im.Region}
}

func (*filesystem) Format() layer.Name { return name }

// Tree has only the live view: nothing is ever deleted from a SquashFS.
func (fs *filesystem) Tree(view layer.View) (tree.Tree, error) {
	if view != layer.Live {
		return nil, layer.ErrNoView
	}
	return fs.survey(), nil
}

// IsReadOnly is for layer.ReadOnly.
func (*filesystem) IsReadOnly() {}
