// Package hostfs is the host's own filesystem: directories that create files without ever
// following a symlink or replacing anything, the names that they can hold, and a folder read as a tree.
//
// Every name given to a Dir must be a single plain name.
package hostfs

import (
	"errors"
	"os"
	"slices"

	"flashck/internal/tree"
)

// Status is what the host says of an entry.
type Status struct {
	Mode     tree.Mode
	UID, GID uint32
}

// Attributes sets those of one entry, and never those of a symlink's target.
type Attributes interface {
	Chown(uid, gid uint32) error
	Chmod(perm tree.Mode) error
	SetXattr(x tree.Xattr) error
}

// IsFull reports whether err is from a full disk or quota.
func IsFull(err error) bool { return isAny(err, fullErrors) }

// IsFatal reports whether err means that no other file could be written either.
func IsFatal(err error) bool { return IsFull(err) || isAny(err, fatalErrors) }

func isAny(err error, kinds []error) bool {
	return err != nil && slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) })
}

// Cause is err without the operation and path that the os package adds.
func Cause(err error) error {
	if pathError, ok := errors.AsType[*os.PathError](err); ok {
		return pathError.Err
	}
	if linkError, ok := errors.AsType[*os.LinkError](err); ok {
		return linkError.Err
	}
	return err
}
