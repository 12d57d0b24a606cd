//go:build !linux

package source

import "os"

// OpenUntouched opens a file for reading. Only Linux can leave its access time alone.
func OpenUntouched(path string) (*os.File, error) { return os.Open(path) }
