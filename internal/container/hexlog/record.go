package hexlog

import (
	"bytes"
	"encoding/hex"
	"io"
	"iter"

	"flashck/internal/host/textfile"
	"flashck/internal/layer"
	"flashck/internal/region"
)

// A dialect is a way of writing a dump as records: lines of hex with a length, an address and a checksum.
type dialect struct {
	name  layer.Name
	title string
	mark  byte // starts each line
	// parse gets the line without its mark, and a buffer for its bytes.
	parse func(line, buffer []byte) record
}

var dialects = []*dialect{
	{"intel-hex", "Intel HEX", ':', parseIntel},
	{"s-record", "S-record", 'S', parseMotorola},
}

type recordKind uint8

const (
	garbledRecord recordKind = iota
	dataRecord
	baseRecord  // its address is added to those that follow
	countRecord // its address is the number of data records
	endRecord
	otherRecord
)

type record struct {
	kind    recordKind
	address int64
	data    []byte
}

func bigEndian(b []byte) (n int64) {
	for _, digit := range b {
		n = n<<8 | int64(digit)
	}
	return n
}

func byteSum(b []byte) (sum byte) {
	for _, v := range b {
		sum += v
	}
	return sum
}

// parseIntel reads the count of data bytes, an address of 16 bits, the type, the data, and what makes their sum zero.
func parseIntel(line, buffer []byte) record {
	const overhead = 5
	const data, endOfFile, extendedSegment, startSegment, extendedLinear, startLinear = 0, 1, 2, 3, 4, 5
	b, err := hex.AppendDecode(buffer, line)
	if err != nil || len(b) < overhead || len(b) != int(b[0])+overhead || byteSum(b) != 0 {
		return record{}
	}
	switch kind, payload := b[3], b[4:len(b)-1]; {
	case kind == data:
		return record{dataRecord, bigEndian(b[1:3]), payload}
	case kind == endOfFile:
		return record{kind: endRecord}
	case kind == extendedSegment && len(payload) == 2:
		return record{kind: baseRecord, address: bigEndian(payload) << 4}
	case kind == extendedLinear && len(payload) == 2:
		return record{kind: baseRecord, address: bigEndian(payload) << 16}
	case kind == startSegment, kind == startLinear:
		return record{kind: otherRecord}
	}
	return record{}
}

// motorolaTypes gives the kind of S0 to S9, and the size of its address.
var motorolaTypes = [10]struct {
	kind        recordKind
	addressSize int
}{
	{otherRecord, 2}, {dataRecord, 2}, {dataRecord, 3}, {dataRecord, 4}, {garbledRecord, 0},
	{countRecord, 2}, {countRecord, 3}, {endRecord, 4}, {endRecord, 3}, {endRecord, 2},
}

// parseMotorola reads the type, the count of the bytes that follow, the address, the data, and what makes their sum 0xFF.
func parseMotorola(line, buffer []byte) record {
	if len(line) == 0 || line[0] < '0' || line[0] > '9' {
		return record{}
	}
	t := motorolaTypes[line[0]-'0']
	b, err := hex.AppendDecode(buffer, line[1:])
	if err != nil || len(b) < t.addressSize+2 || len(b) != int(b[0])+1 || byteSum(b) != 0xFF {
		return record{}
	}
	return record{t.kind, bigEndian(b[1:][:t.addressSize]), b[1+t.addressSize : len(b)-1]}
}

// records yields each with its full address. Blank lines are left out, and any other text is a garbled record.
func (d *dialect) records(r region.Region) iter.Seq[record] {
	const bank = 1 << 16
	return func(yield func(record) bool) {
		var base, next int64
		buffer := make([]byte, 0, textfile.MaxLine)
		for _, line := range textfile.Lines(io.NewSectionReader(r, 0, r.Size())) {
			var found record
			line = bytes.TrimSpace(line)
			if len(line) == 0 {
				continue
			} else if line[0] == d.mark || line[0] == d.mark|0x20 {
				found = d.parse(line[1:], buffer)
			}
			switch found.kind {
			case baseRecord:
				base, next = found.address, 0
			case dataRecord:
				if lostItsBank := d.mark == ':' && next == bank && found.address == 0; lostItsBank {
					base += bank
				}
				next = found.address + int64(len(found.data))
				found.address += base
			}
			if !yield(found) {
				return
			}
		}
	}
}

// detectDialect gives nil unless most of the first lines of r are valid records.
func detectDialect(r region.Region) *dialect {
	if !textfile.IsTextThroughout(r, r.Size()) {
		return nil
	}
	for _, d := range dialects {
		data, garbled := 0, 0
		for found := range d.records(region.Slice(r, 0, 64<<10)) {
			switch found.kind {
			case dataRecord:
				data++
			case garbledRecord:
				garbled++
			}
		}
		if data >= max(minRows, garbled) {
			return d
		}
	}
	return nil
}
