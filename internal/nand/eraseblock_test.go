package nand

import (
	"testing"

	"flashck/internal/region"
)

func TestASliceOfAChipKnowsItsEraseblocks(t *testing.T) {
	chip := newChip(region.Bytes(make([]byte, 64*2112)), Layouts(Geometry{Page: 2048, Spare: 64})[0], 32)
	if size, first := region.EraseblockSize(region.From(chip, 2048)); size != 32*2048 || first != 31*2048 {
		t.Errorf("eraseblocks of %d from %d", size, first)
	}
}
