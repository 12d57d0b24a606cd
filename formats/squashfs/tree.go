package squashfs

import (
	"time"

	"flashck/internal/tree"
)

func (s *survey) Root() tree.ID { return tree.ID(s.super.RootInode) &^ firstMadeID }

func (s *survey) ReadDir(id tree.ID) []tree.Entry { return s.names.ReadDir(id) }

// inodeOf gives the inode of a file of the tree, unless that is a directory which has none.
func (s *survey) inodeOf(id tree.ID) (inode, bool) {
	if id >= firstMadeID || s.standIns[id] {
		return inode{}, false
	}
	in, err := s.inode(ref(id))
	return in, err == nil
}

func (s *survey) Stat(id tree.ID) tree.Inode {
	in, exists := s.inodeOf(id)
	if !exists {
		in = inode{kind: directoryType, mode: 0o755, mtime: s.super.MkfsTime, xattr: none}
	}
	for e := range carvedExtents(s.carved[id]) {
		in.kind, in.mode, in.fileSize = regularType, 0o600, e.End
	}
	when := time.Unix(int64(in.mtime), 0)
	stat := tree.Inode{
		Mode: modes[in.kind] | tree.Mode(in.mode).Perm(), Links: s.names.Links(id), Atime: when, Mtime: when, Ctime: when,
		Number: uint64(in.inodeNumber), Device: tree.DecodeDevice(in.rdev), Target: string(in.target), Xattrs: s.xattrLists[in.xattr].xattrs, Doubt: s.doubts[id],
	}
	if exists {
		stat.UID, _ = s.owner(in.uid)
		stat.GID, _ = s.owner(in.guid)
	}
	if in.kind != directoryType {
		stat.Size = in.fileSize
	}
	return stat
}
