//go:build !amd64 || purego

package codec

// lz4SkipPair takes one block after the other: in Go, taking them in turn gains nothing.
func lz4SkipPair(a, b *lz4Cursor) {
	a.skipRegular()
	b.skipRegular()
}
