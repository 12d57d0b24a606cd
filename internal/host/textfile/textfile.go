// Package textfile reads text as editors and terminal programs save it.
package textfile

import (
	"bufio"
	"bytes"
	"io"
	"iter"
	"unicode/utf8"

	"flashck/internal/display"
)

// MaxLine is the length at which a line is cut in two.
const MaxLine = 4096

var byteOrderMarks = []string{"\xef\xbb\xbf", "\xff\xfe", "\xfe\xff"}

// Lines yields each line with its number, without its end, which may be LF, CRLF or CR.
// Only ASCII is sure to be kept. Dropping byte-order marks and NULs, which serial lines add
// anyway, is all that UTF-16 and UTF-32 then need. A line is valid until the next one.
func Lines(r io.Reader) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		in := bufio.NewReaderSize(r, 1<<16)
		line, number, afterCR := make([]byte, 0, MaxLine), 1, false
		for {
			b, err := in.ReadByte()
			switch {
			case err != nil:
				if len(line) > 0 {
					yield(number, tidy(line))
				}
				return
			case b == 0:
				continue
			case b == '\n' && afterCR:
			case b == '\n' || b == '\r':
				if !yield(number, tidy(line)) {
					return
				}
				line, number = line[:0], number+1
			case len(line) >= MaxLine && len(trimMark(line)) >= MaxLine:
				if !yield(number, tidy(line)) {
					return
				}
				line, number = append(line[:0], b), number+1
			default:
				line = append(line, b)
			}
			afterCR = b == '\r'
		}
	}
}

func trimMark(line []byte) []byte {
	for _, mark := range byteOrderMarks {
		line = bytes.TrimPrefix(line, []byte(mark))
	}
	return line
}

// tidy drops a byte-order mark, which joined files have on any line, and DOS's end-of-file mark,
// and turns no-break spaces, as pasted from a web page, into plain ones.
func tidy(line []byte) []byte {
	line = trimMark(line)
	if bytes.IndexByte(line, 0xA0) >= 0 {
		line = bytes.ReplaceAll(line, []byte("\u00a0"), []byte(" "))
		line = bytes.ReplaceAll(line, []byte{0xA0}, []byte(" "))
	}
	return bytes.TrimSuffix(line, []byte{0x1A})
}

// IsText reports whether the start of r is mostly text, in any encoding.
func IsText(r io.ReaderAt) bool {
	head := make([]byte, 64<<10)
	n, _ := r.ReadAt(head, 0)
	var text, other int
	for _, b := range head[:n] {
		if display.IsPlainText(b) {
			text++
		} else if b != 0 {
			other++
		}
	}
	return text > 4*other
}

// IsTextThroughout is stricter. A filesystem or a boot loader may well have text near its start,
// but not from its first byte on, and all through it.
func IsTextThroughout(r io.ReaderAt, size int64) bool {
	const samples, mostNoise = 8, 4
	sample := make([]byte, 128)
	for i := range int64(samples) {
		n, _ := r.ReadAt(sample, size/samples*i)
		noise := 0
		for _, b := range sample[:n] {
			if b != 0 && b != 0x1B && !display.IsPlainText(b) {
				noise++
			}
		}
		isTitle := i == 0 && utf8.Valid(sample[:n]) && !bytes.Contains(sample[:n], []byte{0})
		if noise > mostNoise && !isTitle || bytes.Contains(sample[:n], []byte("\x00\x00\x00\x00\x00\x00")) {
			return false
		}
	}
	return IsText(r)
}
