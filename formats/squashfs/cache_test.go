package squashfs

import (
	"bytes"
	"testing"
)

func TestABlockThatLeavesTheCacheStaysWholeForItsReader(t *testing.T) {
	c := newBlockCache(&image{super: superblock{BlockSize: 1 << maxBlockLog, BlockLog: maxBlockLog}})
	use := func(number byte, meanwhile func()) {
		want := []byte{number}
		load := func(dst []byte) decoded { return decoded{data: append(dst[:0], want...)} }
		_ = c.use(block{start: int64(number)}, load, func(d decoded) error {
			meanwhile()
			if !bytes.Equal(d.data, want) {
				t.Errorf("block %d has the bytes of block %d", number, d.data[0])
			}
			return nil
		})
	}
	const capacity = cacheSize >> maxBlockLog
	use(0, func() {
		for number := byte(1); number <= 2*capacity; number++ {
			use(number, func() {})
		}
	})
	for number := byte(2 * capacity); number > 0; number-- {
		use(number, func() {})
	}
}
