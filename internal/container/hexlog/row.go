package hexlog

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strconv"
)

const rowSize = 16

// A row is one line of hex, with the bytes in the order that they were printed.
type row struct {
	address   int64
	addressed bool
	data      []byte
	word      int    // bytes in each group
	text      []byte // what follows the hex
}

// cutField also counts the spaces before the field.
func cutField(line []byte) (field, rest []byte, indent int) {
	for indent < len(line) && line[indent] <= ' ' {
		indent++
	}
	end := indent
	for end < len(line) && line[end] > ' ' {
		end++
	}
	return line[indent:end], line[end:], indent
}

func parseHex(field []byte) (int64, bool) {
	field = bytes.TrimPrefix(bytes.TrimPrefix(field, []byte("0x")), []byte("0X"))
	n, err := strconv.ParseUint(string(field), 16, 64)
	return int64(n & (1<<60 - 1)), err == nil // the top bits of an address only pick a mapping
}

// cutAddress looks past a prompt. hexdump writes no colon, but frames its text column.
func cutAddress(line []byte) (address int64, rest []byte, ok bool) {
	const minDigits, maxPromptFields = 8, 3
	rest = line
	for i := range maxPromptFields {
		var field []byte
		field, rest, _ = cutField(rest)
		if digits, colon := bytes.CutSuffix(field, []byte(":")); len(digits) >= minDigits && (colon || i == 0 && bytes.HasSuffix(line, []byte("|"))) {
			address, ok = parseHex(digits)
			if ok {
				return address, rest, true
			}
		}
	}
	return 0, line, false
}

// parseRow takes as many groups of one width as it can, up to a full row.
func parseRow(line []byte) row {
	const columnGap = 3
	var r row
	r.address, line, r.addressed = cutAddress(line)
	for r.data = make([]byte, 0, rowSize); len(r.data) < rowSize; {
		field, rest, indent := cutField(line)
		if len(r.data) == 0 {
			r.word = len(field) / 2
		} else if indent >= columnGap && r.addressed && len(r.data) != rowSize/2 {
			break
		}
		if len(field) != 2*r.word || !slices.Contains([]int{1, 2, 4, 8}, r.word) {
			break
		}
		data, err := hex.AppendDecode(r.data, field)
		if err != nil {
			break
		}
		r.data, line = data, rest
	}
	r.text = bytes.TrimSpace(line)
	return r
}

// reversed is the bytes of the row, if its groups are little-endian words.
func (r row) reversed() []byte {
	if r.word <= 1 {
		return r.data
	}
	data := bytes.Clone(r.data)
	for word := range slices.Chunk(data, r.word) {
		slices.Reverse(word)
	}
	return data
}

// shows reports whether the text column is that of data. Spaces do not count, as copying from a
// terminal changes them. A full row may lack part of the column, or have a stray message after it.
func (r row) shows(data []byte) bool {
	if len(r.text) == 0 && len(data) >= rowSize {
		return true
	}
	var want []byte
	for _, b := range data {
		if b < ' ' || b > '~' {
			b = '.'
		}
		if b != ' ' {
			want = append(want, b)
		}
	}
	text := bytes.Join(bytes.Fields(r.text), nil)
	if len(text) == len(want)+2 && text[0] == '|' {
		text = text[1 : len(text)-1]
	}
	if len(data) < rowSize {
		return bytes.Equal(text, want)
	}
	for i, b := range text[:min(len(text), len(want))] {
		if b > '~' { // an old U-Boot prints such bytes as they are, in who knows what encoding
			break
		}
		if b != want[i] {
			return false
		}
	}
	return true
}
