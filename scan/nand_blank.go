package scan

import (
	"encoding/binary"

	"flashck/formats/ubi"
	"flashck/formats/ubifs"
	"flashck/internal/region"
)

// longestBlankNode is more 0xFF than the last node of a UBIFS eraseblock can end in.
const longestBlankNode = 4096

// ProgrammedBlanks lists the eraseblocks in which UBI or UBIFS will write to pages that read as
// erased, but are programmed. Blank pages elsewhere are data, or are never written to again.
func (n NAND) ProgrammedBlanks() []int64 {
	var blocks []int64
	certain, fixedAtMount := false, n.hasSpaceFixup()
	for i, b := range n.Survey().Blocks {
		if b.BlankPages == 0 {
			continue
		}
		switch free, holdsUBIFS := n.ubiUseOf(int64(i)); {
		case free:
			blocks, certain = append(blocks, int64(i)), true
		case holdsUBIFS && !fixedAtMount:
			blocks = append(blocks, int64(i))
			certain = certain || b.BlankPages*n.Chip.Page > longestBlankNode
		}
	}
	if !certain {
		return nil
	}
	return blocks
}

// hasSpaceFixup reports whether every UBIFS was made with mkfs.ubifs -F, and so erases its own free space when first mounted.
func (n NAND) hasSpaceFixup() bool {
	for inner := range n.node.All() {
		if fs, ok := inner.Content.(UBIFS); ok && fs.Volume.Flags&ubifs.SpaceFixup == 0 {
			return false
		}
	}
	return true
}

// ubiUseOf reads the headers of an eraseblock. Both answers are false if it is not UBI's.
func (n NAND) ubiUseOf(block int64) (free, holdsUBIFS bool) {
	const vidOffsetField, dataOffsetField, volumeTypeField = 16, 20, 5
	r := region.Slice(n.Chip, block*n.Chip.BlockSize(), n.Chip.BlockSize())
	if !ubi.StartsPEB(r, 0) {
		return false, false
	}
	ec, vid := make([]byte, ubi.HeaderSize), make([]byte, ubi.HeaderSize)
	region.Read(r, ec, 0)
	region.Read(r, vid, int64(binary.BigEndian.Uint32(ec[vidOffsetField:])))
	dynamic := ubi.VolumeType(vid[volumeTypeField]) == ubi.Dynamic
	return region.IsErased(vid), dynamic && ubifs.HasMagicAt(r, int64(binary.BigEndian.Uint32(ec[dataOffsetField:])))
}
