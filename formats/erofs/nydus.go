package erofs

import (
	"flashck/internal/region"
	"flashck/internal/round"
)

// A Nydus bootstrap is an image whose file data all lies on extra devices, its blobs. Its superblock
// counts their blocks, and not its own. A header of its own follows the superblock, and places the
// table of chunks, which ends the bootstrap.
const (
	featureNydus features = 1 << 30

	// Where the image has these fields of Nydus's RafsV6SuperBlockExt.
	nydusChunkTableOffset = SuperblockOffset + superblockSize + 24
	nydusChunkTableSize   = nydusChunkTableOffset + 8

	nydusAlignment = 4096
)

func readUint64(r region.Region, at int64) uint64 {
	var b [8]byte
	region.Read(r, b[:], at)
	return le.Uint64(b[:])
}

// discountBlobs makes Blocks the length of the image alone, where it counts the extra devices.
func (s *Superblock) discountBlobs(r region.Region) {
	if !validBlockBits(s.blockBits) {
		return
	}
	present := round.Units(r.Size(), s.BlockSize())
	if s.has(featureNydus) {
		start, length := readUint64(r, nydusChunkTableOffset), readUint64(r, nydusChunkTableSize)
		s.Blocks = present
		if start < maxOffset && length < maxOffset && int64(start) > s.inodeBase {
			s.Blocks = round.Up(int64(start+length), max(nydusAlignment, s.BlockSize())) >> s.blockBits
		}
		return
	}
	if s.Blocks <= present || s.deviceCount == 0 {
		return
	}
	// Early bootstraps have no feature bit, and only the sum shows what was counted.
	blobs := int64(0)
	for _, d := range s.readDeviceTable(r) {
		blobs += d.blocks
	}
	if s.Blocks == blobs || s.Blocks == blobs+present {
		s.Blocks = present
	}
}
