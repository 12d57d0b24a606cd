package ubi

import (
	"io"

	"flashck/internal/layer"
	"flashck/internal/region"
)

var witnesses = []layer.Witness{
	{Magic: ECMagic + "\x01", Vouches: witnessEraseblock, InPlace: hasVIDInPlace, StartsBlock: func(b []byte) bool { return StartsPEB(region.Bytes(b), 0) }},
	{Magic: unusedRecord, Vouches: func([]byte, io.ReaderAt, int64) int { return len(unusedRecord) }},
}

// unusedRecord is an unused slot of the volume table with its checksum, after the checksum of another.
var unusedRecord = "\xf1\x16\xc3\x6b" + string(make([]byte, vtblCRC)) + "\xf1\x16\xc3\x6b"

func hasVIDInPlace(b []byte, r io.ReaderAt, at int64) bool {
	return region.HasAt(r, at+int64(decodeEC(b).VIDOffset), []byte(VIDMagic))
}

// witnessEraseblock looks for the next EC header a power of two further on, and the VID header in its place.
func witnessEraseblock(b []byte, r io.ReaderAt, at int64) (evidence int) {
	const weight = 2048
	if !StartsPEB(region.Bytes(b), 0) {
		return 0
	}
	if hasVIDInPlace(b, r, at) {
		evidence += weight
	}
	for size := int64(4096); size <= MaxPEBSize; size *= 2 {
		if region.HasAt(r, at+size, []byte(ECMagic)) {
			return evidence + weight
		}
	}
	return evidence
}
