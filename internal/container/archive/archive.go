// Package archive says where the files of a tar or zip archive lie in it.
package archive

import (
	"archive/tar"
	"archive/zip"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"slices"
	"strings"

	"flashck/internal/region"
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
}

// Member is one file. Its span reaches past the end of an archive that is cut short.
type Member struct {
	region.Span
	Name string
	// Packed is set if the bytes are not the file's own: it is compressed, encrypted or sparse.
	Packed bool
}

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

func openTar(r region.Region) *Archive {
	a := &Archive{Kind: Tar}
	file := io.NewSectionReader(r, 0, r.Size())
	reader := tar.NewReader(file)
	for {
		header, err := reader.Next()
		at, _ := file.Seek(0, io.SeekCurrent)
		if last := len(a.Members) - 1; last >= 0 && a.Members[last].Packed && a.Members[last].Empty() {
			a.End = min(at, r.Size()) // the library does not tell how much of a sparse file is stored
			a.Members[last].End = a.End
		}
		if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return a
		}
		switch {
		case isSparse(header):
			a.Members = append(a.Members, Member{Span: region.SpanOf(at, 0), Name: header.Name, Packed: true})
		case header.Typeflag == tar.TypeReg:
			a.add(r, Member{Span: region.SpanOf(at, min(header.Size, maxSize)), Name: header.Name})
		}
	}
}

// maxSize keeps a hostile size from overflowing an offset.
const maxSize = 1 << 60

func (a *Archive) add(r region.Region, m Member) {
	a.Members, a.End = append(a.Members, m), min(m.End, r.Size())
}

func isSparse(header *tar.Header) bool {
	describesHoles := func(key string) bool { return strings.HasPrefix(key, "GNU.sparse.") }
	return header.Typeflag == tar.TypeGNUSparse || slices.ContainsFunc(slices.Collect(maps.Keys(header.PAXRecords)), describesHoles)
}

const (
	zipMagic      = "PK\x03\x04"
	zipEncrypted  = 0x1
	zipSizesAfter = 0x8
)

func zipPacked(method, flags uint16) bool { return method != zip.Store || flags&zipEncrypted != 0 }

func openZip(r region.Region) *Archive {
	directory, _ := zip.NewReader(r, r.Size())
	if directory == nil {
		return walkZip(r)
	}
	var members []Member
	for _, f := range directory.File {
		if at, err := f.DataOffset(); err == nil && !f.Mode().IsDir() {
			members = append(members, Member{region.SpanOf(at, int64(min(f.CompressedSize64, maxSize))), f.Name, zipPacked(f.Method, f.Flags)})
		}
	}
	slices.SortStableFunc(members, func(a, b Member) int { return cmp.Compare(a.Start, b.Start) })
	if len(members) == 0 || members[0].Start > maxZipLead {
		return walkZip(r) // the directory is that of another archive, further on
	}
	a := &Archive{Kind: Zip}
	for _, m := range members {
		if m.Start >= a.End { // a bomb lists the same bytes many times
			a.add(r, m)
		}
	}
	return a
}

// maxZipLead is the most that a header, with its name and its extra field, can take.
const maxZipLead = 30 + 2<<16

// walkZip goes by the header before each file, for an archive that is cut short or has other data after it.
func walkZip(r region.Region) *Archive {
	const sizeElsewhere = 0xFFFFFFFF
	le, a := binary.LittleEndian, &Archive{Kind: Zip}
	header := make([]byte, 30)
	for region.Read(r, header, a.End) == len(header) && string(header[:4]) == zipMagic {
		flags, method, size := le.Uint16(header[6:]), le.Uint16(header[8:]), int64(le.Uint32(header[18:]))
		name := make([]byte, le.Uint16(header[26:]))
		region.Read(r, name, a.End+int64(len(header)))
		start := a.End + int64(len(header)+len(name)) + int64(le.Uint16(header[28:]))
		if flags&zipSizesAfter != 0 || size == sizeElsewhere {
			size = max(r.Size()-start, 0)
		}
		a.add(r, Member{region.SpanOf(start, size), string(name), zipPacked(method, flags)})
	}
	return a
}
