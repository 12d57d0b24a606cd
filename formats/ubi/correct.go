package ubi

import (
	"math/bits"
	"slices"

	"flashck/internal/codec/bitflip"
)

// wornMagic is the most flipped bits with which a magic number is still recognised.
const wornMagic = 3

// The bytes of each header that are zeros, or nearly always: padding, and the high bytes of counters.
var usualZeros = map[string][][2]int{
	ECMagic: {{ecEC, ecEC + 5}, {ecVIDHdrOffset, ecVIDHdrOffset + 2}, {ecDataOffset, ecDataOffset + 2}, {ecImageSeq + 4, HeaderSize - 4}},
	VIDMagic: {
		{vidLnum, vidLnum + 2}, {vidLnum + 4, vidDataSize + 1}, {vidUsedEBs, vidUsedEBs + 2}, {vidDataPad, vidDataPad + 2},
		{vidDataCRC + 4, vidSqnum + 4}, {vidSqnum + 8, vidHdrCRC},
	},
}

func magicFlips(header []byte, magic string) int {
	return bits.OnesCount32(be.Uint32(header) ^ be.Uint32([]byte(magic)))
}

// correctWornHeader corrects the flipped bits of a header in place, if its checksum shows them all.
func correctWornHeader(b []byte, magic string) bool {
	if magicFlips(b, magic) > wornMagic {
		return false
	}
	header := slices.Clone(b[:HeaderSize])
	copy(header, magic)
	if !correctFlips(header, usualZeros[magic]) || string(header[:len(magic)]) != magic {
		return false
	}
	copy(b, header)
	return true
}

// correctRecord does the same for a record of the volume table.
func correctRecord(b []byte) bool {
	nameEnd := min(vtblName+int(b[vtblNameLen+1]), vtblFlags)
	return correctFlips(b, [][2]int{{nameEnd, vtblFlags}, {vtblPadding, vtblCRC}})
}

// correctFlips corrects a sealed structure in place. It takes a few flips in each range that is
// usually zeros, and two more anywhere.
func correctFlips(b []byte, zeros [][2]int) bool {
	cleared := slices.Clone(b)
	for _, span := range zeros {
		field, set := cleared[span[0]:span[1]], 0
		for _, c := range field {
			set += bits.OnesCount8(c)
		}
		if set <= 2+len(field)/16 {
			clear(field)
		}
	}
	if correctTwo(cleared) {
		copy(b, cleared)
		return true
	}
	return correctTwo(b)
}

func correctTwo(b []byte) bool {
	body := b[:len(b)-4]
	ways := bitflip.Explain(len(body), checksum(body), be.Uint32(b[len(body):]))
	if len(ways) != 1 {
		return false
	}
	for _, bit := range ways[0] {
		if bit.Byte < len(body) {
			body[bit.Byte] ^= bit.Mask
		}
	}
	seal(b)
	return true
}
