package squashfs

import (
	"fmt"

	"flashck/internal/display"
	"flashck/internal/layer"
	"flashck/internal/tree"
)

// checkInode tests that all that an inode refers to exists.
func (s *surveyor) checkInode(in *inode) {
	id := tree.ID(in.ref)
	if in.condition != intact {
		s.doubt(id, "inode uncertain: it lies in a damaged block")
		s.blameDamage(in.condition, layer.Subject{ID: id})
	}
	if in.inodeNumber > s.super.Inodes {
		s.blame(in.condition, inodeInvalid, in, "is past the last, which is %d", s.super.Inodes)
	}
	for _, n := range []uint16{in.uid, in.guid} {
		if n >= s.super.NoIDs {
			s.doubt(id, "owner lost")
			s.blameLoss(in.condition, inodeInvalid, in, "has entry %d of the id table as its owner, and that has %s", n, display.Count(s.super.NoIDs, "entry"))
		} else if _, c := s.owner(n); c != intact {
			s.doubt(id, "owner lost or uncertain")
			s.blameDamage(c, layer.Subject{ID: id})
		}
	}
	if in.xattr != none {
		s.checkXattrs(in)
	}
	if in.kind == regularType {
		s.checkExtents(in)
	}
}

func (s *survey) owner(n uint16) (uint32, condition) {
	c := s.ids.entry(int64(n), idEntrySize)
	id := c.u32()
	return id, c.condition()
}

func (s *surveyor) checkExtents(in *inode) {
	for e := range s.extents(in) {
		switch {
		case e.invalid != "":
			s.blameLoss(max(in.condition, e.condition), inodeInvalid, in, "%s", e.invalid)
			return
		case e.condition != intact:
			s.blameDamage(e.condition, layer.Subject{ID: tree.ID(in.ref)})
		case e.inFragment && in.condition == intact:
			s.fragmentUse[in.fragment] = max(s.fragmentUse[in.fragment], e.skip+e.Len())
		}
	}
}

// checkLinks compares the counts with the tree. Writers do not agree on what a directory's link count is, and Linux does not use it.
func (s *surveyor) checkLinks() {
	isWhole := len(s.faults.InOrder([]*layer.Problem{metadataCorrupt, truncated, limitExceeded, inodeInvalid, directoryInvalid})) == 0
	if !isWhole {
		return
	}
	if int64(len(s.found)) != int64(s.super.Inodes) {
		detail := fmt.Sprintf("the superblock counts %s, and there are %s", display.Count(s.super.Inodes, "inode"), display.Number(len(s.found)))
		s.faults.Add(layer.Fault{Problem: countWrong, Offset: 0, Detail: detail})
	}
	for _, r := range s.found {
		in, _ := s.inode(r)
		if names := s.names.Links(tree.ID(r)); in.kind != directoryType && names != in.nlink {
			s.blame(intact, countWrong, &in, "has a link count of %d, and %s", in.nlink, display.Count(names, "name"))
		}
	}
}

// checkExports tests that the export table leads from each inode's number to that inode.
func (s *surveyor) checkExports() {
	if s.super.LookupTableStart == noTable {
		return
	}
	for _, r := range s.found {
		in, _ := s.inode(r)
		c := s.exports.entry(int64(in.inodeNumber)-1, exportEntrySize)
		exported := ref(c.u64())
		if exported != r && c.condition() == intact && s.doubts[tree.ID(r)] == "" {
			s.blame(intact, tableInvalid, &in, "is at %#x in the inode table, and the export table says %#x", uint64(r), uint64(exported))
		}
	}
}
