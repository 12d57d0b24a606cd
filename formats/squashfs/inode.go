package squashfs

import (
	"fmt"
	"math"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// inodeType is the basic type, which directory entries hold too. An extended inode adds lastType to it.
type inodeType uint16

const (
	directoryType inodeType = 1 + iota
	regularType
	symlinkType
	blockDeviceType
	charDeviceType
	fifoType
	socketType
	lastType = socketType
)

var modes = [...]tree.Mode{
	directoryType: tree.Directory, regularType: tree.Regular, symlinkType: tree.Symlink, blockDeviceType: tree.BlockDevice,
	charDeviceType: tree.CharDevice, fifoType: tree.FIFO, socketType: tree.Socket,
}

func (t inodeType) isValid() bool { return t >= directoryType && t <= lastType }

const (
	// none is the fragment or the xattr list of an inode that has none.
	none = math.MaxUint32
	// dotsSize is what the size of a directory counts for "." and "..", which are not stored.
	dotsSize      = 3
	maxNameLength = 256
	maxTarget     = 4096
	blockWordSize = 4
)

type inode struct {
	ref ref
	// record is its positions in the inode table, and condition is theirs.
	record    region.Span
	condition condition

	kind        inodeType
	mode        uint16
	uid, guid   uint16 // entries of the id table
	mtime       uint32
	inodeNumber uint32
	nlink       uint32
	xattr       uint32
	fileSize    int64

	// Of a regular file.
	startBlock       int64
	fragment, offset uint32
	blockList        []byte

	// Of a directory.
	listing     ref
	parentInode uint32
	index       []indexEntry

	target []byte
	rdev   uint32
}

// An indexEntry lets a search of a long directory start at one of its headers.
type indexEntry struct {
	index      uint32 // the offset of the header in the listing
	startBlock uint32
	name       []byte
}

// readInode decodes the inode at r. With an error, only its condition means anything.
func readInode(t *table, r ref, blockLog uint16) (inode, error) {
	c := t.seek(r)
	in := inode{
		ref: r, kind: inodeType(c.u16()), mode: c.u16(), uid: c.u16(), guid: c.u16(), mtime: c.u32(), inodeNumber: c.u32(),
		nlink: 1, xattr: none, fragment: none,
	}
	stored, extended := in.kind, in.kind > lastType
	if extended {
		in.kind -= lastType
	}
	switch in.kind {
	case directoryType:
		in.readDirectory(&c, extended)
	case regularType:
		in.readRegular(&c, extended, blockLog)
	default:
		in.readSpecial(&c, extended)
	}
	in.record, in.condition = c.read(), c.condition()
	switch {
	case c.short:
		return in, fmt.Errorf("it does not lie within the inode table")
	case !in.kind.isValid():
		return in, fmt.Errorf("its type is %d", stored)
	case in.inodeNumber == 0:
		return in, fmt.Errorf("its number is 0")
	case tree.Mode(in.mode).Type() != 0 && tree.Mode(in.mode).Type() != modes[in.kind]:
		return in, fmt.Errorf("its mode is %#o, and its type is %s", in.mode, modes[in.kind].TypeName())
	case in.kind == symlinkType && in.fileSize > maxTarget:
		return in, fmt.Errorf("its target has %d bytes", in.fileSize)
	}
	return in, nil
}

func (in *inode) readDirectory(c *cursor, extended bool) {
	if !extended {
		startBlock := c.u32()
		in.nlink, in.fileSize = c.u32(), int64(c.u16())
		in.listing, in.parentInode = refOf(int64(startBlock), int(c.u16())), c.u32()
		return
	}
	in.nlink, in.fileSize = c.u32(), int64(c.u32())
	startBlock := c.u32()
	in.parentInode = c.u32()
	iCount := c.u16()
	in.listing, in.xattr = refOf(int64(startBlock), int(c.u16())), c.u32()
	for ; iCount > 0 && !c.short; iCount-- {
		in.index = append(in.index, indexEntry{c.u32(), c.u32(), c.bytes(int64(c.u32()) + 1)})
	}
}

func (in *inode) readRegular(c *cursor, extended bool, blockLog uint16) {
	if extended {
		in.startBlock, in.fileSize = int64(min(c.u64(), maxImageSize)), int64(min(c.u64(), 1<<62))
		c.u64() // how much of it is holes
		in.nlink, in.fragment, in.offset, in.xattr = c.u32(), c.u32(), c.u32(), c.u32()
	} else {
		in.startBlock, in.fragment, in.offset, in.fileSize = int64(c.u32()), c.u32(), c.u32(), int64(c.u32())
	}
	blocks := in.fileSize >> blockLog
	if in.fragment == none && blocks<<blockLog < in.fileSize {
		blocks++
	}
	in.blockList = c.bytes(blocks * blockWordSize)
}

func (in *inode) readSpecial(c *cursor, extended bool) {
	if !in.kind.isValid() {
		return
	}
	in.nlink = c.u32()
	switch in.kind {
	case symlinkType:
		in.fileSize = int64(c.u32())
		in.target = c.bytes(in.fileSize)
	case blockDeviceType, charDeviceType:
		in.rdev = c.u32()
	}
	if extended {
		in.xattr = c.u32()
	}
}

// listingSize is the number of bytes that a directory has in the directory table.
func (in *inode) listingSize() int64 { return max(in.fileSize-dotsSize, 0) }

// tail is the part of a regular file that lies in a fragment.
func (in *inode) tail(blockSize int64) region.Span {
	return region.Span{Start: int64(len(in.blockList)/blockWordSize) * blockSize, End: in.fileSize}
}
