package squashfs

import "flashck/internal/tree"

// Locate gives whole blocks where they are compressed: of the inode table, of data, and the fragment.
func (s *survey) Locate(id tree.ID) (places []tree.Place) {
	in, exists := s.inodeOf(id)
	if !exists {
		return nil
	}
	for _, b := range s.inodes.blocks {
		if !positions(b.from, b.to).Intersect(in.record).Empty() {
			places = append(places, tree.Place{Holds: tree.HoldsInode, Region: s.Region, Span: b.Span})
		}
	}
	if modes[in.kind] != tree.Regular {
		return places
	}
	for e := range s.extents(&in) {
		if !e.isLost() {
			places = append(places, tree.Place{Holds: tree.HoldsData, Region: s.Region, Span: e.dependsOn()})
		}
	}
	return places
}
