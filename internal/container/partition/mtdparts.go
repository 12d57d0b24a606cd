package partition

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"flashck/internal/display"
	"flashck/internal/lazy"
	"flashck/internal/region"
)

const (
	memSize    = `(0[xX][0-9a-fA-F]+|[0-9]+)([kKmMgGtT]?)`
	maxMTDSize = 1 << 50
)

var (
	// One partition: size or "-", "@" offset, "(" name ")", flags, and what ends it.
	mtdPartition = lazy.Regexp(`^\s*(?:-|` + memSize + `)(?:@` + memSize + `)?(?:\(([^)]*)\))?(?:ro|lk|slc|enc)*\s*(,|$)`)
	mtdChip      = lazy.Regexp(`^[^(]*:`)
)

// MTDParts lays out a chip of the given size by Linux's mtdparts= syntax. The "mtdparts=" and
// the chip's name may be left out.
func MTDParts(text string, size int64) (*Table, error) {
	text = strings.TrimSuffix(strings.TrimSpace(text), ";")
	for strings.HasPrefix(text, "mtdparts=") { // U-Boot prints it twice
		text = strings.TrimPrefix(text, "mtdparts=")
	}
	if strings.Contains(text, ";") {
		return nil, errors.New(`it lists several chips; give only the part between ";" for the chip that was dumped`)
	}
	text = text[len(mtdChip().FindString(text)):]
	t := &Table{}
	for next, more := int64(0), true; more; {
		m := mtdPartition().FindStringSubmatch(text)
		if m == nil {
			return nil, fmt.Errorf(`expected SIZE[@OFFSET][(NAME)], as in 1m(boot),-(ubi), at "%.40s"`, display.Text(text))
		}
		length, lengthOK := parseMemSize(m[1], m[2], -1)
		start, startOK := parseMemSize(m[3], m[4], next)
		text, more = text[len(m[0]):], m[6] == ","
		switch {
		case !lengthOK || !startOK || len(t.Partitions) == MaxPartitions:
			return nil, fmt.Errorf(`"%s" is out of range (a leading 0 means octal)`, display.Text(strings.TrimSuffix(m[0], ",")))
		case length < 0 && more:
			return nil, errors.New(`a partition follows the one that takes the rest ("-")`)
		case length < 0:
			length = max(size-start, 0)
		}
		next = start + length
		t.Partitions = append(t.Partitions, Partition{Span: region.Span{Start: start, End: next}, Number: len(t.Partitions), Name: m[5]})
	}
	return t, nil
}

func parseMemSize(digits, unit string, absent int64) (int64, bool) {
	if digits == "" {
		return absent, true
	}
	n, err := strconv.ParseInt(digits, 0, 64)
	shift := 0
	if unit != "" {
		shift = 10 * (1 + strings.Index("kmgt", strings.ToLower(unit)))
	}
	return n << shift, err == nil && n <= maxMTDSize>>shift
}
