package ubi

import (
	"flashck/internal/layer"
	"flashck/internal/region"
)

var checksums = []layer.Checksum{
	{Magic: ECMagic, Covers: headerIn, Residue: sealResidue, Image: func(b []byte) uint32 { return decodeEC(b).ImageSeq }},
	{Magic: VIDMagic, Covers: headerIn, Residue: sealResidue},
	{Magic: ECMagic, Covers: recordsIn, Residue: sealResidue},
	{Magic: ECMagic, Covers: summedDataIn, Residue: dataResidue},
}

func headerIn(b []byte) []region.Span { return layer.Leading(b, HeaderSize) }

func sealResidue(b []byte, part region.Span) uint32 {
	body := part.End - 4
	return checksum(b[part.Start:body]) ^ be.Uint32(b[body:])
}

// intactHeaders gives the VID header and the data offset of the eraseblock that b starts with.
func intactHeaders(b []byte) (vid VIDHeader, data int64, ok bool) {
	if len(b) < HeaderSize || !isSealed(b[:HeaderSize]) {
		return vid, 0, false
	}
	ec := decodeEC(b)
	header := region.SpanOf(int64(ec.VIDOffset), HeaderSize)
	if header.End > int64(len(b)) || sealResidue(b, header) != 0 {
		return vid, 0, false
	}
	return decodeVID(b[header.Start:]), int64(ec.DataOffset), true
}

// recordsIn lists the places that a record of the volume table may have.
func recordsIn(b []byte) (records []region.Span) {
	const most = 128
	vid, at, ok := intactHeaders(b)
	if !ok || vid.Volume != LayoutVolume {
		return nil
	}
	for ; len(records) < most && at+recordSize <= int64(len(b)) && !region.IsErased(b[at:at+recordSize]); at += recordSize {
		records = append(records, region.SpanOf(at, recordSize))
	}
	return records
}

// summedDataIn gives the data of a static volume's LEB, or of a LEB that was copied.
func summedDataIn(b []byte) []region.Span {
	vid, at, ok := intactHeaders(b)
	data := region.SpanOf(at, int64(vid.DataSize))
	if !ok || data.Empty() || data.End > int64(len(b)) {
		return nil
	}
	return []region.Span{data}
}

func dataResidue(b []byte, part region.Span) uint32 {
	vid, _, _ := intactHeaders(b)
	return checksum(b[part.Start:part.End]) ^ vid.DataCRC
}
