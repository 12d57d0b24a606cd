package qnx6

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"strings"

	"flashck/internal/tree"
)

// The fields of struct qnx6_dir_entry and struct qnx6_long_dir_entry, as Linux's qnx6_fs.h names them.
const (
	deInode     = 0
	deSize      = 4 // of the name, or longMarker
	deFname     = 5
	deLongInode = 8 // the slot in the tree of long names
	deChecksum  = 12
	entrySize   = 32
)

// The fields of struct qnx6_long_filename, which has a block to itself.
const (
	lfSize  = 0
	lfFname = 2
)

const (
	maxShortName = 27
	maxLongName  = 510
	longMarker   = 0xFF
)

// entry is one slot of a directory. A free slot has inode 0, and may keep its last name.
type entry struct {
	inode InodeNumber
	name  string // of a short entry
	// misfit marks a short entry whose length byte cannot be right, so that its name was measured.
	misfit bool

	long           bool
	slot, checksum uint32 // of a long entry
}

func decodeEntry(b []byte, order binary.ByteOrder) entry {
	e := entry{inode: InodeNumber(order.Uint32(b[deInode:]))}
	length, text := int(b[deSize]), b[deFname:entrySize]
	if length > maxShortName && (length == longMarker || text[0] == 0) {
		e.long, e.misfit = true, length != longMarker
		e.slot, e.checksum = order.Uint32(b[deLongInode:]), order.Uint32(b[deChecksum:])
		return e
	}
	if length > 0 && length <= maxShortName {
		text = text[:length]
	}
	text, _, _ = bytes.Cut(text, []byte{0})
	e.name, e.misfit = string(text), len(text) != length
	return e
}

func (e entry) encode(b []byte, order binary.ByteOrder) {
	clear(b[:entrySize])
	order.PutUint32(b[deInode:], uint32(e.inode))
	if !e.long {
		b[deSize] = byte(copy(b[deFname:entrySize], e.name))
		return
	}
	b[deSize] = longMarker
	order.PutUint32(b[deLongInode:], e.slot)
	order.PutUint32(b[deChecksum:], e.checksum)
}

// isDots reports whether it is "." or "..".
func (e entry) isDots() bool { return e.name == "." || e.name == ".." }

// terminates reports whether a NUL follows the name in the entry at the start of b.
func terminates(b []byte, name string) bool { return b[deFname+len(name)] == 0 }

// decodeDots reads the two entries that start a directory, and reports whether they are there.
func decodeDots(block []byte, order binary.ByteOrder) (self, parent InodeNumber, ok bool) {
	dot, dotdot := decodeEntry(block, order), decodeEntry(block[entrySize:], order)
	return dot.inode, dotdot.inode, dot.name == "." && dotdot.name == ".." && dot.inode != 0
}

// decodeLongName gives "" for a block that holds no name.
func decodeLongName(block []byte, order binary.ByteOrder) string {
	length := int(order.Uint16(block[lfSize:]))
	if length > maxLongName || !tree.ValidName(string(block[lfFname:][:length])) {
		return ""
	}
	return string(block[lfFname:][:length])
}

// looksLikeLongName reports whether a block of unknown use, from which name was decoded, is as QNX writes one.
func looksLikeLongName(block []byte, name string) bool {
	rest := block[lfFname+len(name):]
	return len(name) > maxShortName && printable(name) && (len(rest) == 0 || rest[0] == 0)
}

func encodeLongName(block []byte, name string, order binary.ByteOrder) {
	order.PutUint16(block[lfSize:], uint16(copy(block[lfFname:], name)))
}

// nameChecksums gives the sum with unsigned bytes, then with signed ones. They differ for a name
// that is not ASCII, and which one a volume has depends on the compiler that built its driver.
func nameChecksums(name string) [2]uint32 {
	var unsigned, signed uint32
	for _, c := range []byte(name) {
		unsigned = bits.RotateLeft32(unsigned, -1) + uint32(c)
		signed = bits.RotateLeft32(signed, -1) + uint32(int8(c))
	}
	return [2]uint32{unsigned, signed}
}

// printable filters names that are carved from blocks of unknown use. QNX allows no control characters.
func printable(name string) bool {
	return tree.ValidName(name) && !strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r == 0x7F })
}
