package foreign

import (
	"flashck/internal/magic"
	"flashck/internal/region"
)

// isQNX4 looks at the second block, whose first two entries of 64 bytes are the root and the inode file.
func isQNX4(r region.Region) bool {
	return region.HasAt(r, 512, []byte("/\x00")) && region.HasAt(r, 512+64, []byte(".inodes\x00"))
}

// FindETFS searches the start of r for QNX's ETFS. That has no superblock, but its file table starts
// with the same few names, in entries of 64 bytes.
func FindETFS(r region.Region) (Format, bool) {
	const reach = 2 << 20
	for hit := range magic.NewSet([]string{".filetable\x00"}).Search(region.Slice(r, 0, reach), 0) {
		if region.HasAt(r, hit.At+64, []byte(".badblks\x00")) {
			return Format{"QNX ETFS", "qnxmount etfs"}, true
		}
	}
	return Format{}, false
}
