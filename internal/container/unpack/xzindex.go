package unpack

import (
	"encoding/binary"
	"hash/crc32"

	"flashck/internal/region"
)

// statedXZSize adds up the sizes in the index of each stream, from the end of the file back to
// the first that is not sound. It lets a bomb be refused before it is decoded.
func statedXZSize(r region.Region) (total uint64) {
	const edgeSize, longestIndex, mostStreams, hugeSize = 12, 1 << 20, 1 << 12, 1 << 44
	end, footer := r.Size(), make([]byte, edgeSize)
	for range mostStreams {
		region.Read(r, footer, end-edgeSize)
		length := (int64(binary.LittleEndian.Uint32(footer[4:])) + 1) * 4
		if string(footer[10:]) != "YZ" || length < 8 || length > longestIndex || total > hugeSize {
			break
		}
		index := make([]byte, length)
		region.Read(r, index, end-edgeSize-length)
		index, sum := index[:length-4], index[length-4:]
		if crc32.ChecksumIEEE(index) != binary.LittleEndian.Uint32(sum) {
			break
		}
		index = index[1:]
		next := func() uint64 {
			value, n := binary.Uvarint(index)
			index = index[max(n, min(len(index), 1)):]
			return min(value, hugeSize)
		}
		for blocks := next(); blocks > 0 && len(index) > 0; blocks-- {
			end -= int64(next()+3) &^ 3
			total += next()
		}
		end -= 2*edgeSize + length
	}
	return total
}
