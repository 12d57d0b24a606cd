package ubifs

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

var checksums = []layer.Checksum{{
	Magic: Magic,
	Covers: func(b []byte) []region.Span {
		if len(b) < headerSize {
			return nil
		}
		length, ok := statedLength(b)
		if !ok {
			return nil
		}
		return layer.Leading(b, length)
	},
	Residue: func(b []byte, part region.Span) uint32 { return checksum(b[chSqnum:part.End]) ^ le.Uint32(b[chCRC:]) },
	Serial:  func(b []byte) uint64 { return le.Uint64(b[chSqnum:]) },
}}
