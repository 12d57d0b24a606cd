package jffs2

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"flashck/internal/display"
	"flashck/internal/region"
)

// A room is a run of freed or erased bytes within one eraseblock.
type room struct {
	region.Span
	// isTail is set if no node follows it in its eraseblock. What is left of it is then free space.
	isTail bool
	// rank is lowest for the rooms that are surest to be the filesystem's own.
	rank int
}

const (
	freedRoom = iota
	roomAmongFiles
	outerRoom
)

func (m *medium) rooms(freed region.Spans) (rooms []room) {
	all, files := slices.Clone(freed), m.ofFiles
	for _, g := range m.gaps {
		if g.kind == erasedGap {
			all = append(all, g.Span)
		}
	}
	for _, span := range region.Merge(all) {
		for part := range m.cut(span.Intersect(region.Whole(m.r))) {
			block := m.blockOf(part.Start)
			r := room{Span: part, isTail: part.End == min(block.End, m.r.Size()), rank: outerRoom}
			switch {
			case freed.Overlaps(part):
				r.rank = freedRoom
			case !r.isTail:
				continue
			case !block.Intersect(files).Empty():
				r.rank = roomAmongFiles
			case !m.bounded && (m.hasNeighbour || block.Start != m.blockOf(files.End-1).End):
				continue // an empty eraseblock further off may be of the next partition
			}
			rooms = append(rooms, r)
		}
	}
	slices.SortStableFunc(rooms, func(a, b room) int { return cmp.Compare(a.rank, b.rank) })
	return rooms
}

// fill finds places for new nodes, and makes what is left of the freed bytes acceptable to Linux.
func (m *medium) fill(freed region.Spans, added [][]byte) (edits []edit, err error) {
	slices.SortStableFunc(added, func(a, b []byte) int { return cmp.Compare(len(a), len(b)) })
	for _, r := range m.rooms(freed) {
		for {
			// The longest that fits goes first.
			fitting, _ := slices.BinarySearchFunc(added, r.Len()+1, func(node []byte, length int64) int { return cmp.Compare(padded(len(node)), length) })
			if fitting == 0 {
				break
			}
			node := added[fitting-1]
			added = slices.Delete(added, fitting-1, fitting)
			edits = append(edits, edit{r.Start, append(node, erasedBytes(padded(len(node))-int64(len(node)))...)})
			r.Start += padded(len(node))
		}
		edits = append(edits, m.blank(r, freed)...)
	}
	if len(added) > 0 {
		lacking := len(slices.Concat(added...))
		return nil, fmt.Errorf("the filesystem has no room for %s of new nodes; give the bounds of its partition with --mtdparts, or extract the files and make a new image with mkfs.jffs2", display.Count(lacking, "byte"))
	}
	return edits, nil
}

// blank erases the end of an eraseblock. Between nodes, it writes the header of a padding node
// and leaves the other bytes as evidence. Where no header fits, Linux passes over zeros.
func (m *medium) blank(r room, freed region.Spans) (edits []edit) {
	switch {
	case r.Empty():
	case r.isTail:
		for _, span := range freed.Within(r.Span) {
			edits = append(edits, edit{span.Start, erasedBytes(span.Len())})
		}
		// In an image from mkfs.jffs2, an erased block among the files would look like new damage.
		if r.rank == freedRoom && m.isWholeBlock(r.Span) {
			edits = append(edits, edit{r.Start, m.encodeHeader(paddingType, headerSize)})
		}
	case r.Len() < headerSize:
		edits = append(edits, edit{r.Start, make([]byte, r.Len())})
	default:
		edits = append(edits, edit{r.Start, m.encodeHeader(paddingType, int(r.Len()))})
	}
	return edits
}

func erasedBytes(length int64) []byte { return bytes.Repeat([]byte{region.Erased}, int(length)) }
