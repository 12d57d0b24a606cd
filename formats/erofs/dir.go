package erofs

import (
	"bytes"
	"fmt"
	"slices"

	"flashck/internal/tree"
)

// A directory block is a row of 12-byte entries, then their names, sorted and not terminated.
// The first name's offset so gives the number of entries.
const direntSize = 12

// direntTypes maps an entry's type field to a file type. Zero leaves the type open.
var direntTypes = []tree.Mode{0, tree.Regular, tree.Directory, tree.CharDevice, tree.BlockDevice, tree.FIFO, tree.Socket, tree.Symlink}

type dirent struct {
	nid  NID
	name string
	kind uint8
}

func direntKind(mode tree.Mode) uint8 { return uint8(slices.Index(direntTypes, mode.Type())) }

func (d dirent) isDots() bool { return d.name == "." || d.name == ".." }

func (d dirent) isDir() bool { return d.kind == direntKind(tree.Directory) }

func nameOffset(block []byte, i int) int { return int(le.Uint16(block[i*direntSize+direntNameoff:])) }

// direntCount is zero if the block does not start as one should.
func direntCount(block []byte) int {
	if len(block) <= direntSize {
		return 0
	}
	if first := nameOffset(block, 0); first%direntSize == 0 && first < len(block) {
		return first / direntSize
	}
	return 0
}

// direntAt reads entry i, if its name has bounds that can be. The last name ends at a NUL.
func direntAt(block []byte, i int, last bool) (dirent, bool) {
	start, end := nameOffset(block, i), len(block)
	if start < (i+1)*direntSize || start >= end {
		return dirent{}, false
	}
	if !last {
		end = nameOffset(block, i+1)
	} else if n := bytes.IndexByte(block[start:], 0); n >= 0 {
		end = start + n
	}
	if end <= start || end > len(block) || end-start > maxNameLength || bytes.ContainsAny(block[start:end], "/\x00") {
		return dirent{}, false
	}
	return dirent{NID(le.Uint64(block[i*direntSize+direntNid:])), string(block[start:end]), block[i*direntSize+direntFileType]}, true
}

// decodeDirBlock gives every entry of a block, or says what is wrong with it.
func decodeDirBlock(block []byte) ([]dirent, string) {
	count := direntCount(block)
	if count == 0 {
		return nil, "does not start with an entry"
	}
	entries := make([]dirent, 0, count)
	for i := range count {
		d, ok := direntAt(block, i, i == count-1)
		if !ok {
			return nil, fmt.Sprintf("has an impossible name in entry %d of %d", i+1, count)
		}
		entries = append(entries, d)
	}
	return entries, ""
}

// salvageDirBlock tries each slot of a damaged block alone, and keeps those that lead to an inode
// of the type that they give. Names are text, and so do not pass for entries.
func (v *Volume) salvageDirBlock(block []byte) []dirent {
	var entries []dirent
	count := direntCount(block)
	typed := func(i int) bool {
		kind := int(le.Uint16(block[i*direntSize+direntFileType:]))
		return kind > 0 && kind < len(direntTypes)
	}
	for i := 0; (i+1)*direntSize < len(block); i++ {
		last := i == count-1
		if !typed(i) || !last && ((i+2)*direntSize > len(block) || !typed(i+1)) {
			continue
		}
		// A wrong offset also spoils the name before it, and shows as a step back in the next.
		if i > 0 && typed(i-1) && nameOffset(block, i-1) >= nameOffset(block, i) && nameOffset(block, i-1) < len(block) {
			continue
		}
		if d, ok := direntAt(block, i, last); ok && v.leadsToItsType(d) {
			entries = append(entries, d)
		}
	}
	return entries
}

func (v *Volume) leadsToItsType(d dirent) bool {
	in, _ := v.readInode(d.nid)
	return in != nil && direntKind(in.mode) == d.kind
}

// splitDir groups sorted entries into blocks, and gives the size of the directory.
func splitDir(entries []dirent, blockSize int64) (blocks [][]dirent, size int64) {
	start, used := 0, int64(0)
	for i, d := range entries {
		need := direntSize + int64(len(d.name))
		if used+need > blockSize {
			blocks, start, used = append(blocks, entries[start:i]), i, 0
		}
		used += need
	}
	return append(blocks, entries[start:]), int64(len(blocks))*blockSize + used
}

func encodeDirBlock(entries []dirent) []byte {
	block := make([]byte, direntSize*len(entries))
	for i, d := range entries {
		le.PutUint64(block[i*direntSize+direntNid:], uint64(d.nid))
		le.PutUint16(block[i*direntSize+direntNameoff:], uint16(len(block)))
		block[i*direntSize+direntFileType] = d.kind
		block = append(block, d.name...)
	}
	return block
}
