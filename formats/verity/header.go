package verity

import (
	"encoding/binary"

	"flashck/internal/region"
	"flashck/internal/round"
)

const headerMagic, headerSize = "verity\x00\x00\x01\x00\x00\x00", 512 // with the version

// veritySB is the header that veritysetup puts before a tree.
type veritySB struct {
	Signature                    [12]byte
	HashType                     uint32
	UUID                         [16]byte
	Algorithm                    [32]byte
	DataBlockSize, HashBlockSize uint32
	DataBlocks                   int64
	SaltSize                     uint16
	_                            [6]byte
	Salt                         [256]byte
}

// headerAtStart gives nil unless r starts with a header whose tree can be checked.
func headerAtStart(r region.Region) *veritySB {
	var h veritySB
	_, err := binary.Decode(read(r, region.Span{End: headerSize}), binary.LittleEndian, &h)
	if err != nil || string(h.Signature[:]) != headerMagic || int(h.SaltSize) > len(h.Salt) {
		return nil
	}
	if !validBlockSize(int64(h.HashBlockSize)) || h.layout(0) == nil || h.DataBlocks == 1 {
		return nil
	}
	return &h
}

// layout is for a header that lies so many bytes after the start of the data.
func (h *veritySB) layout(at int64) *layout {
	blockSize := int64(h.HashBlockSize)
	return layOut(params{
		hashType: hashType(h.HashType), algorithm: text(h.Algorithm[:]), salt: h.Salt[:h.SaltSize],
		dataBlockSize: int64(h.DataBlockSize), hashBlockSize: blockSize, dataBlocks: h.DataBlocks,
		treeAt: round.Up(at+headerSize, blockSize),
	})
}
