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

	nydusChunkTableAt = SuperblockOffset + superblockSize + 24 // its offset, then its length
	nydusAlignment    = 4096
)

// discountBlobs makes Blocks the length of the image alone, where it counts the extra devices.
func (s *Superblock) discountBlobs(r region.Region) {
	if s.blockBits < minBlockBits || s.blockBits > maxBlockBits {
		return
	}
	present := round.Units(r.Size(), s.BlockSize())
	if s.has(featureNydus) {
		var table [16]byte
		region.Read(r, table[:], nydusChunkTableAt)
		start, length := le.Uint64(table[:]), le.Uint64(table[8:])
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
