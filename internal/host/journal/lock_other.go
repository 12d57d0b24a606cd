//go:build !unix

package journal

import "os"

// isLocked is false where the host has no advisory locks.
func isLocked(*os.File) bool { return false }
