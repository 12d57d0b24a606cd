package qnx6test

import (
	"fmt"
	"path"

	"flashck/internal/testkit/treetest"
	"flashck/internal/tree"
)

// Manifest lists the files as they stand, committed or not. Names must be printable ASCII.
func (v *Volume) Manifest() treetest.Manifest {
	m := treetest.Manifest{}
	var list func(name string, in *inode)
	list = func(name string, in *inode) {
		row := treetest.Row{
			Type: in.mode.TypeName(), Mode: fmt.Sprintf("%04o", in.mode.Perm()), UID: fmt.Sprint(in.uid), GID: fmt.Sprint(in.gid),
			Links: fmt.Sprint(in.links), Size: "-", Mtime: fmt.Sprint(in.modified), Content: in.content, Xattrs: "-",
		}
		switch in.mode.Type() {
		case tree.Directory:
			row.Links = "-"
		case tree.Regular:
			row.Size = fmt.Sprint(in.size)
		}
		m[name] = row
		for base, c := range in.children {
			if base != "." && base != ".." {
				list(path.Join(name, base), c.inode)
			}
		}
	}
	list(".", v.inodes[1])
	return m
}

// The methods below say where the last commit put things, so that a test can damage them.

// Number is a file's inode number.
func (v *Volume) Number(name string) int { return v.find(name).number }

// InodeAt is the offset of a file's inode.
func (v *Volume) InodeAt(name string) int64 {
	return v.offsetIn(&v.table, int64(v.Number(name)-1)*inodeSize)
}

// DataAt is the offset of a byte of a file or directory.
func (v *Volume) DataAt(name string, off int64) int64 {
	return v.offsetIn(&v.find(name).blockTree, off)
}

// IndirectAt is the offset of a file's first indirect block.
func (v *Volume) IndirectAt(name string) int64 { return v.BlockAt(v.find(name).indirect[0]) }

// EntryAt is the offset of a file's directory entry.
func (v *Volume) EntryAt(name string) int64 {
	return v.DataAt(path.Dir(name), int64(v.parentOf(name).children[path.Base(name)].at))
}

// LongNameAt is the offset of the block that holds a file's long name.
func (v *Volume) LongNameAt(name string) int64 {
	return v.BlockAt(v.names[v.parentOf(name).children[path.Base(name)].longSlot])
}

// BitmapAt is the offset of the bitmap's first block.
func (v *Volume) BitmapAt() int64 { return v.offsetIn(&v.bitmap, 0) }

// TableIndirectAt is the offset of the inode table's first indirect block.
func (v *Volume) TableIndirectAt() int64 { return v.BlockAt(v.table.indirect[0]) }

func (v *Volume) offsetIn(t *blockTree, off int64) int64 {
	return v.BlockAt(t.leaves[off/int64(v.BlockSize)]) + off%int64(v.BlockSize)
}
