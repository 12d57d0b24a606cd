//go:build !linux

package hostfs

import (
	"errors"

	"flashck/internal/tree"
)

// AddFlags fails, as the flags are Linux's.
func (File) AddFlags(tree.Flags) error { return errors.ErrUnsupported }

func flagsAt(string) tree.Flags { return 0 }
