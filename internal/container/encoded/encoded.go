// Package encoded reads a dump that was sent as base64, or as the plain hex of "xxd -p". Neither has
// addresses or checksums, so only the width of the lines shows damage.
package encoded

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"io"
	"iter"
	"strings"

	"flashck/internal/host/spool"
	"flashck/internal/host/textfile"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// An alphabet turns each group of so many digits into bytes.
type alphabet struct {
	name         layer.Name
	title        string
	digits       [256]bool
	group, bytes int
	decode       func(dst, src []byte) ([]byte, error)
}

func digitsOf(all string) (digits [256]bool) {
	for _, b := range []byte(all) {
		digits[b] = true
	}
	return digits
}

var (
	base64Digits = &alphabet{"base64", "base64", digitsOf("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"), 4, 3, base64.StdEncoding.AppendDecode}
	hexDigits    = &alphabet{"plain-hex", "plain hex", digitsOf("0123456789abcdefABCDEF"), 2, 1, hex.AppendDecode}
)

// longestRun is the most digits that line has in a row.
func (a *alphabet) longestRun(line []byte) (longest int) {
	run := 0
	for _, b := range line {
		if run++; !a.digits[b] {
			run = 0
		}
		longest = max(longest, run)
	}
	return longest
}

// spells reports whether line is all digits, but for the padding at the end of base64.
func (a *alphabet) spells(line []byte) bool {
	if a == base64Digits {
		line = bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("=")), []byte("="))
	}
	return a.longestRun(line) == len(line)
}

// layout is how a text is written.
type layout struct {
	*alphabet
	width int // of all lines but the last
}

// resembles is true of a full line with noise in so many places that it has no long run of digits. A message has spaces.
func (l layout) resembles(line []byte) bool {
	digits := 0
	for _, b := range line {
		if l.digits[b] {
			digits++
		}
	}
	return 4*digits >= 3*l.width && !bytes.ContainsRune(line, ' ')
}

func lines(r region.Region) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for number, line := range textfile.Lines(io.NewSectionReader(r, 0, r.Size())) {
			line = bytes.TrimSpace(line)
			if len(line) > 0 && !yield(number, line) {
				return
			}
		}
	}
}

// detect needs most of the start of r to be lines of one width.
func detect(r region.Region) (l layout, ok bool) {
	const sample, leastWidth, leastDigits = 64 << 10, 32, 1024
	if !textfile.IsTextThroughout(r, r.Size()) {
		return l, false
	}
	digits, all := map[int]int{}, 0 // by the width of their lines
	inHex, hasNumbers := 0, false
	for _, line := range lines(region.Slice(r, 0, sample)) {
		all += len(line)
		if len(line) < leastWidth || !base64Digits.spells(line) {
			continue
		}
		digits[len(line)] += len(line)
		if digits[len(line)] > digits[l.width] {
			l.width = len(line)
		}
		if hexDigits.spells(line) {
			inHex += len(line)
			hasNumbers = hasNumbers || strings.Trim(string(line), "A") != "" // base64 writes zeros as AAAA
		} else {
			inHex -= 100 * len(line)
		}
	}
	l.alphabet = base64Digits
	if inHex > 0 && hasNumbers {
		l.alphabet = hexDigits
	}
	isOneLetter := inHex > 0 && !hasNumbers && l.width == textfile.MaxLine
	return l, digits[l.width] >= max(leastDigits, all/2) && !isOneLetter
}

// damage is what decoding found wrong.
type damage struct {
	unsure    region.Spans
	firstLine int  // the first that is garbled
	cut       bool // the text ends within a group
}

// decoder turns lines into bytes.
type decoder struct {
	layout
	damage
	out     *bufio.Writer
	size    int64
	pending []byte // the digits of a group that is not yet whole
	buffer  []byte
	// shifted is where digits were first lost or added, which may move all that follows; or -1.
	shifted int64
}

// decode passes over prompts and messages, before, among and after the lines.
func (l layout) decode(out *spool.File, r region.Region) (damage, error) {
	d := &decoder{layout: l, out: bufio.NewWriterSize(out.Appender(), 1<<20), shifted: -1}
	var odd oddLines
	started := false
	for number, line := range lines(r) {
		switch {
		case out.Err() != nil:
			return damage{}, out.Err()
		case len(line) == l.width && l.spells(line):
			d.takeAmongFull(odd)
			odd, started = oddLines{}, true
			d.put(line)
		case started, len(line) == l.width && l.resembles(line):
			odd.add(l, number, line)
		}
	}
	d.takeLast(odd)
	d.cut = len(d.pending) > 0
	if d.shifted >= 0 {
		d.unsure = d.unsure.Add(region.Span{Start: d.shifted, End: d.size})
	}
	d.unsure = d.unsure.Within(region.Span{End: d.size}) // a garbled group may never have become whole
	return d.damage, d.out.Flush()
}

// oddLines are those since the last full one, but for messages.
type oddLines struct {
	first       []byte
	firstNumber int
	count       int
	length      int
	seen        bool // also a message
}

func (o *oddLines) add(l layout, number int, line []byte) {
	const longestWord = 24
	isData := l.spells(line) && !o.seen || l.longestRun(line) > longestWord || l.resembles(line)
	o.seen = true
	if !isData {
		return
	}
	if o.count == 0 {
		o.first, o.firstNumber = bytes.Clone(line), number
	}
	o.count, o.length = o.count+1, o.length+len(line)
}

// takeAmongFull puts zeros for as many lines as the odd ones most likely were.
func (d *decoder) takeAmongFull(odd oddLines) {
	if odd.count == 0 {
		return
	}
	if endsOneFile := odd.count == 1 && d.spells(odd.first) && bytes.HasSuffix(odd.first, []byte("=")); endsOneFile {
		d.put(odd.first)
		return
	}
	if oneWrongDigit := odd.count == 1 && odd.length == d.width; !oneWrongDigit && d.shifted < 0 {
		d.shifted = d.size
	}
	d.putGarbled(odd, max((odd.length+d.width/4)/d.width, 1)*d.width)
}

func (d *decoder) takeLast(odd oddLines) {
	switch {
	case odd.count == 0:
	case len(odd.first) < d.width && d.spells(odd.first):
		d.put(odd.first)
	default:
		d.putGarbled(odd, min(odd.length, d.width)/d.group*d.group)
	}
}

func (d *decoder) putGarbled(odd oddLines, digits int) {
	if d.firstLine == 0 {
		d.firstLine = odd.firstNumber
	}
	start, zero := d.size, "0"
	if d.alphabet == base64Digits {
		zero = "A"
	}
	for ; digits > 0; digits -= d.width {
		d.put(bytes.Repeat([]byte(zero), min(digits, d.width)))
	}
	d.unsure = d.unsure.Add(region.Span{Start: start, End: d.size + int64(min(len(d.pending), 1)*d.bytes)})
}

func (d *decoder) put(digits []byte) {
	d.pending = append(d.pending, digits...)
	whole := len(d.pending) / d.group * d.group
	var err error
	d.buffer, err = d.alphabet.decode(d.buffer[:0], d.pending[:whole])
	if err != nil && d.shifted < 0 { // padding where no group ends
		d.shifted = d.size
	}
	_, _ = d.out.Write(d.buffer) // Flush gives the error
	d.size, d.pending = d.size+int64(len(d.buffer)), append(d.pending[:0], d.pending[whole:]...)
}
