// Package archive reads the files of a tar or zip archive.
package archive

import (
	"archive/tar"
	"archive/zip"
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"flashck/internal/container/unpack"
	"flashck/internal/region"
	"flashck/internal/round"
)

// Kind is "tar" or "zip".
type Kind string

// The kinds of archive.
const (
	Tar Kind = "tar"
	Zip Kind = "zip"
)

// Archive is the list of an archive's regular files.
type Archive struct {
	Kind    Kind
	Members []Member
	// End is where the archive ends, or stops making sense.
	End int64
	// Cut is set if the archive ends between two files, with no sign that the first was the last.
	Cut bool
	// Broken is set if what follows the last member of a tar is neither a header nor the end marker.
	Broken bool
	// Lost names the files that a zip's directory lists, and whose headers are damaged.
	Lost []string

	// sparse goes through a tar a second time, for its sparse files, and has passed so many entries.
	sparse  *tar.Reader
	entries int
}

// Member is one file. Its span reaches past the end of an archive that is cut short.
type Member struct {
	region.Span
	Name string
	// Packed is set if the bytes are not the file's own: it is compressed, encrypted or sparse.
	Packed bool
	// Size is that of the file itself, as the archive states it.
	Size int64

	// codec undoes the packing of a zip's file, if flashck can.
	codec unpack.Codec
	// crc is that of a zip's file, if hasCRC is set.
	crc    uint32
	hasCRC bool
	entry  int // of a sparse file: its number in the tar, from 1
}

// sealed is true of a packed file that flashck cannot unpack.
func (m Member) sealed() bool { return m.Packed && m.codec == "" && m.entry == 0 }

// Open returns nil if r does not start with an archive that has files.
func Open(r region.Region) *Archive {
	head := make([]byte, 262)
	region.Read(r, head, 0)
	var a *Archive
	switch {
	case string(head[:4]) == zipMagic:
		a = openZip(r)
	case string(head[257:]) == "ustar":
		a = openTar(r)
	}
	if a == nil || len(a.Members) == 0 {
		return nil
	}
	return a
}

// IsAFF4 reports whether the archive is an evidence file, whose members are pieces of a disk.
func (a *Archive) IsAFF4() bool {
	return a.Kind == Zip && slices.ContainsFunc(a.Members, func(m Member) bool { return strings.HasSuffix(m.Name, "information.turtle") })
}

// onlyCompresses is true of an archive that has one file, packed in a way that flashck can undo.
func (a *Archive) onlyCompresses() bool {
	return len(a.Members) == 1 && a.Members[0].Packed && !a.Members[0].sealed()
}

func openTar(r region.Region) *Archive {
	a := &Archive{Kind: Tar}
	file := io.NewSectionReader(r, 0, r.Size())
	reader := tar.NewReader(file)
	var next int64 // no later header starts before this
	for entry := 1; ; entry++ {
		header, err := reader.Next()
		at, _ := file.Seek(0, io.SeekCurrent)
		if last := len(a.Members) - 1; last >= 0 && a.Members[last].Packed && a.Members[last].Empty() {
			a.End = min(at, r.Size()) // the library does not tell how much of a sparse file is stored
			a.Members[last].End = a.End
		}
		if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			a.endTar(r, next, err)
			return a
		}
		next = at
		switch {
		case IsSparse(header):
			a.Members = append(a.Members, Member{Span: region.SpanOf(at, 0), Name: header.Name, Packed: true, Size: min(header.Size, maxSize), entry: entry})
		case header.Typeflag == tar.TypeReg:
			a.add(r, Member{Span: region.SpanOf(at, min(header.Size, maxSize)), Name: header.Name, Size: min(header.Size, maxSize)})
			next += round.Up(min(header.Size, maxSize), tarBlock)
		}
	}
}

const tarBlock = 512

// endTar tells why there is no header at an offset. Package tar takes a cut between two files for the end.
func (a *Archive) endTar(r region.Region, at int64, err error) {
	block := make([]byte, tarBlock)
	switch {
	case region.Read(r, block, at) < tarBlock:
		a.Cut = true
	case errors.Is(err, io.EOF), region.IsZero(block), region.IsErased(block):
	case errors.Is(err, io.ErrUnexpectedEOF):
		a.Cut = true
	default:
		a.Broken = true
	}
}

// maxSize keeps a hostile size from overflowing an offset.
const maxSize = 1 << 60

func (a *Archive) add(r region.Region, m Member) {
	a.Members, a.End = append(a.Members, m), min(m.End, r.Size())
}

// IsSparse reports whether a file of a tar is stored without its holes.
func IsSparse(header *tar.Header) bool {
	describesHoles := func(key string) bool { return strings.HasPrefix(key, "GNU.sparse.") }
	return header.Typeflag == tar.TypeGNUSparse || slices.ContainsFunc(slices.Collect(maps.Keys(header.PAXRecords)), describesHoles)
}

const (
	zipMagic      = "PK\x03\x04"
	zipEncrypted  = 0x1
	zipSizesAfter = 0x8
)

var zipCodecs = map[uint16]unpack.Codec{zip.Deflate: unpack.Deflate, 12: unpack.Bzip2, 93: unpack.Zstd, 95: unpack.XZ}

func zipMember(h *zip.FileHeader, at int64) Member {
	m := Member{
		Span: region.SpanOf(at, int64(min(h.CompressedSize64, maxSize))), Name: h.Name,
		Packed: h.Method != zip.Store, Size: int64(min(h.UncompressedSize64, maxSize)),
		codec: zipCodecs[h.Method], crc: h.CRC32, hasCRC: true,
	}
	if h.Flags&zipEncrypted != 0 {
		m.Packed, m.codec = true, ""
	}
	return m
}

func openZip(r region.Region) *Archive {
	directory, _ := zip.NewReader(r, r.Size())
	if directory == nil {
		return walkZip(r)
	}
	a := &Archive{Kind: Zip}
	var members []Member
	for _, f := range directory.File {
		at, err := f.DataOffset()
		switch {
		case f.Mode().IsDir():
		case err != nil:
			a.Lost = append(a.Lost, f.Name)
		default:
			members = append(members, zipMember(&f.FileHeader, at))
		}
	}
	slices.SortStableFunc(members, func(a, b Member) int { return cmp.Compare(a.Start, b.Start) })
	if len(members) == 0 || members[0].Start > maxZipLead {
		return walkZip(r) // the directory is that of another archive, further on
	}
	for _, m := range members {
		if m.Start >= a.End { // a bomb lists the same bytes many times
			a.add(r, m)
		}
	}
	return a
}

// maxZipLead is the most that a header, with its name and its extra field, can take.
const maxZipLead = 30 + 2<<16
