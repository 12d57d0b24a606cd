// Package erofs reads, verifies, salvages and rewrites EROFS images.
//
// Everything is little-endian. B is the block size, from 512 bytes to 64 KiB.
//
//	0     1024         1152
//	|     | superblock | compression configs | inodes, shared xattrs and data, mixed ...
//	      |<-- CRC-32C, to the end of the block -->|
//
// Nothing else has a checksum, unless files carry digests. An inode is named by its nid, the
// number of its 32-byte slot, and is followed by the rest of its record:
//
//	| inode, 32 or 64 bytes | xattrs | chunk table or cluster index | inline tail |
//
// A compressed file is a row of extents, each decoded from one cluster of whole blocks. Two
// hidden files hold more: the packed inode has the fragments (the tails, or all) of other files,
// and the metabox is a second, compressed, area of inodes.
package erofs

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"time"
)

// The magic number, and where an image has it.
const (
	Magic            = "\xE2\xE1\xF5\xE0"
	SuperblockOffset = 1024
)

const (
	superblockSize = 128
	extensionSize  = 16
	labelSize      = 16
	minBlockBits   = 9
	maxBlockBits   = 16
	usualBlockBits = 12
	maxOffset      = 1 << 60                            // beyond any image or file; sums of a few do not overflow
	headSize       = SuperblockOffset + 1<<maxBlockBits // all that a checksum may cover
)

var le = binary.LittleEndian

// features holds the compatible bits in its low half, and the incompatible ones in its high half.
type features uint64

const (
	featureChecksum features = 1 << iota
	featureMtime
	featureXattrFilter
	featureBoxedXattrs
	featurePlainPrefixes
	featureDigests
)

const (
	featureZeroPadding features = 1 << (32 + iota)
	featureBigClusters          // and compression configs
	featureChunks
	featureDevices // and a second algorithm in one file
	featureTailPacking
	featureFragments // and deduplication
	featureLongPrefixes
	feature48Bit
	featureMetabox

	knownFeatures = featureMetabox<<1 - 1
)

var featureNames = []struct {
	bit  features
	name string
}{
	{featureChecksum, "sb_csum"}, {featureMtime, "mtime"}, {featureXattrFilter, "xattr_filter"},
	{featureBoxedXattrs, "shared_ea_in_metabox"}, {featurePlainPrefixes, "plain_xattr_pfx"},
	{featureDigests, "digests"}, {featureZeroPadding, "zero_padding"}, {featureBigClusters, "big_pcluster"},
	{featureChunks, "chunked_file"}, {featureDevices, "device_table"}, {featureTailPacking, "ztailpacking"},
	{featureFragments, "fragments"}, {featureLongPrefixes, "xattr_prefixes"}, {feature48Bit, "48bit"},
	{featureMetabox, "metabox"},
}

// Superblock describes an image. For an image that has lost its own, it holds what was inferred.
type Superblock struct {
	Blocks int64
	Inodes uint64 // as declared; zero if unknown
	UUID   [16]byte
	Label  string

	features             features
	blockBits, dirBits   uint8
	length               int64
	epoch                int64 // compact inodes count their seconds from here
	epochNanos, buildAge uint32
	root, packed, box    NID
	inodeBase, xattrBase int64 // in bytes, as are the other addresses
	algorithms           algorithmSet
	deviceCount          int
	deviceTable          int64
	prefixCount          int
	prefixTable          int64
	digestPrefix         int
	filterVersion        uint8
}

// decodeSuperblock reads the first 144 bytes of b, whatever they hold.
func decodeSuperblock(b []byte) Superblock {
	label, _, _ := bytes.Cut(b[sbVolumeName:][:labelSize], []byte{0})
	s := Superblock{
		Blocks: int64(le.Uint32(b[sbBlocks:])), Inodes: le.Uint64(b[sbInos:]), UUID: [16]byte(b[sbUUID:]), Label: string(label),
		features:  features(le.Uint32(b[sbFeatureCompat:])) | features(le.Uint32(b[sbFeatureIncompat:]))<<32,
		blockBits: b[sbBlkszbits], dirBits: b[sbDirblkbits], length: superblockSize + extensionSize*int64(b[sbExtslots]),
		epoch: int64(le.Uint64(b[sbBuildTime:])), epochNanos: le.Uint32(b[sbBuildTimeNsec:]), buildAge: le.Uint32(b[sbBuildTimeSinceEpoch:]),
		root: NID(le.Uint16(b[sbRootNid:])), packed: noNID, box: noNID, algorithms: 1 << lz4,
		prefixCount: int(b[sbXattrPrefixCount]), prefixTable: 4 * int64(le.Uint32(b[sbXattrPrefixStart:])),
		digestPrefix: int(b[sbIshareXattrPrefixID]), filterVersion: b[sbXattrFilterReserved],
	}
	s.inodeBase, s.xattrBase = s.bytes(int64(le.Uint32(b[sbMetaBlkaddr:]))), s.bytes(int64(le.Uint32(b[sbXattrBlkaddr:])))
	if wide := NID(le.Uint64(b[sbRootnid8b:])); s.has(feature48Bit) && wide != 0 {
		s.Blocks, s.root = s.Blocks|int64(s.root)<<32, wide
	}
	if packed := NID(le.Uint64(b[sbPackedNid:])); s.has(featureFragments) && packed != 0 {
		s.packed = packed
	}
	if s.has(featureMetabox) && s.length > superblockSize {
		s.box = NID(le.Uint64(b[sbMetaboxNid:]))
	}
	if s.has(featureBigClusters) {
		s.algorithms = algorithmSet(le.Uint16(b[sbAvailableComprAlgs:]))
	}
	if s.has(featureDevices) {
		s.deviceCount, s.deviceTable = int(le.Uint16(b[sbExtraDevices:])), deviceSlotSize*int64(le.Uint16(b[sbDevtSlotoff:]))
	}
	return s
}

// encode gives the classic 128-byte form, without its checksum.
func (s *Superblock) encode() []byte {
	b := make([]byte, superblockSize)
	copy(b, Magic)
	le.PutUint32(b[sbFeatureCompat:], uint32(s.features))
	b[sbBlkszbits] = s.blockBits
	le.PutUint16(b[sbRootNid:], uint16(s.root))
	le.PutUint64(b[sbInos:], s.Inodes)
	le.PutUint64(b[sbBuildTime:], uint64(s.epoch))
	le.PutUint32(b[sbBuildTimeNsec:], s.epochNanos)
	le.PutUint32(b[sbBlocks:], uint32(s.Blocks))
	le.PutUint32(b[sbXattrBlkaddr:], uint32(s.xattrBase>>s.blockBits))
	copy(b[sbUUID:], s.UUID[:])
	copy(b[sbVolumeName:][:labelSize-1], s.Label)
	le.PutUint32(b[sbFeatureIncompat:], uint32(s.features>>32))
	if s.has(featureBigClusters) {
		le.PutUint16(b[sbAvailableComprAlgs:], uint16(s.algorithms))
	}
	b[sbXattrPrefixCount], b[sbIshareXattrPrefixID] = byte(s.prefixCount), byte(s.digestPrefix)
	le.PutUint32(b[sbXattrPrefixStart:], uint32(s.prefixTable/4))
	if s.packed != noNID {
		le.PutUint64(b[sbPackedNid:], uint64(s.packed))
	}
	return b
}

func (s *Superblock) has(f features) bool { return s.features&f != 0 }

func validBlockBits(bits uint8) bool { return bits >= minBlockBits && bits <= maxBlockBits }

// BlockSize is in bytes.
func (s *Superblock) BlockSize() int64 { return 1 << s.blockBits }

// Size is the number of bytes that the image should have.
func (s *Superblock) Size() int64 { return s.bytes(s.Blocks) }

// bytes converts a count of blocks, and gives maxOffset for one that is absurd.
func (s *Superblock) bytes(blocks int64) int64 {
	if blocks > maxOffset>>s.blockBits {
		return maxOffset
	}
	return blocks << s.blockBits
}

// Built is when the image was made, and is zero if that is unknown.
func (s *Superblock) Built() time.Time {
	if s.epoch == 0 && s.buildAge == 0 {
		return time.Time{}
	}
	return time.Unix(s.epoch+int64(s.buildAge), 0).UTC()
}

// Features names the feature bits that are set, if the superblock survives to say.
func (v *Volume) Features() []string {
	var names []string
	for _, f := range featureNames {
		if v.has(f.bit) && !v.Inferred {
			names = append(names, f.name)
		}
	}
	return names
}

// unknownFeature names what forbids reading the image, if anything does.
func (s *Superblock) unknownFeature() string {
	switch {
	case s.features&^knownFeatures != 0:
		return fmt.Sprintf("incompatible feature bits %#x", uint32(s.features&^knownFeatures>>32))
	case s.algorithms&^allAlgorithms != 0:
		return fmt.Sprintf("compression algorithm bits %#x", uint16(s.algorithms&^allAlgorithms))
	case s.dirBits != 0:
		return fmt.Sprintf("directory blocks of 2^%d blocks", s.dirBits)
	}
	return ""
}

// nonsense says why the superblock cannot describe any image, if so.
func (s *Superblock) nonsense() string {
	switch {
	case !validBlockBits(s.blockBits):
		return fmt.Sprintf("gives a block size of 2^%d bytes", s.blockBits)
	case s.Size() < SuperblockOffset+s.length:
		return fmt.Sprintf("gives a size of %d blocks, too few to hold itself", s.Blocks)
	case s.inodeBase >= s.Size():
		return fmt.Sprintf("puts the inodes at %#x, past the end at %#x", s.inodeBase, s.Size())
	}
	return ""
}
