// Package pax writes tar archives in the POSIX format. The standard library's writer cannot
// store a sparse file, and would turn a few blocks of flash into terabytes of zeros.
//
// An entry is an optional extended header of "LENGTH key=value\n" records, a 512-byte header, and
// the content, padded to 512 bytes. Sparse files, xattrs and ACLs are stored as GNU tar stores them.
package pax

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"flashck/internal/region"
	"flashck/internal/tree"
)

const blockSize = 512

// The fields of a header.
var (
	nameField, linkField   = field{0, 100}, field{157, 100}
	modeField              = field{100, 8}
	uidField, gidField     = field{108, 8}, field{116, 8}
	sizeField, mtimeField  = field{124, 12}, field{136, 12}
	checksumField          = field{148, 8}
	majorField, minorField = field{329, 8}, field{337, 8}
)

const (
	typeAt, magicAt = 156, 257
	magic           = "ustar\x0000"
)

// The types of entry that are no type of file.
const (
	hardLink, extended = '1', 'x'
	longName, longLink = 'L', 'K'
)

var typeFlags = map[tree.Mode]byte{
	tree.Regular: '0', tree.Symlink: '2', tree.CharDevice: '3', tree.BlockDevice: '4', tree.Directory: '5', tree.FIFO: '6',
}

// Holds reports whether an archive can hold a file of this mode.
func Holds(mode tree.Mode) bool { return typeFlags[mode.Type()] != 0 }

// Entry is one member of an archive.
type Entry struct {
	Path  string
	Inode *tree.Inode
	// SameAs makes the entry a hard link to an earlier one.
	SameAs string
	// Stored, unless nil, makes a regular file sparse: only these bytes follow.
	Stored region.Spans
}

// Writer takes each Entry, and then its content.
type Writer struct {
	out     io.Writer
	written int64
}

// NewWriter starts an archive.
func NewWriter(out io.Writer) *Writer { return &Writer{out: out} }

// Write adds to the content of the last entry.
func (w *Writer) Write(p []byte) (int, error) {
	n, err := w.out.Write(p)
	w.written += int64(n)
	return n, err
}

// Begin writes the headers of an entry.
func (w *Writer) Begin(e Entry) error {
	var m member
	inode, path, kind := e.Inode, e.Path, typeFlags[e.Inode.Mode.Type()]
	var size int64
	var sparseMap []byte
	switch {
	case e.SameAs != "":
		kind = hardLink
		m.text(linkField, "linkpath", longLink, e.SameAs)
	case inode.Mode.Type() == tree.Symlink:
		m.text(linkField, "linkpath", longLink, inode.Target)
	case inode.Mode.IsDir():
		path += "/"
	case inode.Mode.Type() != tree.Regular:
		m.header.number(majorField, int64(inode.Device.Major))
		m.header.number(minorField, int64(inode.Device.Minor))
	case e.Stored != nil:
		sparseMap = m.sparse(e)
		path, size = fmt.Sprintf("GNUSparseFile.0/%d", w.written), int64(len(sparseMap))+e.Stored.Len()
	default:
		size = inode.Size
	}
	m.text(nameField, "path", longName, path)
	m.number(sizeField, "size", size)
	m.attributes(inode)
	out := make([]byte, padding(w.written))
	if len(m.records) > 0 {
		out = appendMeta(out, extended, m.records)
	}
	out = append(append(append(out, m.longNames...), m.header.sealed(kind)...), sparseMap...)
	_, err := w.Write(out)
	return err
}

// Close ends the archive.
func (w *Writer) Close() error {
	_, err := w.Write(make([]byte, padding(w.written)+2*blockSize))
	return err
}

func padding(written int64) int64 { return -written & (blockSize - 1) }

func padded(b []byte) []byte { return append(b, make([]byte, padding(int64(len(b))))...) }

type field struct{ at, size int }

type header [blockSize]byte

// number reports whether n fits. Otherwise it leaves zero.
func (h *header) number(f field, n int64) bool {
	fits := n >= 0 && n < 1<<(3*(f.size-1))
	if !fits {
		n = 0
	}
	copy(h[f.at:], fmt.Sprintf("%0*o", f.size-1, n))
	return fits
}

func (h *header) sealed(kind byte) []byte {
	h[typeAt] = kind
	copy(h[magicAt:], magic)
	copy(h[checksumField.at:], strings.Repeat(" ", checksumField.size))
	sum := 0
	for _, b := range h {
		sum += int(b)
	}
	copy(h[checksumField.at:], fmt.Sprintf("%06o\x00", sum))
	return h[:]
}

// appendMeta adds an entry whose content describes the next.
func appendMeta(out []byte, kind byte, content []byte) []byte {
	var h header
	copy(h[:], "././@PaxHeader")
	for _, f := range []field{modeField, uidField, gidField, mtimeField} {
		h.number(f, 0)
	}
	h.number(sizeField, int64(len(content)))
	return append(append(out, h.sealed(kind)...), padded(content)...)
}

// A member is a header with all that does not fit in it.
type member struct {
	header    header
	records   []byte
	longNames []byte
}

func (m *member) record(key, value string) {
	rest := len(key) + len(value) + len(" =\n")
	length := rest + len(strconv.Itoa(rest))
	length = rest + len(strconv.Itoa(length)) // the length counts its own digits
	m.records = fmt.Appendf(m.records, "%d %s=%s\n", length, key, value)
}

// text stores a long name that is not UTF-8 in GNU's older way: readers convert those in records.
func (m *member) text(f field, key string, gnuKind byte, value string) {
	copy(m.header[f.at:f.at+f.size], value)
	switch {
	case len(value) <= f.size:
	case utf8.ValidString(value):
		m.record(key, value)
	default:
		m.longNames = appendMeta(m.longNames, gnuKind, []byte(value+"\x00"))
	}
}

func (m *member) number(f field, key string, n int64) {
	if !m.header.number(f, n) {
		m.record(key, strconv.FormatInt(n, 10))
	}
}

var xattrEscaper = strings.NewReplacer("%", "%25", "=", "%3D", "\x00", "%00")

func (m *member) attributes(inode *tree.Inode) {
	m.header.number(modeField, int64(inode.Mode.Perm()))
	m.number(uidField, "uid", int64(inode.UID))
	m.number(gidField, "gid", int64(inode.GID))
	mtime := cmp.Or(inode.Mtime, time.Unix(1, 0)) // GNU tar warns of any earlier time
	if !m.header.number(mtimeField, mtime.Unix()) || mtime.Nanosecond() != 0 {
		m.record("mtime", decimalTime(mtime))
	}
	if inode.Flags != 0 {
		m.record("SCHILY.fflags", flagsText(inode.Flags))
	}
	for _, x := range inode.Xattrs {
		m.record("SCHILY.xattr."+xattrEscaper.Replace(x.Name), string(x.Value))
		if kind, isACL := strings.CutPrefix(x.Name, "system.posix_acl_"); isACL && (kind == "access" || kind == "default") {
			m.record("SCHILY.acl."+kind, aclText(x.Value))
		}
	}
}

// flagsText uses the words of chflags(1), which bsdtar reads.
func flagsText(flags tree.Flags) string {
	return strings.NewReplacer("immutable", "schg", "append", "sappnd").Replace(strings.Join(flags.Names(), ","))
}

func decimalTime(t time.Time) string {
	seconds, nanoseconds := t.Unix(), t.Nanosecond()
	if seconds < 0 && nanoseconds > 0 {
		return fmt.Sprintf("-%d.%09d", -(seconds + 1), 1e9-nanoseconds)
	}
	return fmt.Sprintf("%d.%09d", seconds, nanoseconds)
}

// sparse marks the member as sparse in GNU's format 1.0, and returns the map that opens its content.
func (m *member) sparse(e Entry) []byte {
	m.record("GNU.sparse.major", "1")
	m.record("GNU.sparse.minor", "0")
	m.record("GNU.sparse.name", e.Path)
	m.record("GNU.sparse.realsize", strconv.FormatInt(e.Inode.Size, 10))
	sparseMap := fmt.Appendf(nil, "%d\n", len(e.Stored)+1)
	for _, s := range e.Stored {
		sparseMap = fmt.Appendf(sparseMap, "%d\n%d\n", s.Start, s.Len())
	}
	return padded(fmt.Appendf(sparseMap, "%d\n0\n", e.Inode.Size))
}
