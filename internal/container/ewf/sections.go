// Package ewf reads evidence files in the Expert Witness format: E01, and SMART's s01.
//
// All numbers are little-endian, and all checksums Adler-32. A set has one or more segment files:
//
//	file header   13 bytes: the signature, and the segment's number
//	section…      a descriptor of 76 bytes, which gives the offset of the next in this file, then data
//
//	volume, disk  the sizes of the medium; "data" is a copy
//	sectors       chunks of the medium, each a zlib stream, or stored with a checksum after it
//	table         where those chunks start; "table2" is a copy
//	error2        the sectors that could not be read when the evidence was acquired
//	hash, digest  the MD5 of the medium; its MD5 and SHA-1
//	next, done    the end of a segment; the end of the last
package ewf

import (
	"bytes"
	"encoding/binary"
	"hash/adler32"
	"iter"
	"sync"

	"flashck/internal/magic"
	"flashck/internal/region"
)

var le = binary.LittleEndian

const (
	signature      = "EVF\t\r\n\xff\x00"
	fileHeaderSize = 13
	descriptorSize = 76
	checksumSize   = 4
)

type fileHeader struct {
	Signature     [8]byte
	FieldsStart   uint8
	SegmentNumber uint16
	FieldsEnd     uint16
}

// segmentNumber is zero if r is no segment file.
func segmentNumber(r region.Region) int {
	var h fileHeader
	if !decodeAt(r, 0, &h) || string(h.Signature[:]) != signature || h.FieldsStart != 1 {
		return 0
	}
	return int(h.SegmentNumber)
}

func decodeAt[T any](r region.Region, at int64, into *T) bool {
	b := make([]byte, binary.Size(into))
	_, err := binary.Decode(b[:region.Read(r, b, at)], le, into)
	return err == nil
}

// checked reads span, and gives it without the checksum at its end, or nil if that fails.
func checked(r region.Region, span region.Span) []byte {
	if span.Len() <= checksumSize || span.End > r.Size() {
		return nil
	}
	b := make([]byte, span.Len())
	region.Read(r, b, span.Start)
	data, sum := b[:len(b)-checksumSize], b[len(b)-checksumSize:]
	if adler32.Checksum(data) != le.Uint32(sum) {
		return nil
	}
	return data
}

type descriptor struct {
	Type       [16]byte
	NextOffset int64
	Size       int64
	_          [40]byte
}

// A section's data reaches past the end of a file that is cut short.
type section struct {
	kind string
	data region.Span
	// afterDamage is set if the sections before this one could not be followed to it.
	afterDamage bool
}

func (s section) endsSegment() bool { return s.kind == "next" || s.kind == "done" }

func sectionAt(r region.Region, at int64) (section, bool) {
	const largest = 1 << 50
	var d descriptor
	if _, err := binary.Decode(checked(r, region.SpanOf(at, descriptorSize)), le, &d); err != nil {
		return section{}, false
	}
	s := section{kind: string(bytes.TrimRight(d.Type[:], "\x00")), data: region.Span{Start: at + descriptorSize, End: d.NextOffset}}
	if s.endsSegment() {
		return s, d.NextOffset == at || d.NextOffset == at+descriptorSize
	}
	// The sum also tells this file's descriptors from those of an evidence file that lay on the medium.
	return s, d.Size >= descriptorSize && d.Size < largest && d.NextOffset == at+d.Size
}

var sectionNames = sync.OnceValue(func() *magic.Set {
	return magic.NewSet([]string{"volume\x00", "disk\x00", "data\x00", "sectors\x00", "table\x00", "table2\x00", "error2\x00", "hash\x00", "digest\x00", "next\x00", "done\x00"})
})

// sections follows the chain in one segment file, and searches for the next descriptor where it breaks.
func sections(r region.Region) iter.Seq[section] {
	return func(yield func(section) bool) {
		for at := int64(fileHeaderSize); at < r.Size(); {
			s, valid := sectionAt(r, at)
			if !valid {
				s, valid = searchSection(r, at+1)
			}
			if !valid || !yield(s) || s.endsSegment() {
				return
			}
			at = s.data.End
		}
	}
}

func searchSection(r region.Region, from int64) (section, bool) {
	for hit := range sectionNames().Search(r, from) {
		if s, valid := sectionAt(r, hit.At); valid {
			s.afterDamage = true
			return s, true
		}
	}
	return section{}, false
}

// volume is the start of a volume, disk or data section.
type volume struct {
	MediaType       uint8
	_               [3]byte
	ChunkCount      uint32
	SectorsPerChunk uint32
	BytesPerSector  uint32
	SectorCount     uint64
	_               [40]byte
	SetIdentifier   [16]byte
}

func (v volume) chunkSize() int64 { return int64(v.SectorsPerChunk) * int64(v.BytesPerSector) }

func (v volume) size() int64 { return int64(v.SectorCount) * int64(v.BytesPerSector) }

func (v volume) chunks() int64 { return (v.size() + v.chunkSize() - 1) / v.chunkSize() }

func readVolume(r region.Region, s section) (v volume, ok bool) {
	const fullSize, smartSize, largestChunk, largestSector, mostSectors = 1052, 94, 64 << 20, 64 << 10, 1 << 40
	isVolume := s.kind == "volume" || s.kind == "disk" || s.kind == "data"
	hasKnownSize := s.data.Len() == fullSize || s.data.Len() == smartSize
	if !isVolume || !hasKnownSize {
		return v, false
	}
	if _, err := binary.Decode(checked(r, s.data), le, &v); err != nil {
		return v, false
	}
	validSector := v.BytesPerSector >= 512 && v.BytesPerSector <= largestSector
	validChunk := v.SectorsPerChunk > 0 && v.chunkSize() <= largestChunk
	validCount := v.SectorCount > 0 && v.SectorCount < mostSectors
	return v, validSector && validChunk && validCount
}

type tableHeader struct {
	EntryCount uint32
	_          uint32
	BaseOffset int64
	_          uint32
}

// readTable gives the chunks of a table, which must lie in order from offset floor on, or nil.
func readTable(r region.Region, s section, floor int64) []chunk {
	const headerSize, entrySize, deflated = 24, 4, 1 << 31
	var h tableHeader
	if _, err := binary.Decode(checked(r, region.SpanOf(s.data.Start, headerSize)), le, &h); err != nil {
		return nil
	}
	list := region.SpanOf(s.data.Start+headerSize, int64(h.EntryCount)*entrySize)
	if list.Empty() || list.End > min(s.data.End, r.Size()) {
		return nil
	}
	entries := make([]byte, list.Len())
	region.Read(r, entries, list.Start)
	// SMART has its chunks right after the entries, and no checksum between them.
	holdsChunks := h.BaseOffset+int64(le.Uint32(entries)&^deflated) == list.End
	if !holdsChunks && checked(r, region.SpanOf(list.Start, list.Len()+checksumSize)) == nil {
		return nil
	}
	chunks := make([]chunk, h.EntryCount)
	for i := range chunks {
		entry := le.Uint32(entries[i*entrySize:])
		start := h.BaseOffset + int64(entry&^deflated)
		if start < floor || start >= s.data.End {
			return nil
		}
		chunks[i], floor = chunk{region.Span{Start: start, End: s.data.End}, entry&deflated != 0}, start+1
		if i > 0 {
			chunks[i-1].End = start
		}
	}
	return chunks
}

// readErrors gives the sectors that an error2 section lists.
func readErrors(r region.Region, s section) (sectors []region.Span, ok bool) {
	const headerSize, entrySize = 520, 8
	header := checked(r, region.SpanOf(s.data.Start, headerSize))
	if header == nil {
		return nil, false
	}
	list := region.SpanOf(s.data.Start+headerSize, int64(le.Uint32(header))*entrySize+checksumSize)
	entries := checked(r, list.Intersect(s.data))
	for ; len(entries) >= entrySize; entries = entries[entrySize:] {
		sectors = append(sectors, region.SpanOf(int64(le.Uint32(entries)), int64(le.Uint32(entries[4:]))))
	}
	return sectors, len(sectors) == int(le.Uint32(header))
}
