//go:build !linux

package source

import (
	"io/fs"
	"os"

	"flashck/internal/region"
)

// Only Linux has MTD, UBI and loop devices. Elsewhere a mounted disk refuses to be opened for writing.

func deviceKind(fs.FileInfo) kind { return disk }

func usedBy(fs.FileInfo) string { return "" }

func writeProtected(*os.File) bool { return false }

func mtdSource(file *os.File, size int64) *region.Source { return region.NewSource(file, size) }
