package ubifs

import (
	"math"
	"math/bits"
	"slices"

	"flashck/internal/round"
)

type nodeType uint8

const (
	inodeNode nodeType = iota
	dataNode
	entryNode
	xattrNode
	truncationNode
	padNode
	superblockNode
	masterNode
	referenceNode
	indexNode
	commitNode
	orphanNode
	authNode
	signatureNode
)

// The fixed part of each node.
const (
	headerSize      = 24
	inodeSize       = 160
	dataHeaderSize  = 48
	entryHeaderSize = 56
	truncationSize  = 56
	padHeaderSize   = 28
	superblockSize  = 4096
	masterSize      = 512
	referenceSize   = 64
	indexHeaderSize = 28
	commitSize      = 32
	orphanSize      = 32

	maxNameLength = 255
	maxInlineData = 4096
	maxLeafSize   = inodeSize + maxInlineData
	maxHashLength = 64
)

var lengthLimits = [...]struct{ least, most uint32 }{
	inodeNode:      {inodeSize, maxLeafSize},
	dataNode:       {dataHeaderSize, dataHeaderSize + blockSize},
	entryNode:      {entryHeaderSize + 1, entryHeaderSize + maxNameLength + 1},
	xattrNode:      {entryHeaderSize + 1, entryHeaderSize + maxNameLength + 1},
	truncationNode: {truncationSize, truncationSize},
	padNode:        {padHeaderSize, padHeaderSize},
	superblockNode: {superblockSize, superblockSize},
	masterNode:     {masterSize, masterSize},
	referenceNode:  {referenceSize, referenceSize},
	indexNode:      {indexHeaderSize + branchSize, indexHeaderSize + maxFanout*(branchSize+maxHashLength)},
	commitNode:     {commitSize, commitSize},
	orphanNode:     {orphanSize, maxLEBSize},
	authNode:       {headerSize, headerSize + maxHashLength},
	signatureNode:  {headerSize, maxLEBSize},
}

// groupGoesOn is the group type of a node that more of the same operation follow.
const groupGoesOn = 1

// A node is the little that is remembered of each node on the flash. There may be millions.
type node struct {
	key   key // of an index node, its first; of a truncation, its inode's
	sqnum sqnum
	leb   LEB
	offs  int32
	// extra is how many bytes a data node decodes to, and for others where their content has their summary or body.
	extra  uint32
	length uint16
	kind   nodeType
	flags  nodeFlags
}

type nodeFlags uint8

const (
	live        nodeFlags = 1 << iota // a leaf that is part of the filesystem
	indexed                           // a walk of the index has reached it
	missing                           // the index names it, but it is not there
	inferred                          // live by its sqnum, and not by the index or the journal
	standIn                           // takes the place of a missing node, and may be older
	undecodable                       // data that has a good CRC and does not decompress
	adrift                            // cut off by damage or a power cut, and not to be trusted alone
	groupOpen                         // more nodes of the same operation follow
)

func (n *node) is(f nodeFlags) bool { return n.flags&f != 0 }

func (n *node) isLive() bool { return n.is(live) }

// size is the space that the node takes.
func (n *node) size() int { return align8(int(n.length)) }

func (n *node) place() place { return place{n.leb, int(n.offs)} }

func (n *node) end() int { return int(n.offs) + n.size() }

func (n *node) isLeaf() bool { return n.kind <= xattrNode }

// wellKeyed reports whether a leaf's key can be its own.
func (n *node) wellKeyed() bool { return n.key.valid() && n.key.kind() == n.kind }

// journalled reports whether the journal may hold the node.
func (n *node) journalled() bool { return n.kind <= truncationNode || n.kind == authNode }

// blockStart is the place in its file of a data node.
func (n *node) blockStart() int64 { return int64(n.key.value()) * blockSize }

func (n *node) blockEnd() int64 { return n.blockStart() + int64(min(n.extra, blockSize)) }

func hasMagic(b []byte) bool { return len(b) >= headerSize && string(b[:len(Magic)]) == Magic }

func magicFlips(b []byte) int { return bits.OnesCount32(le.Uint32(b) ^ le.Uint32([]byte(Magic))) }

// hasWornMagic is hasMagic, but for a few flipped bits.
func hasWornMagic(b []byte) bool { return len(b) >= headerSize && magicFlips(b) <= 3 }

// statedLength is the length in a header, if its type allows that and b holds as much.
func statedLength(b []byte) (int, bool) {
	length, t := le.Uint32(b[chLen:]), int(b[chNodeType])
	ok := t < len(lengthLimits) && length >= lengthLimits[t].least && length <= lengthLimits[t].most && length <= uint32(len(b))
	return int(length), ok
}

// soundLength is the length of the node that b starts with, or zero if it starts with none.
func soundLength(b []byte) int {
	if !hasMagic(b) {
		return 0
	}
	length, ok := statedLength(b)
	if !ok || checksum(b[chSqnum:length]) != le.Uint32(b[chCRC:]) || sqnum(le.Uint64(b[chSqnum:])) >= lastSqnum {
		return 0
	}
	return length
}

// describe makes the record of a whole node, but for its place.
func describe(b []byte) node {
	n := node{sqnum: sqnum(le.Uint64(b[chSqnum:])), length: uint16(min(len(b), math.MaxUint16)), kind: nodeType(b[chNodeType])}
	switch {
	case n.isLeaf():
		n.key = decodeKey(b[leafKey:])
	case n.kind == truncationNode:
		n.key = makeKey(Inum(le.Uint32(b[trunInum:])), inodeNode, 0)
	case n.kind == indexNode:
		n.key = decodeKey(b[indexHeaderSize+branchKey:])
	}
	if n.kind == dataNode {
		n.extra = le.Uint32(b[dataSize:])
	} else if b[chGroupType] == groupGoesOn {
		n.flags = groupOpen
	}
	return n
}

// seal fills in the common header of a node whose body is complete.
func seal(b []byte, t nodeType, s sqnum) []byte {
	copy(b, Magic)
	le.PutUint64(b[chSqnum:], uint64(s))
	le.PutUint32(b[chLen:], uint32(len(b)))
	b[chNodeType], b[chGroupType] = byte(t), 0
	le.PutUint32(b[chCRC:], checksum(b[chSqnum:]))
	return b
}

// padByte fills a gap that is too small for a pad node.
const padByte = 0xCE

// pad makes a gap, of a multiple of 8 bytes, one that a scan steps over.
func pad(gap []byte) {
	if len(gap) < padHeaderSize {
		copy(gap, slices.Repeat([]byte{padByte}, len(gap)))
		return
	}
	clear(gap)
	cover(gap)
}

// cover makes a scan step over a gap, and keeps all of its bytes but the first few.
func cover(gap []byte) {
	clear(gap[:padHeaderSize])
	le.PutUint32(gap[padLen:], uint32(len(gap)-padHeaderSize))
	seal(gap[:padHeaderSize], padNode, 0)
}

// appendNode adds a node to a LEB that is being written.
func appendNode(leb, node []byte) []byte {
	return append(append(leb, node...), make([]byte, align8(len(node))-len(node))...)
}

// padded ends a LEB that is being written on a boundary of the given unit.
func padded(leb []byte, unit int) []byte {
	gap := make([]byte, round.Up(len(leb), unit)-len(leb))
	pad(gap)
	return append(leb, gap...)
}
