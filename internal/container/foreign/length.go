package foreign

import (
	"bytes"
	"hash/crc32"
	"io"

	"flashck/internal/region"
)

// StatedLength is the length that a packed image at the start of r gives for itself, which may be
// more than r holds. It is zero for a format that need not write all of its length.
func StatedLength(r region.Region) int64 {
	head := make([]byte, headSize)
	region.Read(r, head, 0)
	var length int64
	switch string(head[:4]) {
	case "hsqs", "sqsh", "shsq", "qshs", "hsqt", "tqsh", "sqlz", "zlqs":
		_, length = squashFS(r, head)
	case "\x45\x3d\xcd\x28", "\x28\xcd\x3d\x45":
		_, length = cramFS(r, head)
	case uImageMagic:
		length = uImageLength(head)
	case "\xd0\x0d\xfe\xed":
		length = fitLength(r, head)
	}
	return max(length, 0)
}

// PassesOwnChecksum reports whether r starts with an image that a checksum of its own proves whole.
func PassesOwnChecksum(r region.Region) bool {
	head := make([]byte, uImageHeaderSize)
	region.Read(r, head, 0)
	length := uImageLength(head)
	if length == 0 || length > r.Size() {
		return false
	}
	sum := crc32.NewIEEE()
	_, err := io.Copy(sum, io.NewSectionReader(r, uImageHeaderSize, length-uImageHeaderSize))
	return err == nil && sum.Sum32() == be.Uint32(head[24:])
}

const (
	uImageMagic      = "\x27\x05\x19\x56"
	uImageHeaderSize = 64
)

func uImageLength(head []byte) int64 {
	header := [uImageHeaderSize]byte(head)
	clear(header[4:8])
	if string(head[:4]) != uImageMagic || crc32.ChecksumIEEE(header[:]) != be.Uint32(head[4:]) {
		return 0
	}
	return uImageHeaderSize + int64(be.Uint32(head[12:]))
}

// fitLength is that of the device tree, and of the images that its nodes place after it.
func fitLength(r region.Region, head []byte) int64 {
	const (
		beginNode, endNode, property, nop = 1, 2, 3, 4
		oldestVersion, newestVersion      = 16, 17
		mostTokens                        = 1 << 14
	)
	tree, at, names := int64(be.Uint32(head[4:])), int64(be.Uint32(head[8:])), int64(be.Uint32(head[12:]))
	if version := be.Uint32(head[20:]); version < oldestVersion || version > newestVersion || at >= tree || names > tree {
		return 0
	}
	aligned := func(n int64) int64 { return (n + 3) &^ 3 }
	length, start, size := tree, int64(0), int64(0)
	for tokens := 0; at < tree && tokens < mostTokens; tokens++ {
		var token [16]byte // its kind and, of a property, the length, the name and the first word
		region.Read(r, token[:], at)
		switch at += 4; be.Uint32(token[:]) {
		case beginNode:
			at += aligned(int64(len(nameAt(r, at))) + 1)
		case endNode:
			start, size = 0, 0
		case property:
			at += 8 + aligned(int64(be.Uint32(token[4:])))
			switch value := int64(be.Uint32(token[12:])); nameAt(r, names+int64(be.Uint32(token[8:]))) {
			case "data-position":
				start = value
			case "data-offset":
				start = aligned(tree) + value
			case "data-size":
				size = value
			}
			if start > 0 && size > 0 {
				length = max(length, start+size)
			}
		case nop:
		default:
			return length
		}
	}
	return length
}

func nameAt(r region.Region, at int64) string {
	var b [256]byte
	region.Read(r, b[:], at)
	name, _, _ := bytes.Cut(b[:], []byte{0})
	return string(name)
}
