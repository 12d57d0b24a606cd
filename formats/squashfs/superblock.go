package squashfs

import (
	"encoding/binary"

	"flashck/internal/region"
)

var le = binary.LittleEndian

const (
	magic          = "hsqs"
	superblockSize = 96

	minBlockLog, defaultBlockLog, maxBlockLog = 12, 17, 20

	// noTable is the start of a table that the image does not have.
	noTable = -1
	// maxImageSize keeps sums of offsets far from overflow.
	maxImageSize = 1 << 48
)

type superblock struct {
	Magic               [4]byte
	Inodes              uint32
	MkfsTime            uint32
	BlockSize           uint32
	Fragments           uint32
	Compression         compression
	BlockLog            uint16
	Flags               flags
	NoIDs               uint16
	Major, Minor        uint16
	RootInode           ref
	BytesUsed           int64
	IDTableStart        int64
	XattrIDTableStart   int64
	InodeTableStart     int64
	DirectoryTableStart int64
	FragmentTableStart  int64
	LookupTableStart    int64
}

// flags record the options of mksquashfs. Only hasOptions changes how an image is read.
type flags uint16

const (
	plainInodes     flags = 0x001
	plainData       flags = 0x002
	plainFragments  flags = 0x008
	noFragments     flags = 0x010
	alwaysFragments flags = 0x020
	duplicates      flags = 0x040
	exportable      flags = 0x080
	plainXattrs     flags = 0x100
	noXattrs        flags = 0x200
	hasOptions      flags = 0x400
	plainIDs        flags = 0x800
)

func readSuperblock(r region.Region) (super superblock) {
	var b [superblockSize]byte
	region.Read(r, b[:], 0)
	_, _ = binary.Decode(b[:], le, &super) // b has the size of the struct
	return super
}

func (s *superblock) has(f flags) bool { return s.Flags&f != 0 }

func (s *superblock) hasMagic() bool { return string(s.Magic[:]) == magic }

func (s *superblock) isVersion4() bool { return s.Major == 4 && s.Minor == 0 }

func (s *superblock) hasValidBlockSize() bool {
	return s.BlockLog >= minBlockLog && s.BlockLog <= maxBlockLog && s.BlockSize == 1<<s.BlockLog
}

// isPlausible reports whether the fields agree with each other.
func (s *superblock) isPlausible() bool {
	validCounts := s.Inodes != 0 && s.NoIDs != 0 && s.BytesUsed <= maxImageSize
	if !s.isVersion4() || !s.hasValidBlockSize() || !validCounts {
		return false
	}
	starts := []int64{superblockSize - 1, s.InodeTableStart, s.DirectoryTableStart}
	for _, l := range s.lookups() {
		if l.entries > 0 {
			starts = append(starts, l.index)
		}
	}
	if s.XattrIDTableStart != noTable {
		starts = append(starts, s.XattrIDTableStart)
	}
	starts = append(starts, s.BytesUsed)
	for i := 1; i < len(starts); i++ {
		if starts[i] <= starts[i-1] {
			return false
		}
	}
	return true
}

// lookups are the tables that the superblock gives an index for, in the order in which they lie.
func (s *superblock) lookups() [3]lookup {
	exports := newLookup("export table", s.LookupTableStart, int64(s.Inodes), exportEntrySize)
	if s.LookupTableStart == noTable {
		exports.entries = 0
	}
	return [3]lookup{
		newLookup("fragment table", s.FragmentTableStart, int64(s.Fragments), fragmentEntrySize),
		exports,
		newLookup("id table", s.IDTableStart, int64(s.NoIDs), idEntrySize),
	}
}

// dataArea is where data blocks and fragments may lie.
func (s *superblock) dataArea() region.Span {
	return region.Span{Start: superblockSize, End: s.InodeTableStart}
}
