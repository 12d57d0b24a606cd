package qnx6

import (
	"encoding/binary"

	"flashck/internal/layer"
	"flashck/internal/region"
)

var checksums = []layer.Checksum{
	superblockChecksum(MagicLittleEndian, binary.LittleEndian),
	superblockChecksum(MagicBigEndian, binary.BigEndian),
}

func superblockChecksum(magic string, order binary.ByteOrder) layer.Checksum {
	return layer.Checksum{
		Magic:   magic,
		Covers:  func(b []byte) []region.Span { return layer.Leading(b, superblockSize) },
		Residue: func(b []byte, _ region.Span) uint32 { return checksum(b) ^ order.Uint32(b[sbChecksum:]) },
	}
}
