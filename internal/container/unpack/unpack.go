// Package unpack decompresses a whole gzip, xz, zstd, bzip2, LZMA or LZ4 file, and keeps what survives of a damaged one.
package unpack

import (
	"bufio"
	"compress/bzip2"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"

	"flashck/internal/display"
	"flashck/internal/host/spool"
	"flashck/internal/region"
)

// Codec names a compressed file format.
type Codec string

// The codecs.
const (
	Gzip  Codec = "gzip"
	XZ    Codec = "xz"
	Zstd  Codec = "zstd"
	Bzip2 Codec = "bzip2"
	LZMA  Codec = "lzma"
	LZ4   Codec = "lz4"
	// Deflate has no header, so Detect never gives it. It is what a zip archive holds.
	Deflate Codec = "deflate"
)

// MaxWindow is the largest dictionary that a stream may ask for. xz -9 uses 64 MiB, and zstd --long 128 MiB.
const MaxWindow = 256 << 20

// HeadSize is the number of bytes that Detect needs.
const HeadSize = 14

// leastHead is enough for all but LZMA.
const leastHead = 10

const gzipMagic = "\x1f\x8b\x08"

// Detect names the codec of a file that starts with head, or returns "".
func Detect(head []byte) Codec {
	_, isLZMA := parseLZMAHeader(head)
	switch start := string(head[:min(len(head), leastHead)]); {
	case len(start) < leastHead:
	case start[:3] == gzipMagic && start[3] < 0x20:
		return Gzip
	case start[:6] == "\xfd7zXZ\x00":
		return XZ
	case start[:4] == "\x28\xb5\x2f\xfd", start[0]&0xF0 == 0x50 && start[1:4] == "\x2a\x4d\x18": // pzstd starts with a skippable frame
		return Zstd
	case start[:3] == "BZh" && start[4:] == "1AY&SY":
		return Bzip2
	case isLZ4(head):
		return LZ4
	case isLZMA:
		return LZMA
	}
	return ""
}

// Ending is how a stream came to its end.
type Ending uint8

const (
	// Complete means that all checksums held, and the file ended with the stream.
	Complete Ending = iota
	// Trailed is Complete, with other data after the stream.
	Trailed
	// Truncated means that the file ended first.
	Truncated
	// Corrupt means that the stream made no sense, or failed a checksum.
	Corrupt
)

// Outcome is what became of a stream.
type Outcome struct {
	Ending Ending
	// Unsure is the output of a corrupt stream that no checksum vouches for.
	Unsure region.Span
	// Trailer is the number of bytes after a stream that is Trailed.
	Trailer int64
	// Unsummed is set if the stream has no checksum.
	Unsummed bool
}

var errTrailed = errors.New("other data follows the stream")

// To decompresses r into out. It fails only if out does, or if the stream needs more than MaxWindow.
func To(out *spool.File, r region.Region, codec Codec) (Outcome, error) {
	if codec == XZ && !out.Expect(statedXZSize(r)) {
		return Outcome{}, out.Err()
	}
	u := &unpacker{source: r, file: io.NewSectionReader(r, 0, r.Size()), out: out, unsummed: codec == LZMA}
	u.in = bufio.NewReaderSize(u.file, int(min(r.Size(), 1<<18)+zstd.HeaderMaxSize))
	err := map[Codec]func() error{Gzip: u.gzip, XZ: u.xz, Zstd: u.zstd, Bzip2: u.bzip2, LZMA: u.lzma, LZ4: u.lz4, Deflate: u.deflate}[codec]()
	switch {
	case out.Err() != nil:
		return Outcome{}, out.Err()
	case err == nil:
		return Outcome{Ending: Complete, Unsummed: u.unsummed}, nil
	case errors.Is(err, errTrailed):
		return Outcome{Ending: Trailed, Trailer: r.Size() - u.used(), Unsummed: u.unsummed}, nil
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, xz.ErrBuf):
		if !hasTrailer(r, codec, out.Size()-u.verified) {
			return Outcome{Ending: Truncated, Unsure: u.unsure}, nil
		}
	case out.Size() == 0 && needsLargerWindow(err):
		return Outcome{}, fmt.Errorf("the %s stream needs a window of more than %s; unpack it with %[1]s first", codec, display.Size(MaxWindow))
	}
	return Outcome{Ending: Corrupt, Unsure: region.Span{Start: u.verified, End: out.Size()}}, nil
}

func needsLargerWindow(err error) bool {
	causes := []error{xz.ErrMemlimit, zstd.ErrWindowSizeExceeded, zstd.ErrDecoderSizeExceeded, errWindow}
	return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}

// hasTrailer reports whether r seems to end as a whole stream of about that much output does.
// Damage can make a decoder miss the end, and what it gave is then not just short but wrong.
func hasTrailer(r region.Region, codec Codec, given int64) bool {
	const slack = 16 << 20
	var last [4]byte
	region.Read(r, last[:], r.Size()-int64(len(last)))
	off := int64(int32(binary.LittleEndian.Uint32(last[:]) - uint32(given))) // gzip stores the size modulo 4 GiB
	return codec == Gzip && max(off, -off) < min(slack, given/2) || codec == XZ && string(last[2:]) == "YZ"
}

type unpacker struct {
	source   region.Region
	file     *io.SectionReader
	in       *bufio.Reader
	out      *spool.File
	verified int64       // bytes of output that have passed a checksum
	unsure   region.Span // of a stream that is cut short
	unsummed bool
}

// used is how much of the source the decoder has taken.
func (u *unpacker) used() int64 {
	read, _ := u.file.Seek(0, io.SeekCurrent)
	return read - int64(u.in.Buffered())
}

func (u *unpacker) seek(at int64) {
	_, _ = u.file.Seek(at, io.SeekStart) // fails only before the start
	u.in.Reset(u.file)
}

func (u *unpacker) endOfFile() error {
	if u.used() < u.source.Size() {
		return errTrailed
	}
	return nil
}

func (u *unpacker) deflate() error {
	if err := u.out.Fill(flate.NewReader(u.in)); err != nil {
		return err
	}
	return u.endOfFile()
}

func (u *unpacker) gzip() error {
	var member gzip.Reader
	for {
		if err := member.Reset(u.in); err != nil {
			return err
		}
		member.Multistream(false)
		if err := u.out.Fill(&member); err != nil {
			return err
		}
		u.verified = u.out.Size()
		if next, _ := u.in.Peek(len(gzipMagic)); len(next) == 0 {
			return nil
		} else if string(next) != gzipMagic {
			return errTrailed
		}
	}
}

func (u *unpacker) xz() error {
	stream, err := xz.NewReader(u.in, MaxWindow)
	for err == nil {
		stream.Multistream(false)
		if err = u.out.Fill(stream); err != nil {
			return err
		}
		u.verified = u.out.Size()
		switch err = stream.Reset(nil); {
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, xz.ErrFormat):
			return errTrailed
		}
	}
	return err
}

func (u *unpacker) zstd() error {
	var first zstd.Header
	if head, _ := u.in.Peek(zstd.HeaderMaxSize); first.Decode(head) == nil && !u.out.Expect(first.FrameContentSize) {
		return u.out.Err()
	}
	frames, err := zstd.NewReader(u.in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(MaxWindow))
	if err != nil {
		return err
	}
	defer frames.Close()
	if err = u.out.Fill(frames); errors.Is(err, zstd.ErrMagicMismatch) {
		return errTrailed
	}
	return err
}

func (u *unpacker) bzip2() error {
	if !u.out.Expect(uint64(leastBzip2Size(u.source, u.out.Room()))) {
		return u.out.Err()
	}
	blocks := &bzip2Blocks{in: u.in}
	err := u.out.Fill(blocks.decoded())
	u.verified = blocks.verified
	if err != nil && strings.Contains(err.Error(), "bad magic value in continuation file") {
		return errTrailed
	}
	return err
}

// bzip2Blocks tells which output has been verified. The decoder gives all of a block, and
// compares its checksum, before it takes the first byte of the next.
type bzip2Blocks struct {
	in              *bufio.Reader
	given, verified int64
}

func (b *bzip2Blocks) Read(p []byte) (int, error) { return b.in.Read(p) }

func (b *bzip2Blocks) ReadByte() (byte, error) {
	b.verified = b.given
	return b.in.ReadByte()
}

func (b *bzip2Blocks) decoded() io.Reader { return counter{bzip2.NewReader(b), &b.given} }

type counter struct {
	io.Reader
	total *int64
}

func (c counter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	*c.total += int64(n)
	return n, err
}
