//go:build !purego

package codec

// lz4SkipPair is skipRegular for two cursors in turn, until either stops. Neither src may be empty.
//
//go:noescape
func lz4SkipPair(a, b *lz4Cursor)
