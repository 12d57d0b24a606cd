package squashfs

import (
	"slices"

	"flashck/internal/layer"
	"flashck/internal/region"
	"flashck/internal/tree"
)

// FilesAt lists the paths whose inode, entries or data lie in spans.
func (fs *filesystem) FilesAt(spans region.Spans) []string {
	s := fs.survey()
	inodes, listings := s.inodes.positionsIn(spans), s.directories.positionsIn(spans)
	var ids []tree.ID
	for _, r := range s.found {
		in, _ := s.inode(r)
		listing := region.SpanOf(int64(s.directories.seek(in.listing).at), in.listingSize())
		if inodes.Overlaps(in.record) || in.kind == directoryType && listings.Overlaps(listing) {
			ids = append(ids, tree.ID(r))
		}
	}
	fragmentEntries := s.fragments.positionsIn(spans)
	for in, e := range s.allExtents() {
		entryHit := e.inFragment && fragmentEntries.Overlaps(region.SpanOf(int64(s.fragments.entry(int64(in.fragment), fragmentEntrySize).at), fragmentEntrySize))
		if entryHit || spans.Overlaps(e.dependsOn()) {
			ids = append(ids, tree.ID(in.ref))
		}
	}
	return s.names.Paths(slices.Compact(ids)...)
}

// dependsOn is the bytes of the image that an extent is made from.
func (e *extent) dependsOn() region.Span {
	if e.block.isPlain() {
		return region.SpanOf(e.block.start+e.skip, e.Len())
	}
	return e.block.stored()
}

// Damage decodes all the data, if that has not been done.
func (fs *filesystem) Damage() layer.Damage {
	s := fs.survey()
	return layer.Damage{
		Size: fs.super.BytesUsed, Tables: fs.tableSpans(),
		Damaged: region.Merge(slices.Concat(s.spans, s.audit().spans)),
	}
}

func (im *image) tableSpans() region.Spans {
	return region.Spans{{End: superblockSize}}.Add(region.Span{Start: im.super.InodeTableStart, End: im.super.BytesUsed})
}

// BlockMap shows metadata, data and damage, in cells of 4 KiB.
func (fs *filesystem) BlockMap() layer.BlockMap {
	d := fs.Damage()
	return layer.NewBlockMap("block", 1<<minBlockLog, fs.Size()).Fill(fs.Size(), func(span region.Span) layer.Cell {
		cell := layer.Cell{State: layer.CellUsed, Owner: "data"}
		if d.Tables.Overlaps(span) {
			cell.Owner = "metadata"
		}
		if d.Damaged.Overlaps(span) {
			cell.State = layer.CellDamaged
		}
		return cell
	})
}
