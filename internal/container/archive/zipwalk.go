package archive

import (
	"archive/zip"
	"encoding/binary"
	"io"
	"strings"
	"sync"

	"flashck/internal/magic"
	"flashck/internal/region"
)

// localHeader comes before each file of a zip.
type localHeader struct {
	Signature                      [4]byte
	Version, Flags, Method         uint16
	Time, Date                     uint16
	CRC32, CompressedSize, Size    uint32
	FileNameLength, ExtraFieldSize uint16
}

// dataDescriptor comes after a file whose header has zipSizesAfter. With ZIP64 its sizes have 64 bits.
type dataDescriptor struct {
	Signature                   [4]byte
	CRC32, CompressedSize, Size uint32
}

func decodeAt[T any](r region.Region, at int64, into *T) bool {
	return binary.Read(io.NewSectionReader(r, at, int64(binary.Size(into))), binary.LittleEndian, into) == nil
}

// walkZip goes by the header before each file, for an archive that is cut short or has other data after it.
func walkZip(r region.Region) *Archive {
	const sizeElsewhere = 0xFFFFFFFF
	a := &Archive{Kind: Zip}
	for at := int64(0); ; {
		var h localHeader
		if !decodeAt(r, at, &h) || string(h.Signature[:]) != zipMagic {
			a.Cut = at+int64(binary.Size(h)) > r.Size()
			return a
		}
		name := make([]byte, h.FileNameLength)
		at += int64(binary.Size(h))
		region.Read(r, name, at)
		m := zipMember(&zip.FileHeader{
			Name: string(name), Flags: h.Flags, Method: h.Method, CRC32: h.CRC32,
			CompressedSize64: uint64(h.CompressedSize), UncompressedSize64: uint64(h.Size),
		}, at+int64(len(name))+int64(h.ExtraFieldSize))
		at = m.End
		if h.Flags&zipSizesAfter != 0 || h.CompressedSize == sizeElsewhere {
			at = m.endAtDescriptor(r)
		}
		if !strings.HasSuffix(m.Name, "/") {
			a.add(r, m)
		}
	}
}

var descriptors = sync.OnceValue(func() *magic.Set { return magic.NewSet([]string{"PK\x07\x08"}) })

// endAtDescriptor gives the offset of the next header. A file without a descriptor takes the rest of r.
func (m *Member) endAtDescriptor(r region.Region) int64 {
	const zip64Extra = 8
	for hit := range descriptors().Search(r, m.Start) {
		var d dataDescriptor
		if !decodeAt(r, hit.At, &d) || d.CompressedSize != uint32(hit.At-m.Start) {
			continue
		}
		m.End, m.crc, m.Size = hit.At, d.CRC32, max(int64(d.Size), hit.At-m.Start)
		next := hit.At + int64(binary.Size(d))
		if !region.HasAt(r, next, []byte("PK")) {
			next += zip64Extra
		}
		return next
	}
	m.End, m.hasCRC = max(r.Size(), m.Start), false
	m.Size = m.Len()
	return m.End
}
