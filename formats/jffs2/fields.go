package jffs2

import (
	"encoding/binary"
	"hash/crc32"

	"flashck/internal/round"
	"flashck/internal/tree"
)

const (
	magic = 0x1985
	// endMarker tells OpenWrt's kernel to erase all that follows. It has this order on every CPU.
	endMarker = "\xde\xad\xc0\xde"

	wordSize      = 4
	smallestBlock = 4 << 10
	largestBlock  = 2 << 20
	// largestPage bounds what one node decodes to. Linux writes a page of memory at most.
	largestPage = 128 << 10
)

type nodeType uint16

const (
	direntType      nodeType = 0xE001
	inodeType       nodeType = 0xE002
	cleanMarkerType nodeType = 0x2003
	paddingType     nodeType = 0x2004
	summaryType     nodeType = 0x2006
	xattrType       nodeType = 0xE008
	xrefType        nodeType = 0xE009

	// accurate is the bit that Linux clears to mark a node obsolete.
	accurate nodeType = 0x2000
	// essential is set in the types that a kernel must know to mount for writing.
	essential nodeType = 0x8000
)

// The offsets of the fields in each type of node. The last of each group is the size of its fixed part.
const (
	headerNodetype, headerTotlen, headerCRC, headerSize = 2, 4, 8, 12

	inodeIno, inodeVersion, inodeMode, inodeUID, inodeGID, inodeIsize = 12, 16, 20, 24, 26, 28
	inodeAtime, inodeMtime, inodeCtime                                = 32, 36, 40
	inodeOffset, inodeCsize, inodeDsize, inodeCompr                   = 44, 48, 52, 56
	inodeDataCRC, inodeNodeCRC, inodeSize                             = 60, 64, 68

	direntPino, direntVersion, direntIno, direntMctime, direntNsize, direntDtype = 12, 16, 20, 24, 28, 29
	direntNodeCRC, direntNameCRC, direntSize                                     = 32, 36, 40

	xattrXid, xattrVersion, xattrPrefix, xattrNameLen, xattrValueLen = 12, 16, 20, 21, 22
	xattrDataCRC, xattrNodeCRC, xattrSize                            = 24, 28, 32

	xrefIno, xrefXid, xrefXseqno, xrefNodeCRC, xrefSize = 12, 16, 20, 24, 28

	summaryNum, summarySumCRC, summaryNodeCRC, summarySize = 12, 24, 28, 32
)

// A shape says where the checksums of one type of node lie.
type shape struct {
	size             int // of the fixed part
	covered, nodeCRC int
	dataCRC          int // zero if there is no data
}

func (t nodeType) shape() (shape, bool) {
	switch t {
	case inodeType:
		return shape{inodeSize, inodeDataCRC, inodeNodeCRC, inodeDataCRC}, true
	case direntType:
		return shape{direntSize, direntNodeCRC, direntNodeCRC, direntNameCRC}, true
	case xattrType:
		return shape{xattrSize, xattrNodeCRC, xattrNodeCRC, xattrDataCRC}, true
	case xrefType:
		return shape{xrefSize, xrefNodeCRC, xrefNodeCRC, 0}, true
	case summaryType:
		return shape{summarySize, summarySumCRC, summaryNodeCRC, summarySumCRC}, true
	}
	return shape{}, false
}

func checksum(b []byte) uint32 { return continueChecksum(0, b) }

func continueChecksum(crc uint32, b []byte) uint32 { return ^crc32.Update(^crc, crc32.IEEETable, b) }

func padded[N uint32 | int | int64](length N) int64 { return round.Up(int64(length), wordSize) }

// order is the byte order of a filesystem. It decodes and encodes the nodes.
type order struct{ binary.ByteOrder }

func (o order) name() string {
	if o.ByteOrder == binary.BigEndian {
		return "big-endian"
	}
	return "little-endian"
}

func (o order) magicOf(t nodeType) string { return string(o.encodeHeader(t, 0)[:headerTotlen]) }

type header struct {
	nodetype nodeType
	totlen   uint32
}

func (h header) kind() nodeType { return h.nodetype | accurate }
func (h header) isMarked() bool { return h.nodetype&accurate == 0 }

// header decodes the start of b, and reports whether that is a valid header.
func (o order) header(b []byte) (header, bool) {
	if len(b) < headerSize || o.Uint16(b) != magic {
		return header{}, false
	}
	h := header{nodeType(o.Uint16(b[headerNodetype:])), o.Uint32(b[headerTotlen:])}
	covered := b[:headerCRC]
	if h.isMarked() {
		covered = o.unmarked(covered)
	}
	return h, h.totlen >= headerSize && h.totlen <= largestBlock && checksum(covered) == o.Uint32(b[headerCRC:])
}

// unmarked is a copy of a node as it was before any obsolete mark.
func (o order) unmarked(node []byte) []byte {
	node = append([]byte(nil), node...)
	o.PutUint16(node[headerNodetype:], o.Uint16(node[headerNodetype:])|uint16(accurate))
	return node
}

// dataLength is what the fields of a node give as the length of its data.
func (o order) dataLength(t nodeType, node []byte) int64 {
	switch t {
	case inodeType:
		return int64(o.Uint32(node[inodeCsize:]))
	case direntType:
		return int64(node[direntNsize])
	case xattrType:
		return int64(node[xattrNameLen]) + 1 + int64(o.Uint16(node[xattrValueLen:]))
	case summaryType:
		return int64(len(node)) - summarySize
	}
	return 0
}

// attributes are those that every inode node repeats.
type attributes struct {
	mode                       tree.Mode
	uid, gid                   uint16
	isize, atime, mtime, ctime uint32
}

func (o order) attributes(node []byte) attributes {
	return attributes{
		mode: tree.Mode(o.Uint32(node[inodeMode:]) & 0xFFFF), uid: o.Uint16(node[inodeUID:]), gid: o.Uint16(node[inodeGID:]),
		isize: o.Uint32(node[inodeIsize:]),
		atime: o.Uint32(node[inodeAtime:]), mtime: o.Uint32(node[inodeMtime:]), ctime: o.Uint32(node[inodeCtime:]),
	}
}

func (o order) decodeInode(p place, node []byte) inodeNode {
	p.dtype = dtypeOf(tree.Mode(o.Uint32(node[inodeMode:])))
	return inodeNode{
		place: p, ino: inum(o.Uint32(node[inodeIno:])), version: o.Uint32(node[inodeVersion:]),
		isize: o.Uint32(node[inodeIsize:]), offset: o.Uint32(node[inodeOffset:]), dsize: o.Uint32(node[inodeDsize:]),
		compr: compression(node[inodeCompr]), tag: uint16(o.Uint32(node[inodeNodeCRC:])),
	}
}

func (o order) decodeDirent(p place, node, name []byte) dirent {
	p.dtype = dtype(node[direntDtype])
	return dirent{
		place: p, pino: inum(o.Uint32(node[direntPino:])), version: o.Uint32(node[direntVersion:]),
		ino: inum(o.Uint32(node[direntIno:])), mctime: o.Uint32(node[direntMctime:]), name: string(name),
	}
}

func (o order) decodeXattr(p place, node []byte) xattrNode {
	return xattrNode{place: p, xid: o.Uint32(node[xattrXid:]), version: o.Uint32(node[xattrVersion:])}
}

func (o order) decodeXref(p place, node []byte) xref {
	return xref{place: p, ino: inum(o.Uint32(node[xrefIno:])), xid: o.Uint32(node[xrefXid:]), xseqno: o.Uint32(node[xrefXseqno:])}
}

func (o order) encodeHeader(t nodeType, totlen int) []byte {
	b := make([]byte, headerSize)
	o.PutUint16(b, magic)
	o.PutUint16(b[headerNodetype:], uint16(t))
	o.PutUint32(b[headerTotlen:], uint32(totlen))
	o.PutUint32(b[headerCRC:], checksum(b[:headerCRC]))
	return b
}

// seal gives the fixed part of a node its header, its data and its checksums.
func (o order) seal(t nodeType, fixed, data []byte) []byte {
	s, _ := t.shape()
	copy(fixed, o.encodeHeader(t, len(fixed)+len(data)))
	o.PutUint32(fixed[s.dataCRC:], checksum(data))
	o.PutUint32(fixed[s.nodeCRC:], checksum(fixed[:s.covered]))
	return append(fixed, data...)
}

func (o order) encodeInode(n inodeNode, a attributes, stored []byte) []byte {
	b := make([]byte, inodeSize)
	for at, value := range map[int]uint32{
		inodeIno: uint32(n.ino), inodeVersion: n.version, inodeMode: uint32(a.mode), inodeIsize: a.isize,
		inodeAtime: a.atime, inodeMtime: a.mtime, inodeCtime: a.ctime,
		inodeOffset: n.offset, inodeCsize: uint32(len(stored)), inodeDsize: n.dsize,
	} {
		o.PutUint32(b[at:], value)
	}
	o.PutUint16(b[inodeUID:], a.uid)
	o.PutUint16(b[inodeGID:], a.gid)
	b[inodeCompr] = byte(n.compr)
	return o.seal(inodeType, b, stored)
}

func (o order) encodeDirent(d dirent) []byte {
	b := make([]byte, direntSize)
	o.PutUint32(b[direntPino:], uint32(d.pino))
	o.PutUint32(b[direntVersion:], d.version)
	o.PutUint32(b[direntIno:], uint32(d.ino))
	o.PutUint32(b[direntMctime:], d.mctime)
	b[direntNsize], b[direntDtype] = byte(len(d.name)), byte(d.dtype)
	return o.seal(direntType, b, []byte(d.name))
}
