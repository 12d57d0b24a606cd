package scan

import (
	"slices"

	"flashck/internal/container/unpack"
	"flashck/internal/region"
)

// Incomplete reports whether n is a dump, container or partition that lacks a part in which
// files, or whole filesystems, may have gone without trace.
func (n *Node) Incomplete() bool {
	switch content := n.Content.(type) {
	case Dump:
		return n.mayHideFiles(n.Region.Doubtful(region.Whole(n.Region)))
	case *Log:
		return n.mayHideFiles(content.Image.Unknown())
	case *Compressed:
		return content.Ending == unpack.Truncated || content.Ending == unpack.Corrupt
	case *Sparse:
		return content.Truncated || content.Corrupt
	case *Archive:
		return content.Cut != ""
	case *Partition:
		// An image may be saved without the padding after its last filesystem.
		return n.Region.Size() < content.Size && !slices.ContainsFunc(n.Children, func(inner *Node) bool {
			_, isFilesystem := inner.Content.(Filesystem)
			return isFilesystem && inner.Region.Size() < n.Region.Size()
		})
	}
	return false
}

// mayHideFiles looks for unread bytes in or beside a UBI device, which lists neither its
// eraseblocks nor its size, and where a partition that seems empty would have its superblock.
func (n *Node) mayHideFiles(unread region.Spans) bool {
	const superblockReach = 16 << 10
	if len(unread) == 0 {
		return false
	}
	for inner := range n.All() {
		switch inner.Content.(type) {
		case UBI:
			first, _ := inner.Region.Origin(0)
			last, _ := inner.Region.Origin(inner.Region.Size() - 1)
			if unread.Overlaps(region.Span{Start: first - 1, End: last + 2}) {
				return true
			}
		case *Partition:
			if !readable(inner) && len(foreignNames(inner.Children)) == 0 && len(inner.Region.Doubtful(region.Span{End: superblockReach})) > 0 {
				return true
			}
		}
	}
	return false
}
