package ubifs

import (
	"slices"
	"time"

	"flashck/internal/tree"
)

// An inode is the body of an inode node.
type inode struct {
	inum       Inum
	created    sqnum
	size       int64
	times      [3]timestamp // access, change, modification
	links      uint32
	uid, gid   uint32
	mode       tree.Mode
	flags      inodeFlags
	dataLength uint32 // as stated; data is what the node holds
	xattrs     xattrTotals
	compressor Compressor
	data       []byte // a symlink's target, a device's number or an xattr's value
}

// inodeTraits are all that most passes ask of an inode, and are much cheaper to get.
type inodeTraits struct {
	links uint32
	mode  tree.Mode
	flags inodeFlags
}

type timestamp struct {
	seconds int64
	nanos   uint32
}

func (t timestamp) time() time.Time { return time.Unix(t.seconds, int64(min(t.nanos, 999_999_999))) }

type inodeFlags uint32

const (
	compressFlag inodeFlags = 0x01
	xattrFlag    inodeFlags = 0x20 // the inode is the value of an xattr
	cryptFlag    inodeFlags = 0x40

	syncFlag      inodeFlags = 0x02
	immutableFlag inodeFlags = 0x04
	appendFlag    inodeFlags = 0x08
	dirSyncFlag   inodeFlags = 0x10
)

// shown is the flags that a user sets.
func (f inodeFlags) shown() (flags tree.Flags) {
	for i, stored := range [...]inodeFlags{syncFlag, immutableFlag, appendFlag, dirSyncFlag} {
		if f&stored != 0 {
			flags |= tree.Sync << i
		}
	}
	return flags
}

type xattrTotals struct{ count, size, names uint32 }

func (t *xattrTotals) add(name, value int) {
	t.count++
	t.size += uint32(entrySpace(name) + align8(inodeSize+value+1))
	t.names += uint32(name)
}

func decodeInode(b []byte) inode { return decodeInodeWith((*[inodeSize]byte)(b), b[inodeSize:]) }

func decodeInodeWith(b *[inodeSize]byte, data []byte) inode {
	in := inode{
		inum: decodeKey(b[leafKey:]).inum(), created: sqnum(le.Uint64(b[inoCreatSqnum:])), size: int64(le.Uint64(b[inoSize:])),
		links: le.Uint32(b[inoNlink:]), uid: le.Uint32(b[inoUID:]), gid: le.Uint32(b[inoGID:]), mode: tree.Mode(le.Uint32(b[inoMode:])),
		flags: inodeFlags(le.Uint32(b[inoFlags:])), dataLength: le.Uint32(b[inoDataLen:]),
		xattrs:     xattrTotals{le.Uint32(b[inoXattrCnt:]), le.Uint32(b[inoXattrSize:]), le.Uint32(b[inoXattrNames:])},
		compressor: Compressor(le.Uint16(b[inoComprType:])), data: data,
	}
	for i := range in.times {
		in.times[i] = timestamp{int64(le.Uint64(b[inoAtimeSec+8*i:])), le.Uint32(b[inoAtimeNsec+4*i:])}
	}
	return in
}

func (in inode) encode() []byte {
	b := append(make([]byte, inodeSize, inodeSize+len(in.data)), in.data...)
	b[chNodeType] = byte(inodeNode)
	makeKey(in.inum, inodeNode, 0).encode(b[leafKey:])
	le.PutUint64(b[inoCreatSqnum:], uint64(in.created))
	le.PutUint64(b[inoSize:], uint64(in.size))
	for i, t := range in.times {
		le.PutUint64(b[inoAtimeSec+8*i:], uint64(t.seconds))
		le.PutUint32(b[inoAtimeNsec+4*i:], t.nanos)
	}
	le.PutUint32(b[inoNlink:], in.links)
	le.PutUint32(b[inoUID:], in.uid)
	le.PutUint32(b[inoGID:], in.gid)
	le.PutUint32(b[inoMode:], uint32(in.mode))
	le.PutUint32(b[inoFlags:], uint32(in.flags))
	le.PutUint32(b[inoDataLen:], uint32(len(in.data)))
	le.PutUint32(b[inoXattrCnt:], in.xattrs.count)
	le.PutUint32(b[inoXattrSize:], in.xattrs.size)
	le.PutUint32(b[inoXattrNames:], in.xattrs.names)
	le.PutUint16(b[inoComprType:], uint16(in.compressor))
	return b
}

// An entry is the body of a directory entry or of an xattr entry.
type entry struct {
	target     uint64 // zero removes the name
	fileType   fileType
	nameLength int    // as stated
	cookie     uint32 // random, and part of what NFS remembers
	name       string
	// fills is set if the name has its stated length, and with its NUL ends the node.
	fills bool
}

// A fileType is an entry's copy of its inode's type.
type fileType uint8

var fileTypes = []tree.Mode{tree.Regular, tree.Directory, tree.Symlink, tree.BlockDevice, tree.CharDevice, tree.FIFO, tree.Socket}

func fileTypeOf(m tree.Mode) fileType { return fileType(slices.Index(fileTypes, m.Type())) }

// mode is zero for a type that does not exist.
func (t fileType) mode() tree.Mode {
	if int(t) < len(fileTypes) {
		return fileTypes[t]
	}
	return 0
}

func decodeEntry(b []byte) entry {
	e := entry{
		target: le.Uint64(b[dentInum:]), fileType: fileType(b[dentType]), nameLength: int(le.Uint16(b[dentNlen:])),
		cookie: le.Uint32(b[dentCookie:]),
	}
	e.setName(string(b[entryHeaderSize:]))
	return e
}

// setName is given the rest of the node. It takes the name's length from that, unless the stated
// one ends at a NUL.
func (e *entry) setName(rest string) {
	last := len(rest) - 1
	e.name, e.fills = rest[:last], e.nameLength == last && rest[last] == 0
	if e.nameLength < last && rest[e.nameLength] == 0 {
		e.name = rest[:e.nameLength]
	}
}

func (e entry) encode(k key) []byte {
	b := make([]byte, entryHeaderSize+len(e.name)+1)
	b[chNodeType], b[dentType] = byte(k.kind()), byte(e.fileType)
	k.encode(b[leafKey:])
	le.PutUint64(b[dentInum:], e.target)
	le.PutUint16(b[dentNlen:], uint16(len(e.name)))
	le.PutUint32(b[dentCookie:], e.cookie)
	copy(b[entryHeaderSize:], e.name)
	return b
}

// inum is zero if the target cannot be an inode.
func (e entry) inum() Inum {
	if e.target >= uint64(lastInum) {
		return 0
	}
	return Inum(e.target)
}

// entrySpace is what an entry adds to its directory's size.
func entrySpace(nameLength int) int { return align8(entryHeaderSize + nameLength + 1) }

// decodeTruncation gives the sizes before and after.
func decodeTruncation(b []byte) (from, to int64) {
	return int64(le.Uint64(b[trunOldSize:])), int64(le.Uint64(b[trunNewSize:]))
}
