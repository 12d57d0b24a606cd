package jffs2

import (
	"math/bits"

	"flashck/internal/layer"
	"flashck/internal/region"
)

// nodeChecksum takes the two CRCs of an inode or a dirent for one, as their stored values lie among each other's bytes.
func (o order) nodeChecksum(t nodeType) layer.Checksum {
	s, _ := t.shape()
	return layer.Checksum{
		Magic: o.magicOf(t),
		Covers: func(b []byte) []region.Span {
			if len(b) < s.size {
				return nil
			}
			totlen := o.Uint32(b[headerTotlen:])
			if totlen < uint32(s.size) || totlen > largestBlock {
				return nil
			}
			return layer.Leading(b, int(totlen))
		},
		Residue: func(b []byte, part region.Span) uint32 {
			ofNode, ofData := checksum(b[:s.covered])^o.Uint32(b[s.nodeCRC:]), checksum(b[s.size:part.End])^o.Uint32(b[s.dataCRC:])
			return ofNode ^ bits.ReverseBytes32(ofData)
		},
	}
}
