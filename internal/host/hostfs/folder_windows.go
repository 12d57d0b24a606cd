package hostfs

import (
	"os"

	"flashck/internal/tree"
)

// describe marks every inode synthetic, as Windows keeps no POSIX attributes.
func describe(path string) (tree.Inode, identity, error) {
	info, err := os.Lstat(path)
	if err != nil {
		return tree.Inode{Mode: tree.Regular, Synthetic: true}, identity{}, err
	}
	return tree.Inode{Mode: typeOf(info), Links: 1, Size: info.Size(), Synthetic: true}, identity{}, nil
}

func nextData(_ *os.File, off int64) int64 { return off }
