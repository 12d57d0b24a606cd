package foreign

import (
	"encoding/binary"
	"fmt"

	"flashck/internal/region"
)

// squashFSMagics has the standard one in both byte orders, and then those of vendors.
var squashFSMagics = []string{"hsqs", "sqsh", "shsq", "qshs", "hsqt", "tqsh", "sqlz", "zlqs"}

// squashFS names what the SquashFS format leaves: versions 1 to 3, and vendors' variants of version 4.
func squashFS(_ region.Region, head []byte) (Release, int64) {
	const (
		sMajor, sMinor = 28, 30
		// Up to version 3.
		bytesUsed2, blockSize1, blockLog3, blockSize3, bytesUsed3 = 8, 32, 34, 51, 63
		// From version 4.
		blockSize4, blockLog4, bytesUsed4 = 12, 22, 40
	)
	for _, order := range []binary.ByteOrder{le, be} {
		agree := func(blockSize uint32, logAt int) bool {
			return blockSize >= 512 && blockSize == 1<<order.Uint16(head[logAt:])
		}
		major := order.Uint16(head[sMajor:])
		format := Release{Format{"SquashFS", "unsquashfs"}, fmt.Sprintf("%d.%d", major, order.Uint16(head[sMinor:]))}
		hasStandardMagic := string(head[:4]) == "hsqs" || string(head[:4]) == "sqsh"
		if !hasStandardMagic || major == 4 {
			format.Version, format.Tool = format.Version+" variant", "sasquatch"
		}
		switch {
		case major == 4 && agree(order.Uint32(head[blockSize4:]), blockLog4):
			return format, int64(order.Uint64(head[bytesUsed4:]))
		case major == 3 && agree(order.Uint32(head[blockSize3:]), blockLog3):
			return format, int64(order.Uint64(head[bytesUsed3:]))
		case major == 2 && agree(order.Uint32(head[blockSize3:]), blockLog3), major == 1 && agree(uint32(order.Uint16(head[blockSize1:])), blockLog3):
			return format, int64(order.Uint32(head[bytesUsed2:]))
		}
	}
	return Release{}, 0
}
