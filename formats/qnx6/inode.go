package qnx6

import (
	"encoding/binary"

	"flashck/internal/region"
	"flashck/internal/tree"
)

// The fields of an inode, as struct qnx6_inode_entry in Linux's qnx6_fs.h names them.
const (
	diSize       = 0x00
	diUID        = 0x08
	diGID        = 0x0C
	diFtime      = 0x10 // when it was created
	diMtime      = 0x14
	diAtime      = 0x18
	diCtime      = 0x1C
	diMode       = 0x20
	diExtMode    = 0x22 // QNX keeps the link count here
	diBlockPtr   = 0x24
	diFilelevels = 0x64
	diStatus     = 0x65
	diUnknown2   = 0x66 // from here on the bytes are zero, unless a later QNX has given them a use
	inodeSize    = 0x80
)

// status says whether an inode is in use. It does not give the file type.
type status uint8

const (
	statusUnused status = iota
	statusSystem        // made by the format: / and /.boot
	statusDeleted
	statusNormal
)

type attributes struct {
	uid, gid                     uint32
	created, mtime, atime, ctime uint32
	mode                         tree.Mode
	links                        uint16
	status                       status
}

type inode struct {
	attributes
	root
}

func decodeInode(b []byte, order binary.ByteOrder) inode {
	return inode{
		attributes{
			uid:     order.Uint32(b[diUID:]),
			gid:     order.Uint32(b[diGID:]),
			created: order.Uint32(b[diFtime:]),
			mtime:   order.Uint32(b[diMtime:]),
			atime:   order.Uint32(b[diAtime:]),
			ctime:   order.Uint32(b[diCtime:]),
			mode:    tree.Mode(order.Uint16(b[diMode:])),
			links:   order.Uint16(b[diExtMode:]),
			status:  status(b[diStatus]),
		},
		root{size: int64(order.Uint64(b[diSize:])), pointers: decodePointers(b[diBlockPtr:], order), levels: b[diFilelevels]},
	}
}

// encode leaves the bytes from diUnknown2 on as they are.
func (in inode) encode(b []byte, order binary.ByteOrder) {
	order.PutUint64(b[diSize:], uint64(in.size))
	order.PutUint32(b[diUID:], in.uid)
	order.PutUint32(b[diGID:], in.gid)
	order.PutUint32(b[diFtime:], in.created)
	order.PutUint32(b[diMtime:], in.mtime)
	order.PutUint32(b[diAtime:], in.atime)
	order.PutUint32(b[diCtime:], in.ctime)
	order.PutUint16(b[diMode:], uint16(in.mode))
	order.PutUint16(b[diExtMode:], in.links)
	encodePointers(b[diBlockPtr:], in.pointers[:], order)
	b[diFilelevels] = in.levels
	b[diStatus] = byte(in.status)
}

// freed is also true of a file that was unlinked while it was open.
func (in inode) freed() bool {
	return in.status == statusUnused || in.status == statusDeleted || in.links == 0
}

// defects counts the fields that cannot be right.
func (g Geometry) defects(in inode) int {
	wild := 0
	for _, p := range in.pointers {
		if p == 0 || int64(p) >= g.Blocks && p < firstSpecial {
			wild++
		}
	}
	n := 0
	for _, wrong := range []bool{
		!in.mode.Valid(), in.status > statusNormal, in.levels > maxLevels, wild >= rootPointers/4,
		in.size < 0 || g.blocksFor(in.size) > g.capacity(min(in.levels, maxLevels)),
	} {
		if wrong {
			n++
		}
	}
	return n
}

// garbled tells bytes that are no inode from an inode with one bad field.
func (g Geometry) garbled(in inode) bool {
	return in.status != statusUnused && in.status != statusDeleted && g.defects(in) > 1
}

func (g Geometry) live(in inode) bool { return !in.freed() && !g.garbled(in) }

// slotOf gives the block of the table, by position, that holds inode n, and the offset in it.
func (g Geometry) slotOf(n InodeNumber) (leaf int, offset int64) {
	return int(int64(n-1) / g.inodesPerBlock()), int64(n-1) % g.inodesPerBlock() * inodeSize
}

// inodeIn reads inode n from one copy of its block.
func (d *disk) inodeIn(b Block, n InodeNumber) inode {
	var raw [inodeSize]byte
	if _, offset := d.slotOf(n); d.holds(b) {
		region.Read(d.region, raw[:], d.Offset(b)+offset)
	}
	return decodeInode(raw[:], d.Order)
}

// eachInode visits the slots of a table that are not blank.
func (d *disk) eachInode(table []Block, inodes int64, visit func(n InodeNumber, raw []byte)) {
	d.eachBlock(table, func(leaf int, data []byte) {
		for n := int64(leaf)*d.inodesPerBlock() + 1; len(data) > 0 && n <= inodes; n, data = n+1, data[inodeSize:] {
			if !region.IsZero(data[:inodeSize]) {
				visit(InodeNumber(n), data[:inodeSize])
			}
		}
	})
}

const extendedInodes = "extended inodes"

// readInodes needs the table. It admits every live inode, and returns what the walk found for
// those whose tree needs a second look. That has to wait until it is known which blocks the others own.
func (l *loader) readInodes() map[InodeNumber]*walked {
	irregular, extended := map[InodeNumber]*walked{}, 0
	l.eachInode(l.table, l.super.Inodes, func(n InodeNumber, raw []byte) {
		switch in := decodeInode(raw, l.Order); {
		case l.garbled(in):
			l.cleared = append(l.cleared, n)
		case in.freed():
			l.freed = append(l.freed, n)
		default:
			w := l.walker.walk(in.root)
			l.admit(&file{attributes: in.attributes, blockMap: w.blockMap, size: in.size, number: n})
			if !l.canHold(in.root) || !w.sound(l.blocksFor(in.size)) || len(w.cut)+len(w.uncertain)+len(w.special) > 0 {
				irregular[n] = new(w)
			}
			if !region.IsZero(raw[diUnknown2:]) {
				extended++
			}
		}
	})
	// A few are damage that costs nothing. On most inodes it is a feature, perhaps a checksum.
	if extended > 1 && 2*extended > len(l.ordered) {
		l.Unknown, l.extended = extendedInodes, true
	}
	for _, extra := range l.super.extra {
		l.unnamed = append(l.unnamed, l.trials.walk(extra).blockMap)
	}
	return irregular
}
