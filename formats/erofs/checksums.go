package erofs

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

var checksums = []layer.Checksum{{
	Magic: Magic,
	Covers: func(b []byte) []region.Span {
		if len(b) < superblockSize || !validBlockBits(b[sbBlkszbits]) || features(b[sbFeatureCompat])&featureChecksum == 0 {
			return nil
		}
		return layer.Leading(b, int(checksummed(b[sbBlkszbits]).Len()))
	},
	Residue: func(b []byte, part region.Span) uint32 { return checksum(b[:part.End]) ^ le.Uint32(b[sbChecksum:]) },
	Image:   func(b []byte) uint32 { return le.Uint32(b[sbChecksum:]) }, // an image never changes
}}
