package qnx6test

import (
	"crypto/sha256"
	"fmt"
	"math/bits"
	"path"
	"strings"

	"flashck/internal/tree"
)

type inode struct {
	blockTree
	number                     int
	mode                       tree.Mode
	uid, gid                   uint32
	created, modified, touched uint32
	links                      int
	status                     byte
	changed                    bool   // its tree is to be written
	content                    string // as a manifest gives it

	entries  []byte
	dirty    map[int64]bool
	children map[string]child
	vacant   []int
}

type child struct {
	*inode
	at       int // of its entry
	longSlot int // -1 for a short name
}

func (v *Volume) newInode(mode tree.Mode) *inode {
	for v.inodes[v.firstFree] != nil && v.inodes[v.firstFree].links > 0 {
		v.firstFree++
	}
	in := &inode{number: v.firstFree, mode: mode, created: v.now, modified: v.now, touched: v.now, status: 3, changed: true, content: "-"}
	in.uid, in.gid, in.leaves = uint32(in.number/3%3*1000), uint32(in.number/3%2*100), map[int64]uint32{}
	v.inodes[in.number] = in
	return in
}

func (v *Volume) newDirectory(perm tree.Mode, parent *inode) *inode {
	dir := v.newInode(tree.Directory | perm)
	dir.dirty, dir.children = map[int64]bool{}, map[string]child{}
	if v.enter(dir, ".", dir); parent == nil {
		parent = dir
	}
	v.enter(dir, "..", parent)
	return dir
}

// entry gives a slot of a directory to be changed.
func (v *Volume) entry(dir *inode, at int) []byte {
	dir.dirty[int64(at/v.BlockSize)], dir.changed, dir.modified, dir.touched = true, true, v.now, v.now
	return dir.entries[at : at+entrySize]
}

func (v *Volume) enter(dir *inode, name string, in *inode) {
	if _, taken := dir.children[name]; taken {
		panic("qnx6test: " + name + " exists")
	}
	if len(dir.vacant) == 0 {
		for at := v.BlockSize - entrySize; at >= 0; at -= entrySize {
			dir.vacant = append(dir.vacant, len(dir.entries)+at)
		}
		dir.entries = append(dir.entries, make([]byte, v.BlockSize)...)
		dir.size = int64(len(dir.entries))
	}
	c := child{in, dir.vacant[len(dir.vacant)-1], -1}
	e := v.entry(dir, c.at)
	clear(e)
	v.Order.PutUint32(e, uint32(in.number))
	if len(name) <= 27 {
		e[4] = byte(copy(e[5:], name))
	} else {
		c.longSlot, e[4] = v.storeLongName(name), 0xFF
		v.Order.PutUint32(e[8:], uint32(c.longSlot))
		var sum uint32
		for _, c := range []byte(name) {
			sum = bits.RotateLeft32(sum, -1) + uint32(c)
		}
		if !v.MMI {
			v.Order.PutUint32(e[12:], sum)
		}
	}
	dir.vacant, dir.children[name] = dir.vacant[:len(dir.vacant)-1], c
	in.links, in.touched = in.links+1, v.now
}

func (v *Volume) storeLongName(name string) int {
	block, slot := make([]byte, v.BlockSize), len(v.names)
	v.Order.PutUint16(block, uint16(copy(block[2:], name)))
	if last := len(v.freeNames) - 1; last >= 0 {
		slot, v.freeNames = v.freeNames[last], v.freeNames[:last]
		v.release(v.names[slot])
	} else {
		v.names = append(v.names, 0)
	}
	v.names[slot], v.newNames = v.store(block), true
	return slot
}

// leave zeroes only the inode number, as QNX does.
func (v *Volume) leave(dir *inode, name string) *inode {
	c := dir.children[name]
	clear(v.entry(dir, c.at)[:4])
	delete(dir.children, name)
	dir.vacant = append(dir.vacant, c.at)
	if c.longSlot >= 0 {
		v.freeNames = append(v.freeNames, c.longSlot)
	}
	c.links, c.touched = c.links-1, v.now
	return c.inode
}

func (v *Volume) find(name string) *inode {
	in := v.inodes[1]
	for part := range strings.SplitSeq(path.Clean("./"+name), "/") {
		in = in.children[part].inode
		if in == nil {
			panic("qnx6test: no " + name)
		}
	}
	return in
}

func (v *Volume) parentOf(name string) *inode { return v.find(path.Dir(name)) }

// Mkdir makes a directory. Like every path here, its name runs from the root.
func (v *Volume) Mkdir(name string) {
	v.enter(v.parentOf(name), path.Base(name), v.newDirectory(0o755, v.parentOf(name)))
}

func (v *Volume) create(name string, mode tree.Mode) *inode {
	in := v.newInode(mode)
	v.enter(v.parentOf(name), path.Base(name), in)
	return in
}

// Create makes a regular file, with no holes.
func (v *Volume) Create(name string, data []byte) {
	v.create(name, tree.Regular|0o644)
	v.Rewrite(name, data, 0)
}

// Rewrite gives a file new content. The caller promises that its first keep blocks are whole and
// have not changed, and they stay where they are.
func (v *Volume) Rewrite(name string, data []byte, keep int64) {
	in := v.find(name)
	for index, b := range in.leaves {
		if index >= keep {
			v.release(b)
			delete(in.leaves, index)
		}
	}
	in.size, in.changed, in.modified, in.touched = int64(len(data)), true, v.now, v.now
	for at := keep * int64(v.BlockSize); at < in.size; at += int64(v.BlockSize) {
		in.leaves[at/int64(v.BlockSize)] = v.store(data[at:min(at+int64(v.BlockSize), in.size)])
	}
	sum := sha256.Sum256(data)
	in.content = fmt.Sprintf("%x", sum[:12])
}

// CreateSparse makes a file that is holes but for one block at each offset, which starts with the
// text. Linux misreads holes. A manifest does not give the content of such a file.
func (v *Volume) CreateSparse(name string, size int64, text string, offsets ...int64) {
	in := v.create(name, tree.Regular|0o644)
	in.size = size
	for _, at := range offsets {
		in.leaves[at/int64(v.BlockSize)] = v.store(append([]byte(text), make([]byte, v.BlockSize-len(text))...))
	}
}

// Symlink makes a symlink.
func (v *Volume) Symlink(name, target string) {
	in := v.create(name, tree.Symlink|0o777)
	v.Rewrite(name, []byte(target), 0)
	in.content = target
}

// Mkfifo makes a FIFO.
func (v *Volume) Mkfifo(name string) { v.create(name, tree.FIFO|0o644) }

// SetAccess gives a file other permissions and another owner.
func (v *Volume) SetAccess(name string, perm tree.Mode, uid, gid uint32) {
	in := v.find(name)
	in.mode, in.uid, in.gid, in.touched = in.mode.Type()|perm, uid, gid, v.now
}

// Link gives a file another name.
func (v *Volume) Link(old, name string) { v.enter(v.parentOf(name), path.Base(name), v.find(old)) }

// Rename moves a file or a directory.
func (v *Volume) Rename(old, name string) {
	to := v.parentOf(name)
	in := v.leave(v.parentOf(old), path.Base(old))
	if v.enter(to, path.Base(name), in); in.mode.IsDir() {
		v.leave(in, "..")
		v.enter(in, "..", to)
	}
}

// Remove takes away a name, or an empty directory.
func (v *Volume) Remove(name string) {
	in := v.leave(v.parentOf(name), path.Base(name))
	if in.mode.IsDir() {
		v.leave(in, "..")
		v.leave(in, ".")
	}
	if in.links > 0 {
		return
	}
	for _, b := range in.leaves {
		v.release(b)
	}
	for _, b := range in.indirect {
		v.release(b)
	}
	in.status, v.firstFree = 2, min(v.firstFree, in.number)
	if !v.KeepDeleted || in.changed {
		v.inodes[in.number] = nil
	}
}
