// Package ddrescue reads the mapfiles of GNU ddrescue.
//
// After comments, a map has a status line (position, status, and perhaps a pass), then one line
// for each block: position, size and status. Only "+" blocks were read.
package ddrescue

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"flashck/internal/display"
	"flashck/internal/host/textfile"
	"flashck/internal/region"
)

// Map is what a rescue has read.
type Map struct {
	Read region.Spans
	End  int64 // of the last block, read or not
}

// Parse reads a mapfile.
func Parse(r io.Reader) (Map, error) {
	var (
		m       Map
		started bool
		blocks  int
	)
	for number, line := range textfile.Lines(r) {
		text, _, _ := strings.Cut(string(line), "#")
		fields := strings.Fields(text)
		if len(fields) == 0 {
			continue
		}
		first := !started
		started = true
		if first && isStatusLine(fields) {
			continue
		}
		if err := m.add(fields); err != nil {
			return Map{}, fmt.Errorf("line %d: %w", number, err)
		}
		blocks++
	}
	if blocks == 0 {
		return Map{}, errors.New("it lists no blocks")
	}
	return m, nil
}

func isStatusLine(fields []string) bool {
	_, err := number(fields[0])
	return err == nil && len(fields) > 1 && isOneOf(fields[1], "?*/-FG+")
}

func isOneOf(field, set string) bool { return len(field) == 1 && strings.Contains(set, field) }

func (m *Map) add(fields []string) error {
	if len(fields) != 3 || !isOneOf(fields[2], "?*/-+") {
		return fmt.Errorf(`"%.60s" is not a position, a size and one of ? * / - +`, display.Text(strings.Join(fields, " ")))
	}
	start, err := number(fields[0])
	if err != nil {
		return err
	}
	size, err := number(fields[1])
	switch {
	case err != nil:
		return err
	case size > math.MaxInt64-start:
		return errors.New("the block ends past the largest possible offset")
	case start < m.End:
		return fmt.Errorf("the block starts at %#x, before the one above it ends at %#x", start, m.End)
	case start > m.End && m.End > 0:
		return fmt.Errorf("the block starts at %#x, but the one above it ends at %#x", start, m.End)
	}
	m.End = start + size
	if fields[2] == "+" {
		m.Read = m.Read.Add(region.Span{Start: start, End: m.End})
	}
	return nil
}

// number reads hex, octal or decimal as C does, and so as ddrescue does.
func number(field string) (int64, error) {
	digits, base := strings.ToLower(field), 10
	if hex, ok := strings.CutPrefix(digits, "0x"); ok {
		digits, base = hex, 16
	} else if strings.HasPrefix(digits, "0") {
		base = 8
	}
	n, err := strconv.ParseUint(digits, base, 63)
	if err != nil {
		return 0, fmt.Errorf(`"%.30s" is not a number (0x starts hex, and 0 octal)`, display.Text(field))
	}
	return int64(n), nil
}
